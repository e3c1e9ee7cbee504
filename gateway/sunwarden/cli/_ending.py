"""Ending the process, whatever threads a plugin has left running."""

import atexit
import os
import sys
import threading
import time
from contextlib import suppress

# How long such threads get to finish, and then the exit handlers, which may be waiting on one.
THREADS_S, HANDLERS_S = 1.0, 3.0


def end_despite_threads(status: int) -> None:
    """Returns if the threads finish in time. Otherwise Python would wait for ever, so it exits."""
    deadline = time.monotonic() + THREADS_S
    for thread in _lingering():
        with suppress(RuntimeError):  # It has yet to start.
            thread.join(max(0.0, deadline - time.monotonic()))
    if not _lingering():
        return
    try:
        _flush()
        threading.Timer(HANDLERS_S, os._exit, [status]).start()
        atexit._run_exitfuncs()
        _flush()
    finally:
        os._exit(status)


def _lingering() -> list[threading.Thread]:
    return [t for t in threading.enumerate() if not t.daemon and t is not threading.main_thread()]


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()

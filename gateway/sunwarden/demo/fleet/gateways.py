"""The homes' daemons, in a process for each core. They race to the present, and stay with it."""

import logging
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from math import inf
from pathlib import Path

from sunwarden import config
from sunwarden.acquire.clock import Stop
from sunwarden.daemon import Daemon, log
from sunwarden.demo.clock import FastClock
from sunwarden.demo.fleet.homes import HOMES
from sunwarden.demo.home import Home
from sunwarden.journal import Reader
from sunwarden.pv.units import DAY_S

CONFIG_NAME = "site.toml"
MOST_PROCESSES = 6


class CatchingUp(FastClock):
    """It races through the past, then keeps real time. At `until` it stands still."""

    def __init__(self, start: float, until: float) -> None:
        super().__init__(start, inf)
        self._until, self.arrived = until, threading.Event()

    def idle(self, seconds: float, stop: Stop) -> None:
        due = self.time() + seconds
        if due > min(self._until, time.time()):
            self.arrived.set()
            stop.wait(due - time.time() if due <= self._until else DAY_S)
        self.elapsed += seconds


@contextmanager
def running(folder: Path, start: float) -> Iterator[queue.Queue[str | None]]:
    """Each home has its configuration in a folder of its name. The queue gets that name when the
    home has lived its month, and `None` if a process has died."""
    arrivals: queue.Queue[str | None] = queue.Queue()

    def listen(lines: Iterable[str]) -> None:
        for line in lines:
            arrivals.put(line.strip())
        arrivals.put(None)

    count = min(os.cpu_count() or 1, MOST_PROCESSES)
    with ExitStack() as stack:
        for share in range(count):
            names = [home.id for home in HOMES[share::count]]
            process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(folder), str(start), *names],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                start_new_session=True,  # Ctrl-C is for the demo, which then ends them.
            )
            stack.enter_context(process)
            listener = threading.Thread(target=listen, args=(process.stdout,), daemon=True)
            listener.start()
            stack.callback(listener.join)
            stack.callback(process.kill)
        yield arrivals


def _live(home: Home, folder: Path, start: float) -> None:
    """Returns at the end of its month. A home that is still to be heard from goes on sampling."""
    ends = home.silent_days or not home.linked
    clock = CatchingUp(start, time.time() - home.silent_days * DAY_S if ends else inf)
    daemon = Daemon(config.load(folder / CONFIG_NAME), clock=clock)
    thread = threading.Thread(target=daemon.run, daemon=True)
    thread.start()
    while not clock.arrived.wait(0.5):
        if not thread.is_alive():
            sys.exit(1)
    if ends:
        while home.linked and _backlog(folder):
            time.sleep(0.1)
        daemon.stop.request()
        thread.join()


def _backlog(folder: Path) -> int:
    with Reader.open(folder) as reader:
        return reader.backlog()


def _end_with_the_demo() -> None:
    """However the demo ends, its end of this process's standard input is closed."""
    os.read(0, 1)
    os._exit(0)


def _main(folder: Path, start: float, names: Sequence[str]) -> None:
    log.configure(logging.ERROR)
    watch = threading.Thread(target=_end_with_the_demo, daemon=True)
    watch.start()
    # One at a time, since threads would only slow each other down.
    for home in HOMES:
        if home.id in names:
            _live(home, folder / home.id, start)
            print(home.id, flush=True)
    watch.join()


if __name__ == "__main__":
    _main(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])

"""Whether the daemon would take the drivers' tables.

Only the plugins can tell. They are asked in a process of their own, so that nothing they import,
start or wait for stays with the page.
"""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from sunwarden import config
from sunwarden.acquire.clock import SystemClock
from sunwarden.acquire.drivers import plan
from sunwarden.acquire.registry import Registry
from sunwarden.errors import InputError
from sunwarden.sdk import Buses, Context

LIMIT_S = 30.0


def complaints(path: Path) -> str:
    """Empty if there are none, or there is no telling."""
    # -P keeps the working directory off the path.
    command = [sys.executable, "-P", "-m", __name__, str(path)]
    with suppress(OSError, subprocess.TimeoutExpired):
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, timeout=LIMIT_S
        )
        return done.stdout.decode(errors="replace")
    return ""


class _Withheld(BaseException):
    """No `Exception`, which a driver might take for absent hardware and refuse its table over."""


class _NoBuses(Buses):
    def _withhold(self, *_: Any, **__: Any) -> NoReturn:
        raise _Withheld

    i2c = spi = gpio = exclusive = _withhold


def _judge(path: Path) -> str:
    try:
        site, registry = config.load(path), Registry.discover()
        interval_s, directory = site.sampling.interval_s, Path(site.storage.directory)
        context = Context(site.home, SystemClock(), _NoBuses(), interval_s, directory)
        plan(site, "sensor", registry, context, str(path))
        plan(site, "output", registry, context, str(path))
    except InputError as error:
        return str(error)
    return ""


if __name__ == "__main__":
    try:
        with open(os.dup(1), "w", encoding="utf-8", errors="replace") as answer:
            os.dup2(2, 1)  # A plugin may print.
            answer.write(_judge(Path(sys.argv[1])))
    finally:
        os._exit(0)  # Or have started a thread.

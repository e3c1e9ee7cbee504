"""What Linux knows of a process, and a daemon on a fast clock to point it at."""

import re
import subprocess
import sys
import time
from pathlib import Path

from sunwarden import config
from sunwarden.daemon import Daemon, log
from sunwarden.demo.clock import FastClock


def _field(path, name):
    return int(re.search(rf"^{name}:\s+(\d+)", Path(path).read_text(), re.MULTILINE)[1])


def resident_mib(pid, once_ended=None):
    try:
        return _field(f"/proc/{pid}/status", "VmRSS") / 1024
    except TypeError:
        return once_ended


def written_bytes(pid):
    return _field(f"/proc/{pid}/io", "write_bytes")


def cpu_s(pid):
    return (
        sum(int(p.read_text().split()[0]) for p in Path(f"/proc/{pid}/task").glob("*/schedstat"))
        / 1e9
    )


def wakeups(pid):
    """Each time that any thread blocks, it must be woken again."""
    return sum(
        _field(p, "voluntary_ctxt_switches") for p in Path(f"/proc/{pid}/task").glob("*/status")
    )


def at_noon():
    """A [site] table where it is noon now, since daylight is the most work."""
    return {"longitude": round(180 - time.time() % 86_400 / 240, 2)}


def start_fast(home, start, speed, seconds):
    """Run the real daemon on a fast clock. After `seconds` of its time it slows to real time."""
    command = [sys.executable, "-m", __name__, home.path, *map(str, (start, speed, seconds))]
    home.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    return home.process.pid


if __name__ == "__main__":
    log.configure()
    start, speed, seconds = map(float, sys.argv[2:])
    clock = FastClock(
        start, speed, lambda elapsed: elapsed >= seconds and setattr(clock, "speed", 1)
    )
    Daemon(config.load(Path(sys.argv[1])), clock=clock).run()

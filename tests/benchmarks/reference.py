"""The daemon with the reference build's own drivers and configuration, on emulated chips.

It runs in real time, so a transfer or a conversion blocks its thread as it would on a Pi. The
benchmark starts it with the Python of a plain install: `python -m tests.benchmarks.reference
CONFIG STATE`.
"""

import re
import sys
import time
import tomllib
from pathlib import Path

from sunwarden import config
from sunwarden.acquire.clock import SystemClock
from sunwarden.daemon import Daemon, log
from sunwarden.sdk.testing import FakeBuses
from tests.drivers.chips import FakeIna226, Pwm

HZ = 47
# For the array, the battery and the loads: amperes and volts.
STATES = {
    "night": ((0.0, 0.1), (-1.6, 12.5), (1.5, 12.5)),
    "charging": ((9.0, 13.7), (7.4, 13.4), (1.5, 13.4)),
    "switching": (
        (Pwm(11, 0, 0.4, HZ), Pwm(14.7, 20, 0.4, HZ)),
        (Pwm(9.4, -1.6, 0.4, HZ), 14.4),
        (1.5, 14.4),
    ),
}
PROBE = "e1 00 4b 46 7f ff 0c 10 f8"
CONVERSION_S = 0.75


def tables(root):
    """Those of docs/reference-build.md, with the probes' files put under `root`."""
    page = (Path(__file__).parents[2] / "docs/reference-build.md").read_text()
    found = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    files = {"sys/class/thermal/thermal_zone0/temp": "45000\n"}
    for sensor in found["sensor"]:
        if sensor["driver"] == "ds18b20":
            sensor["base_directory"] = str(root / "w1")
            files[f"w1/{sensor['id']}/w1_slave"] = f"{PROBE} : crc=f8 YES\n{PROBE} t=14062\n"
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    (root / "run/lock").mkdir(parents=True, exist_ok=True)
    return {name: found[name] for name in ("array", "battery", "sensor")}


def convert_slowly(event, arguments):
    """The kernel sleeps through a probe's conversion when its file is read."""
    if event == "open" and str(arguments[0]).endswith("w1_slave"):
        time.sleep(CONVERSION_S)


def run(path, state):
    settings, clock, buses = config.load(path), SystemClock(), FakeBuses(path.parent)
    chips = [table for table in settings.sensor if table["driver"] == "ina226"]
    for table, signals in zip(chips, STATES[state], strict=True):
        buses.i2c_chips[1, table["address"]] = FakeIna226(clock, table["shunt_ohm"], *signals)
    sys.addaudithook(convert_slowly)
    log.configure()
    Daemon(settings, clock=clock, buses=buses).run()


if __name__ == "__main__":
    run(Path(sys.argv[1]), sys.argv[2])

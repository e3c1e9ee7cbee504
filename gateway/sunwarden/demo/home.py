"""An emulated home in Zambia, and its gateway's configuration."""

import time
from pathlib import Path
from typing import NamedTuple

from sunwarden.config import writing
from sunwarden.pv.units import DAY_S, HOUR_S

# The homes' zone is this far ahead of UTC all year.
ZONE_S = 2 * HOUR_S
# The sensors of the reference build, which has none for light.
REFERENCE = (
    *("array_voltage_v", "array_current_a", "array_voltage_rms_v", "array_current_rms_a"),
    *("duty_measured", "battery_voltage_v", "battery_current_a", "load_current_a"),
    *("module_temp_c", "battery_temp_c"),
)
WITH_LIGHT = (*REFERENCE, "poa_w_m2")
SITE = """\
[site]
id = "{home.id}"
latitude = {home.latitude}
longitude = {home.longitude}
timezone = "Africa/Lusaka"
[array]
controller = "pwm-series"
tilt = 15
azimuth = 0
strings = {home.strings}
module = {{ isc_a = 6.54, voc_v = 21.6, imp_a = 6.1, vmp_v = 17.4, cells = 36 }}
[battery]
chemistry = "lead-acid"
nominal_v = 12
capacity_ah = {capacity_ah}
[sampling]
interval_s = {home.interval_s}
[storage]
directory = {directory}
[[sensor]]
driver = "emulator"
seed = {seed}
clouds = {home.clouds}
derate_pct = 3
channels = {channels}
"""
FAULT = """\
[[sensor.fault]]
kind = "{fault.kind}"
after_s = {fault.after_s}
{fault.more}
"""
MQTT = """\
[mqtt]
url = "mqtt://127.0.0.1:{port}"
protocol = "{protocol}"
rate_per_s = 0
batch_s = {home.batch_s}
"""


class Fault(NamedTuple):
    """The emulator's `kind` of fault, with `more` of its keys. The analysis should end with all of
    `codes` active."""

    kind: str
    after_s: float
    codes: tuple[str, ...]
    more: str = ""


class Home(NamedTuple):
    """`story` says what really happens to it, for comparison with what the analysis finds."""

    id: str
    latitude: float
    longitude: float
    strings: int = 2
    clouds: float = 0.25
    channels: tuple[str, ...] = REFERENCE
    story: str = ""
    fault: Fault | None = None
    linked: bool = True
    silent_days: int = 0
    # A sample each half hour, since the time that the demo takes goes with their number.
    interval_s: int = 1800
    batch_s: int = 1

    @property
    def codes(self) -> set[str]:
        """What the ranking should say of it."""
        codes = set(self.fault.codes if self.fault else ())
        return codes | {"silent"} if self.silent_days else codes

    def toml(self, directory: Path, broker_name: str, port: int, seed: int = 0) -> str:
        text = SITE.format(
            home=self,
            capacity_ah=100 * self.strings,
            directory=writing.value(str(directory)),
            seed=seed,
            channels=writing.value(self.channels),
        )
        if self.fault:
            text += FAULT.format(fault=self.fault)
        protocol = "5" if broker_name == "Mosquitto" else "3.1.1"
        return text + MQTT.format(home=self, port=port, protocol=protocol) if self.linked else text


def midnight(days_ago: int) -> float:
    return (time.time() // DAY_S - days_ago) * DAY_S - ZONE_S

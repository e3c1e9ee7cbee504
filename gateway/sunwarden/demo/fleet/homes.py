"""The demo's homes, and what goes wrong with them."""

from pathlib import Path
from typing import NamedTuple

from sunwarden.config import writing
from sunwarden.demo.story import ZONE_S
from sunwarden.pv.units import DAY_S, HOUR_S

# Whole days before today, which fill the fleet page's strips.
DAYS = 31
# The sensors of the reference build, which has none for light.
REFERENCE = (
    *("array_voltage_v", "array_current_a", "array_voltage_rms_v", "array_current_rms_a"),
    *("duty_measured", "battery_voltage_v", "battery_current_a", "load_current_a"),
    *("module_temp_c", "battery_temp_c"),
)
WITH_LIGHT = (*REFERENCE, "poa_w_m2")
# A sample each half hour, since the time that the demo takes goes with their number.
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
interval_s = 1800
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
after_s = {after_s}
{fault.more}
"""
MQTT = """\
[mqtt]
url = "mqtt://127.0.0.1:{port}"
protocol = "{protocol}"
rate_per_s = 0
batch_s = 1
"""


class Fault(NamedTuple):
    """The emulator's `kind`, from dawn of that day, with `more` of its keys. The analysis should
    end with all of `codes` active."""

    kind: str
    days_ago: int
    codes: tuple[str, ...]
    more: str = ""


class Home(NamedTuple):
    """`story` is what only the demo knows of it."""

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

    @property
    def codes(self) -> set[str]:
        """What the ranking should say of it."""
        return {*(self.fault.codes if self.fault else ()), *["silent"] * bool(self.silent_days)}

    def toml(self, directory: Path, port: int, protocol: str) -> str:
        text = SITE.format(
            home=self,
            capacity_ah=100 * self.strings,
            directory=writing.value(str(directory)),
            seed=HOMES.index(self),
            channels=writing.value([*self.channels]),
        )
        if fault := self.fault:
            text += FAULT.format(fault=fault, after_s=(DAYS - fault.days_ago) * DAY_S + 5 * HOUR_S)
        return text + MQTT.format(port=port, protocol=protocol) * self.linked


SHADED = Home(
    "mumbwa-2",
    -14.962,
    27.118,
    channels=WITH_LIGHT,
    clouds=0.1,
    story="a tree shades the array each morning",
    fault=Fault("shading", 16, ("shading",), "hours = [8, 10.5]"),
)
UNLINKED = Home(
    "monze-3",
    -16.371,
    27.402,
    channels=WITH_LIGHT,
    clouds=0.15,
    story="it has no link at all, and dust covers its array",
    fault=Fault("low_output", 12, ("low_output",), "size = 0.3"),
    linked=False,
)
ON_THE_GRID = Home("monze-4", -16.262, 27.471, strings=1)
HOMES = (
    Home("chongwe-1", -15.329, 28.682),
    Home(
        "chongwe-2",
        -15.352,
        28.731,
        channels=WITH_LIGHT,
        story="the array's fuse blows, and the battery runs flat",
        fault=Fault("no_output", 10, ("no_output", "battery_deep_discharge")),
    ),
    Home(
        "chongwe-3",
        -15.291,
        28.655,
        channels=WITH_LIGHT,
        clouds=0.15,
        story="one string of two comes apart",
        fault=Fault("string_open", 13, ("string_open",)),
    ),
    Home(
        "chongwe-4",
        -15.384,
        28.640,
        story="the module's thermometer sticks",
        fault=Fault("stuck", 6, ("sensor_fault",), 'channel = "module_temp_c"'),
    ),
    Home("chongwe-5", -15.310, 28.760, strings=3, clouds=0.35),
    Home("mumbwa-1", -14.985, 27.062, strings=1),
    SHADED,
    Home(
        "mumbwa-3",
        -15.031,
        27.040,
        channels=WITH_LIGHT,
        story="dust settles, and five days later rain washes it off",
        fault=Fault("low_output", 22, (), f"size = 0.3\nfor_s = {5 * DAY_S}"),
    ),
    Home("monze-1", -16.281, 27.483, strings=3),
    Home("monze-2", -16.318, 27.441, story="its gateway falls silent", silent_days=2),
    UNLINKED,
    ON_THE_GRID,
)


def first_midnight(now: float) -> float:
    return (now // DAY_S - DAYS) * DAY_S - ZONE_S

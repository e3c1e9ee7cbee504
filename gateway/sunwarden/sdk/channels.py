"""The measured channels that the analysis understands. A plugin may add its own."""

from enum import IntEnum
from typing import Annotated, NamedTuple

from msgspec import Meta

NAME_PATTERN = r"^[a-z][a-z0-9_]{0,63}\Z"
ChannelName = Annotated[str, Meta(pattern=NAME_PATTERN)]


class Channel(NamedTuple):
    """A unit, the range outside which a value cannot be a measurement, and the decimals kept."""

    unit: str
    low: float
    high: float
    decimals: int


CHANNELS: dict[str, Channel] = {
    "array_voltage_v": Channel("V", -1500, 1500, 3),
    "array_current_a": Channel("A", -2000, 2000, 3),
    "array_voltage_rms_v": Channel("V", -1, 1500, 3),
    "array_current_rms_a": Channel("A", -1, 2000, 3),
    "duty_measured": Channel("", -0.02, 1.02, 4),
    "battery_voltage_v": Channel("V", -1000, 1000, 3),
    "battery_current_a": Channel("A", -2000, 2000, 3),
    "battery_temp_c": Channel("°C", -55, 100, 2),
    # Some monitors count a little past both ends.
    "battery_soc_pct": Channel("%", -20, 120, 1),
    "charge_current_a": Channel("A", -2000, 2000, 3),
    "load_current_a": Channel("A", -2000, 2000, 3),
    "module_temp_c": Channel("°C", -55, 110, 2),
    "air_temp_c": Channel("°C", -60, 70, 2),
    "poa_w_m2": Channel("W/m²", -50, 2000, 1),
    "refcell_voltage_v": Channel("V", -1, 100, 6),
    "refcell_temp_c": Channel("°C", -55, 110, 2),
    "ac_power_w": Channel("W", -1e6, 1e7, 1),
    # 1 while a controller says that it holds the array back, 0 while it takes all it can.
    "controller_limiting": Channel("", 0, 1, 0),
    "controller_stage": Channel("", 0, 4, 0),
}


class Stage(IntEnum):
    """The values of `controller_stage`, whichever maker's controller reports it."""

    OFF = 0
    BULK = 1
    ABSORPTION = 2
    FLOAT = 3
    EQUALISATION = 4

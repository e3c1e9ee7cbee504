"""What `sunwarden init` asks, in order."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from sunwarden.commission.answers import angles, names, quantities

# Any other question has one flag, which is its key with dashes.
_FLAGS = {
    "id": ["--id", "--site-id"],
    "isc_a": ["--isc-a", "--isc"],
    "voc_v": ["--voc-v", "--voc"],
    "imp_a": ["--imp-a", "--imp"],
    "vmp_v": ["--vmp-v", "--vmp"],
    "url": ["--broker", "--url"],
}
# The count of cells is guessed as a multiple of six, and six have about this Voc.
SIX_CELLS_V = 3.7


class Question(NamedTuple):
    key: str
    text: str
    read: Callable[[str], Any]
    # As it would be typed, or a function of the answer that this one follows from.
    default: Any = None
    follows: str = ""
    # Whether it is asked only if the answer that it follows from is not "none".
    optional: bool = False

    @property
    def flags(self) -> list[str]:
        return _FLAGS.get(self.key, [f"--{self.key.replace('_', '-')}"])

    @property
    def flag(self) -> str:
        return self.flags[0]


_modules = partial(quantities.count, things="s|(?:modules?|panels?)? ?(?:in series)?")
_strings = partial(quantities.count, things="p|(?:strings?)? ?(?:in parallel)?")
_cells = partial(quantities.count, things="s|(?:cells?)? ?(?:in series)?")
_if_battery = partial(Question, follows="chemistry", optional=True)
_if_broker = partial(Question, follows="url", optional=True)

QUESTIONS = (
    Question("id", "Name of the site", str.strip),
    Question("latitude", "Latitude, such as -15.4 or 15°24'S", angles.latitude),
    Question("longitude", "Longitude, such as 28.3 or 28°18'E", angles.longitude),
    Question("timezone", "Time zone, such as Africa/Lusaka", names.timezone, "UTC"),
    Question(
        "controller",
        "Charge controller (pwm-series, pwm-shunt or mppt)",
        names.controller,
        "pwm-series",
    ),
    Question(
        "tilt",
        "Tilt of the modules, in degrees",
        angles.tilt,
        lambda latitude: round(abs(latitude)),
        follows="latitude",
    ),
    Question(
        "azimuth",
        "Direction they face, such as south, or degrees clockwise from north",
        angles.azimuth,
        lambda latitude: 180 if latitude >= 0 else 0,
        follows="latitude",
    ),
    Question("modules_in_series", "Modules in series", _modules, 1),
    Question("strings", "Strings in parallel", _strings, 1),
    Question("isc_a", "Label: short-circuit current, Isc (A)", quantities.amps),
    Question("voc_v", "Label: open-circuit voltage, Voc (V)", quantities.volts),
    Question("imp_a", "Label: current at maximum power, Imp (A)", quantities.amps),
    Question("vmp_v", "Label: voltage at maximum power, Vmp (V)", quantities.volts),
    Question(
        "cells",
        "Cells in series",
        _cells,
        lambda voc_v: max(1, 6 * round(voc_v / SIX_CELLS_V)),
        follows="voc_v",
    ),
    Question(
        "chemistry", "Battery (lead-acid, lifepo4, li-ion or none)", names.chemistry, "lead-acid"
    ),
    _if_battery("nominal_v", "Battery voltage (V)", quantities.battery_volts, 12),
    _if_battery("capacity_ah", "Battery capacity (Ah; 0 if unknown)", quantities.amp_hours, 0),
    Question("url", "Broker, such as mqtts://host:8883 (or none)", names.broker, "none"),
    _if_broker("username", "User name at the broker (or none)", names.or_none, "none"),
)

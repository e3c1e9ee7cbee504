"""Faults that can be injected, and what those in force do to the home."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Annotated, Literal

from msgspec import Meta

from sunwarden.sdk import Array, Home, NonNegative, Positive, Settings

Kind = Literal[
    "no_output",
    "string_open",
    "modules_shorted",
    "high_resistance",
    "shading",
    "low_output",
    "tracker_off_mpp",
    "inverter_low_output",
    "battery_capacity_loss",
    "battery_overvoltage",
    "overload",
    "pyranometer_dead",
    "pyranometer_shaded",
    "thermometer_detached",
    "stuck",
]
Hour = Annotated[float, Meta(ge=0, le=24)]

# The default and the greatest size of each kind that has one.
SIZES: dict[Kind, tuple[float, float]] = {
    "string_open": (1, inf),
    "modules_shorted": (1, inf),
    "high_resistance": (0.2, 100),
    "shading": (1, 1),
    "low_output": (0.25, 1),
    "tracker_off_mpp": (0.93, 1),
    "inverter_low_output": (0.15, 1),
    "battery_capacity_loss": (0.4, 0.95),
    "battery_overvoltage": (0.15, 1),
    "overload": (1.5, 20),
    "pyranometer_shaded": (1, 1),
    "thermometer_detached": (1, 1),
}
# The default daily window of each kind that has one, in solar hours.
WINDOWS: dict[Kind, tuple[float, float]] = {"shading": (9, 11), "pyranometer_shaded": (0, 24)}
# The key of [array] that limits the size of each kind that counts parts.
COUNTED_IN = {"string_open": "strings", "modules_shorted": "modules_in_series"}


class Fault(Settings, frozen=True):
    """One `[[sensor.fault]]` table. `after_s` counts from the first read."""

    kind: Kind
    after_s: NonNegative = 0.0
    for_s: Positive | None = None
    size: Positive | None = None
    channel: str | None = None
    hours: tuple[Hour, Hour] | None = None

    def __post_init__(self) -> None:
        kind, size = self.kind, self.size
        if kind == "stuck" and self.channel is None:
            raise ValueError("a stuck fault needs the channel that sticks")
        if kind != "stuck" and self.channel is not None:
            raise ValueError(f"{kind} takes no channel; only stuck does")
        if self.hours is not None:
            if kind not in WINDOWS:
                raise ValueError(f"{kind} takes no hours; only {' and '.join(WINDOWS)} do")
            if self.hours[0] >= self.hours[1]:
                raise ValueError(f"hours = {list(self.hours)} must end after it starts")
        if size is not None:
            if kind not in SIZES:
                raise ValueError(f"{kind} takes no size")
            if size > SIZES[kind][1]:
                raise ValueError(f"size = {size:g} must be at most {SIZES[kind][1]:g} for {kind}")
            if kind == "string_open" and size % 1:
                raise ValueError(f"size = {size:g} must be a whole number of strings")

    def check_against(self, home: Home, on_grid: bool) -> None:
        """Raise `ValueError` if the home lacks the part that is to fail."""
        kind, array = self.kind, home.array
        if kind == "tracker_off_mpp" and array.controller != "mppt":
            raise ValueError(f'the fault {kind} needs controller = "mppt"')
        if kind == "inverter_low_output" and not on_grid:
            raise ValueError(f'the fault {kind} needs controller = "mppt" and no [battery]')
        if kind in ("battery_capacity_loss", "battery_overvoltage", "overload") and on_grid:
            raise ValueError(f"the fault {kind} needs a [battery]")
        key = COUNTED_IN.get(kind)
        if key and (self.size or 0) > getattr(array, key):
            raise ValueError(f"{kind} has size = {self.size:g}, but {key} = {getattr(array, key)}")

    def holds(self, age_s: float, solar_hour: float) -> bool:
        start, end = self.hours or WINDOWS.get(self.kind, (0, 24))
        return 0 <= age_s - self.after_s < (self.for_s or inf) and start <= solar_hour < end


@dataclass(slots=True)
class Condition:
    """The state of repair of the home. The defaults are those of a sound one."""

    strings_lost: float = 0.0
    modules_lost: float = 0.0
    added_ohm: float = 0.0
    light_share: float = 1.0
    direct_share: float = 1.0
    held_voc_share: float | None = None
    inverter_share: float = 1.0
    capacity_share: float = 1.0
    setpoint_rise: float = 0.0
    overload: float = 0.0
    pyranometer_share: float = 1.0
    pyranometer_direct_share: float = 1.0
    thermometer_contact: float = 1.0
    stuck: set[str] = field(default_factory=set)


def condition_under(faults: Iterable[Fault], array: Array) -> Condition:
    """The joint effect of faults that hold together."""
    state = Condition()
    for fault in faults:
        size = fault.size or SIZES.get(fault.kind, (0, 0))[0]
        match fault.kind:
            case "no_output":
                state.strings_lost = array.strings
            case "string_open":
                state.strings_lost += size
            case "modules_shorted":
                # A lone module loses the half behind one bypass diode.
                state.modules_lost += fault.size or min(size, array.modules_in_series / 2)
            case "high_resistance":
                state.added_ohm += size * array.vmp_v / array.imp_a
            case "shading":
                state.direct_share *= 1 - size
            case "low_output":
                state.light_share *= 1 - size
            case "tracker_off_mpp":
                state.held_voc_share = size
            case "inverter_low_output":
                state.inverter_share *= 1 - size
            case "battery_capacity_loss":
                state.capacity_share *= 1 - size
            case "battery_overvoltage":
                state.setpoint_rise += size
            case "overload":
                state.overload += size
            case "pyranometer_dead":
                state.pyranometer_share = 0.0
            case "pyranometer_shaded":
                state.pyranometer_direct_share *= 1 - size
            case "thermometer_detached":
                state.thermometer_contact *= 1 - size
            case "stuck":
                state.stuck.add(str(fault.channel))
    return state

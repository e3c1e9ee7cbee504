"""Which slots were lit and which were dark, for the shade map."""

from math import log

from sunwarden.analysis.array import by_sensor, by_sky, by_voltage
from sunwarden.analysis.array.line import Line
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.array.view import View

# Log ratios above which a slot is unshaded: of its current against a light sensor, and against
# the clear-day curve; and of its voltage, which deep shade lowers by 5%.
LIT_BY_SENSOR, LIT_BY_SKY, LIT_BY_VOLTAGE = -0.1, -0.22, -0.015
# A day had sun to cast a shadow if this share of it was lit.
SUNNY_SHARE = 0.25


def with_sensor(
    learned: Learned, line: Line, views: list[View], level: float, age_s: float
) -> None:
    """`level` is the log of the share of its current that the array is believed to have."""
    for view in views:
        if not view.is_sunny:
            continue
        if (point := by_sensor.point(view)) is None:
            learned.shade.note(view, age_s, _is_lit_by_voltage(learned, view), None)
        else:
            depth = line.residual(point) - level
            learned.shade.note(view, age_s, depth > LIT_BY_SENSOR - point.error, depth)


def with_sky(learned: Learned, day: list[View], level: float, age_s: float) -> None:
    depths = [
        (view, log(view.slot.top.light / view.clear.light_w_m2) - level)
        for view in filter(by_sky.is_judged, day)
        if view.clear is not None
    ]
    sunny = sum(depth > LIT_BY_SKY for _, depth in depths) >= SUNNY_SHARE * len(depths)
    for view, depth in depths:
        if depth > LIT_BY_SKY:
            learned.shade.note(view, age_s, True, depth)
        elif sunny:
            learned.shade.note(view, age_s, None if view.slot.top.at_least else False, depth)


def _is_lit_by_voltage(learned: Learned, view: View) -> bool | None:
    """With the battery full, a tracker shows only its voltage."""
    seen = view.slot.voltage
    if seen is None or seen.thermometer != "back":
        return None
    found = by_voltage.residual(learned.voltages, seen)
    return True if found is not None and found.value > LIT_BY_VOLTAGE else None

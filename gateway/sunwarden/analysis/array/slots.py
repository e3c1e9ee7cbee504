"""Half an hour of glimpses as one observation."""

from collections import Counter
from collections.abc import Sequence
from math import log, sqrt
from statistics import fmean, median

from msgspec import Struct
from msgspec.structs import replace

from sunwarden.analysis.array.glimpse import Glimpse

SLOT_S = 1800.0
# Under a clear sky the light bends less than this from one glimpse to the next.
CALM = 0.04
# A battery this far below its highest voltage of the slot is not being held at a set point.
OFF_SET_POINT = 0.005
# With more than this share of its glimpses held back, a slot's light is only a lower bound.
HELD_SHARE = 0.25
# Weaker light says too little of the array, with a light sensor or by its voltage.
LEAST_JUDGED_W_M2 = 60.0


class Slot(Struct, array_like=True):
    """The glimpses that stand for the slot. A median one is not upset by a passing cloud."""

    time: float
    hours: float
    # The brightest, which is nearest to a clear sky.
    top: Glimpse
    # Whether the light was smooth; `None` with too few glimpses to tell.
    calm: bool | None
    # The median one by its light against the sensor's, and the standard error of that log ratio.
    compared: Glimpse | None = None
    compared_error: float = 0.0
    # The median one by its voltage.
    voltage: Glimpse | None = None
    # Its mean light, in suns, and cell temperature, if both were measured.
    warmth: tuple[float, float] | None = None


def summarise(glimpses: Sequence[Glimpse], hours: float) -> Slot:
    glimpses = _doubt_set_point(glimpses)
    top = max(glimpses, key=lambda seen: seen.light)
    if sum(seen.at_least for seen in glimpses) > HELD_SHARE * len(glimpses):
        top = replace(top, at_least=True)
    middle = (glimpses[0].time + glimpses[-1].time) / 2
    slot = Slot(middle, round(hours, 3), top, None if top.at_least else _is_calm(glimpses))

    compared = sorted(
        (log(seen.light / seen.sensed), n)
        for n, seen in enumerate(glimpses)
        if not seen.at_least and seen.sensed is not None and seen.sensed >= LEAST_JUDGED_W_M2
    )
    if compared:
        ratio, n = compared[len(compared) // 2]
        spread = median(abs(other - ratio) for other, _ in compared)
        slot.compared, slot.compared_error = glimpses[n], round(2 * spread / sqrt(len(compared)), 4)
    slot.voltage = _median_voltage(glimpses)
    if not top.at_least and all(seen.thermometer == "back" for seen in glimpses):
        suns = fmean(seen.light for seen in glimpses) / 1000
        slot.warmth = round(suns, 3), round(fmean(seen.cell_c for seen in glimpses), 1)
    return slot


def _doubt_set_point(glimpses: Sequence[Glimpse]) -> list[Glimpse]:
    """A tracker may be holding the battery at a set point, unless that voltage is soon passed."""
    doubted, later_v = [], 0.0
    for seen in reversed(glimpses):
        held = seen.battery_v is not None and seen.battery_v >= (1 - OFF_SET_POINT) * later_v
        doubted.append(replace(seen, at_least=not seen.at_peak, voltage=None) if held else seen)
        later_v = max(later_v, seen.battery_v or 0.0)
    return doubted[::-1]


def _is_calm(glimpses: Sequence[Glimpse]) -> bool | None:
    lights = [seen.light for seen in glimpses if not seen.at_least]
    if len(lights) < 3:
        return None
    bends = (abs(a - 2 * b + c) for a, b, c in zip(lights, lights[1:], lights[2:], strict=False))
    return max(bends) < CALM * max(lights)


def _median_voltage(glimpses: Sequence[Glimpse]) -> Glimpse | None:
    shown = [
        (seen.voltage.kind, seen.voltage.ratio, n)
        for n, seen in enumerate(glimpses)
        if seen.voltage is not None and seen.voltage.light >= LEAST_JUDGED_W_M2
    ]
    if not shown:
        return None
    [(commonest, _)] = Counter(kind for kind, _, _ in shown).most_common(1)
    alike = sorted(entry for entry in shown if entry[0] == commonest)
    return glimpses[alike[len(alike) // 2][2]]

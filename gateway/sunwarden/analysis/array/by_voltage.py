"""The array's voltage against what its own current and its heat call for."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from math import exp, hypot, log, sqrt
from statistics import median

from sunwarden.analysis.array.effect import NO_SHIFT, SOUND, Effect, Shadow, voltage_shift
from sunwarden.analysis.array.glimpse import Glimpse, Thermometer, Voltage
from sunwarden.analysis.array.line import Comparison, Line, Nature, Point
from sunwarden.analysis.array.view import View
from sunwarden.analysis.system import System

# The slope is in suns. Without a thermometer on the module, the air moves the offset from day to
# day and the wind moves the slope.
NATURES: dict[Thermometer, Nature] = {
    "back": Nature(0.0, (0.03, 0.04), (0.004, 0.008), drift=0.0007, leeway=0.02),
    "air": Nature(0.0, (0.035, 0.05), (0.012, 0.025), drift=0.001, leeway=0.03),
    "none": Nature(0.0, (0.05, 0.06), (0.02, 0.03), drift=0.004, leeway=0.07),
}
POINT_ERROR: dict[Thermometer, float] = {"back": 0.004, "air": 0.01, "none": 0.013}
# A tracker wanders about its peak, and an idle array's light may be anything.
KIND_ERROR = {"peak": 0.006, "open": 0.0, "knee": 0.001, "idle": 0.008}
UNSENSED_IDLE_ERROR = 0.04
# Slots are grouped by their light, in W/m², since that is what tells a joint from a diode.
GROUPS_W_M2 = (200.0, 400.0, 600.0)
TYPICAL_SUNS = 0.4
# No fault lowers the voltage this much more in weak light than in strong.
DIP = 0.07
# The shift when a shadow on part of the array makes its bypass diodes conduct, and its chance.
BYPASSED, BYPASSES = (-0.15, 0.12), 0.3
# Voltage hardly feels the light, so coarse steps of it will do.
LIGHT_STEP = 0.15
# With no sensor, only a sun this high, as a sine, vouches for the light on an idle array.
VOUCHING_SUN = 0.35

_Entry = tuple[View, Glimpse, Point]


def _line_name(seen: Glimpse, voltage: Voltage) -> str:
    """Each way of seeing the voltage has mistakes of its own, and so a level of its own."""
    leans_on_sensor = seen.thermometer != "back" or voltage.kind == "idle"
    name = f"{voltage.kind}/{seen.thermometer}"
    return f"{name}/lit" if leans_on_sensor and seen.sensed is not None else name


def ratio_at(line: Line, light_w_m2: float) -> float:
    return line.offset + line.slope * (light_w_m2 / 1000 - TYPICAL_SUNS)


def _point(seen: Glimpse, voltage: Voltage) -> Point:
    error = hypot(POINT_ERROR[seen.thermometer], KIND_ERROR[voltage.kind], 2 / voltage.light)
    if voltage.kind == "idle" and seen.sensed is None:
        error = hypot(error, UNSENSED_IDLE_ERROR)
    return Point(voltage.light / 1000 - TYPICAL_SUNS, voltage.ratio, error)


def residual(lines: dict[str, Line], seen: Glimpse) -> Point | None:
    """A glimpse's voltage against its healthy level, if it has both."""
    if seen.voltage is None:
        return None
    line, found = lines.get(_line_name(seen, seen.voltage)), _point(seen, seen.voltage)
    return None if line is None else found._replace(value=line.residual(found))


class VoltageEvidence:
    """One comparison for each way in which the voltage was seen, of a point for each group."""

    def __init__(self, system: System, lines: dict[str, Line], views: Sequence[View]) -> None:
        self.system = system
        self.comparisons: list[Comparison] = []
        # For each comparison, the glimpse behind each point, and the views that it stands for.
        self._glimpses: list[list[Glimpse]] = []
        self._members: list[list[list[View]]] = []
        for name, groups in _grouped(views).items():
            chosen = [*map(_middle, groups.values())]
            glimpses = [seen for seen, _ in chosen]
            nature = NATURES[glimpses[0].thermometer]
            line = lines.setdefault(name, Line.new(nature))
            self.comparisons.append(Comparison(line, nature, [at for _, at in chosen]))
            self._glimpses.append(glimpses)
            self._members.append([[view for view, _, _ in group] for group in groups.values()])
        self._sound = self._fit(SOUND)
        self._feels_light = any(_feels_light(seen) for some in self._glimpses for seen in some)
        self._sags = any(min(c.residuals) < BYPASSED[0] / 4 for c in self.comparisons)
        self._known: dict[object, float] = {}

    def log_likelihood(self, effect: Effect) -> float:
        if effect.shadow is not None:
            return self._shadow(effect.shadow) if self._sags else self._sound
        if effect.is_electrical:
            return self._fit(effect)
        light = round(effect.light / LIGHT_STEP) * LIGHT_STEP if self._feels_light else 0.0
        key = light, effect.strings, effect.blinds_sensor
        if key not in self._known:
            coarse = Effect(light, effect.strings, blinds_sensor=effect.blinds_sensor)
            self._known[key] = self._fit(coarse)
        return self._known[key]

    def _fit(self, effect: Effect) -> float:
        return sum(
            comparison.log_likelihood([voltage_shift(self.system, effect, s) for s in glimpses])
            for comparison, glimpses in zip(self.comparisons, self._glimpses, strict=True)
        )

    def _shadow(self, shadow: Shadow) -> float:
        inside = tuple(
            tuple(2 * sum(view.depth_in(shadow) for view in group) > len(group) for group in groups)
            for groups in self._members
        )
        if not any(map(any, inside)):
            return self._sound
        if inside not in self._known:
            bypassed = sum(
                comparison.log_likelihood([BYPASSED if shaded else NO_SHIFT for shaded in flags])
                for comparison, flags in zip(self.comparisons, inside, strict=True)
            )
            best = max(bypassed, self._sound)
            either = BYPASSES * exp(bypassed - best) + (1 - BYPASSES) * exp(self._sound - best)
            self._known[inside] = best + log(either)
        return self._known[inside]


def _grouped(views: Sequence[View]) -> dict[str, dict[int, list[_Entry]]]:
    """The slots whose voltage tells something, by the name of their line and then by light."""
    shown = [(v, seen, seen.voltage) for v in views if (seen := v.slot.voltage) and seen.voltage]
    peaks = [voltage for _, _, voltage in shown if voltage.kind == "peak"]
    groups: dict[str, dict[int, list[_Entry]]] = defaultdict(lambda: defaultdict(list))
    for view, seen, voltage in shown:
        light_known = seen.sensed is not None or (view.height or 0.0) > VOUCHING_SUN
        if voltage.kind == "idle" and not light_known:
            continue
        if voltage.kind == "peak" and _is_dip(voltage, peaks):
            continue
        group = bisect_left(GROUPS_W_M2, voltage.light)
        groups[_line_name(seen, voltage)][group].append((view, seen, _point(seen, voltage)))
    return groups


def _is_dip(voltage: Voltage, peaks: list[Voltage]) -> bool:
    """A diode or a joint takes at least as much in strong light as in weak. A voltage that is low
    only in weak light is the edge of a shadow, or a tracker that has not started."""
    brighter = [other.ratio for other in peaks if other.light > voltage.light]
    return bool(brighter) and voltage.ratio < median(brighter) - DIP


def _feels_light(seen: Glimpse) -> bool:
    """Whether a mere loss of light moves its voltage ratio."""
    if seen.sensed is None:
        return seen.thermometer != "back"
    return seen.voltage is not None and seen.voltage.kind == "idle"


def _middle(entries: list[_Entry]) -> tuple[Glimpse, Point]:
    """The median of a group, which is the less sure the more its members differ."""
    _, seen, middle = sorted(entries, key=lambda entry: entry[2].value)[len(entries) // 2]
    spread = median(abs(at.value - middle.value) for _, _, at in entries)
    return seen, middle._replace(error=hypot(middle.error, spread / sqrt(len(entries))))

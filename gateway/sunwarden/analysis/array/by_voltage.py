"""The array's voltage against what its own current and its heat call for."""

from collections import defaultdict
from collections.abc import Sequence
from math import exp, hypot, log, sqrt
from statistics import median

from sunwarden.analysis.array.effect import NO_SHIFT, SOUND, Effect, voltage_shift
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
# A shadow on part of the array makes its bypass diodes conduct, as often as not.
BYPASSED = (-0.15, 0.12)
LIGHT_STEP = 0.15


def line_name(seen: Glimpse, voltage: Voltage) -> str:
    """Each way of seeing the voltage has mistakes of its own, and so a level of its own."""
    leans_on_sensor = seen.thermometer != "back" or voltage.kind == "idle"
    return f"{voltage.kind}/{seen.thermometer}" + "/lit" * (
        leans_on_sensor and seen.sensed is not None
    )


def ratio_at(line: Line, light_w_m2: float) -> float:
    return line.offset + line.slope * (light_w_m2 / 1000 - TYPICAL_SUNS)


def point(seen: Glimpse, voltage: Voltage) -> Point:
    error = hypot(POINT_ERROR[seen.thermometer], KIND_ERROR[voltage.kind], 2 / voltage.light)
    if voltage.kind == "idle" and seen.sensed is None:
        error = hypot(error, UNSENSED_IDLE_ERROR)
    return Point(voltage.light / 1000 - TYPICAL_SUNS, voltage.ratio, error)


def residual(lines: dict[str, Line], seen: Glimpse | None) -> Point | None:
    """A glimpse's voltage against its healthy level, if it has both."""
    if seen is None or seen.voltage is None:
        return None
    line, found = lines.get(line_name(seen, seen.voltage)), point(seen, seen.voltage)
    return None if line is None else found._replace(value=line.residual(found))


class VoltageEvidence:
    def __init__(self, system: System, lines: dict[str, Line], views: Sequence[View]) -> None:
        self.system = system
        groups: dict[str, dict[int, list[tuple[View, Glimpse, Point]]]] = defaultdict(dict)
        for view in _without_dips(views):
            seen = view.slot.voltage
            if seen is not None and seen.voltage is not None and _is_telling(view, seen):
                group = sum(seen.voltage.light > edge for edge in GROUPS_W_M2)
                entry = view, seen, point(seen, seen.voltage)
                groups[line_name(seen, seen.voltage)].setdefault(group, []).append(entry)
        self._parts: list[tuple[Comparison, list[Glimpse], list[list[View]]]] = []
        for name, by_light in groups.items():
            chosen = [_middle(entries) for entries in by_light.values()]
            nature = NATURES[chosen[0][0].thermometer]
            line = lines.setdefault(name, Line.new(nature))
            comparison = Comparison(line, nature, [at for _, at in chosen])
            members = [[view for view, _, _ in entries] for entries in by_light.values()]
            self._parts.append((comparison, [seen for seen, _ in chosen], members))
        self._sound = self._fit(SOUND)
        # With a thermometer or a light sensor, a mere loss of light moves no voltage ratio.
        self._feels_light = any(
            seen.voltage
            and (
                (seen.voltage.kind == "idle")
                if seen.sensed is not None
                else seen.thermometer != "back"
            )
            for _, glimpses, _ in self._parts
            for seen in glimpses
        )
        self._sags = any(min(c.residuals) < BYPASSED[0] / 4 for c in self.comparisons)
        self._known: dict[object, float] = {}

    @property
    def comparisons(self) -> list[Comparison]:
        return [comparison for comparison, _, _ in self._parts]

    def log_likelihood(self, effect: Effect) -> float:
        if effect.shadow is not None:
            return self._shadow(effect.shadow) if self._sags else self._sound
        if effect.is_electrical:
            return self._fit(effect)
        # Voltage hardly feels the light, so coarse steps of it will do.
        light = round(effect.light / LIGHT_STEP) * LIGHT_STEP if self._feels_light else 0.0
        key = light, effect.strings, effect.blinds_sensor
        if key not in self._known:
            self._known[key] = self._fit(Effect(light, effect.strings, blinds_sensor=key[2]))
        return self._known[key]

    def _fit(self, effect: Effect) -> float:
        return sum(
            comparison.log_likelihood([voltage_shift(self.system, effect, s) for s in glimpses])
            for comparison, glimpses, _ in self._parts
        )

    def _shadow(self, shadow: tuple[float, float]) -> float:
        inside = tuple(
            tuple(
                2 * sum(view.depth_in(shadow) for view in group) > len(group) for group in members
            )
            for _, _, members in self._parts
        )
        if not any(map(any, inside)):
            return self._sound
        if inside not in self._known:
            bypassed = sum(
                comparison.log_likelihood([BYPASSED if shaded else NO_SHIFT for shaded in flags])
                for (comparison, _, _), flags in zip(self._parts, inside, strict=True)
            )
            best = max(bypassed, self._sound)
            self._known[inside] = best + log(
                0.3 * exp(bypassed - best) + 0.7 * exp(self._sound - best)
            )
        return self._known[inside]


def _without_dips(views: Sequence[View]) -> list[View]:
    """A diode or a joint takes at least as much in strong light as in weak. A voltage that is low
    only in weak light is the edge of a shadow, or a tracker that has not started."""
    voltages = [view.slot.voltage.voltage if view.slot.voltage else None for view in views]
    peaks = [voltage for voltage in voltages if voltage and voltage.kind == "peak"]

    def dips(voltage: Voltage | None) -> bool:
        if not voltage or voltage.kind != "peak":
            return False
        brighter = [other.ratio for other in peaks if other.light > voltage.light]
        return bool(brighter) and voltage.ratio < median(brighter) - DIP

    return [view for view, voltage in zip(views, voltages, strict=True) if not dips(voltage)]


def _is_telling(view: View, seen: Glimpse) -> bool:
    """With no sensor, only a high sun vouches for the light on an idle array."""
    idle = seen.voltage is not None and seen.voltage.kind == "idle"
    return not idle or seen.sensed is not None or (view.height or 0.0) > 0.35


def _middle(entries: list[tuple[View, Glimpse, Point]]) -> tuple[Glimpse, Point]:
    """The median of a group, which is the less sure the more its members differ."""
    _, seen, middle = sorted(entries, key=lambda entry: entry[2].value)[len(entries) // 2]
    spread = median(abs(at.value - middle.value) for _, _, at in entries)
    return seen, middle._replace(error=hypot(middle.error, spread / sqrt(len(entries))))

"""The array's current against a light sensor."""

from collections.abc import Sequence
from math import exp, hypot, log

from sunwarden.analysis.array.effect import NO_SHIFT, Effect, Shadow, Shift, current_shift
from sunwarden.analysis.array.glimpse import Glimpse
from sunwarden.analysis.array.line import Comparison, Line, Nature, Point
from sunwarden.analysis.array.view import Hours, View
from sunwarden.analysis.system import System

# Sound arrays run at 0.83 to 1.06 of their label. The slope is in `_dimness`.
NATURE = Nature(-0.04, (0.06, 0.015), (0.014, 0.004), drift=0.0015, leeway=0.08)
# The two see the light at different angles, and with different offsets.
SLANT_ERROR, UNPLACED_ERROR, OFFSET_W_M2 = 0.025, 0.04, 6.0
# Slots within `QUIET` of the line share one error. Of more than `MOST_POINTS`, half will do.
QUIET, MOST_POINTS = 0.05, 10
# What a shadow does to the log ratio in direct sun: a thin one, and a solid one.
SHADOWS: tuple[Shift, ...] = ((-0.25, 0.12), (-1.0, 0.55))
# A slot is dimmed from this many errors down. Each sunny one that is not takes this much from
# the log likelihood of a shadow over it.
DIMMED_ERRORS, UNDIMMED_COST = 2.5, 3.0
# At a shadow's edge, a slot is dimmed by this share of its depth, with this error.
EDGE_SHARE, EDGE_ERROR = 0.3, 0.35


def point(view: View) -> Point | None:
    seen = view.slot.compared
    if seen is None or not seen.sensed:
        return None
    angle_error = UNPLACED_ERROR
    if view.clear is not None:
        squareness = max(0.15, min(view.clear.incidence, 2 * (view.height or 0)))
        angle_error = SLANT_ERROR * (1 / squareness - 0.6)
    error = hypot(angle_error, OFFSET_W_M2 / seen.sensed, seen.error, view.slot.compared_error)
    return Point(_dimness(seen.sensed), log(seen.light / seen.sensed), error)


def shift(system: System, line: Line, effect: Effect, seen: Glimpse) -> Shift:
    """How a fault that is no shadow moves a glimpse's point."""
    if effect.moves_current_by_voltage:
        return current_shift(system, effect, seen, exp(line.offset) * (seen.sensed or 0.0))
    return (0.0 if effect.blinds_sensor else effect.level), effect.light_blur


def _dimness(light_w_m2: float) -> float:
    """Leakage and offsets take a fixed current, so their share grows as this does."""
    return 1000 / light_w_m2 - 1.4


class SensorEvidence:
    def __init__(self, system: System, line: Line, views: Sequence[View]) -> None:
        self.system, self.line = system, line
        found = [(view, view.slot.compared, point(view)) for view in views]
        kept = [(view, seen, at) for view, seen, at in found if seen and at]
        quiet = (abs(line.residual(at)) < QUIET + at.error for *_, at in kept)
        if len(kept) > MOST_POINTS and all(quiet):
            kept = kept[::2]
        self.views = [view for view, _, _ in kept]
        self._glimpses: list[Glimpse] = [seen for _, seen, _ in kept]
        self.comparison = Comparison(line, NATURE, [at for _, _, at in kept])
        self._sound = self.comparison.log_likelihood([NO_SHIFT] * len(kept))
        self._hours, self._sunny = Hours(self.views), [view.is_sunny for view in self.views]
        self._dimmed = [line.residual(at) < -DIMMED_ERRORS * at.error for *_, at in kept]

    def log_likelihood(self, effect: Effect) -> float:
        if effect.blinds_sensor:
            return self._sound
        if effect.shadow is not None:
            return self._shadow(effect.shadow)
        if not effect.moves_current_by_voltage:
            return self.comparison.log_likelihood_of_step(effect.level, effect.light_blur)
        shifts = [shift(self.system, self.line, effect, seen) for seen in self._glimpses]
        return self.comparison.log_likelihood(shifts)

    def _shadow(self, shadow: Shadow) -> float:
        """A slot at its edge, or with little direct light to block, may be dimmed or not."""
        within = self._hours.within(shadow)
        sure = {n for n, depth in within if depth == 1 and self._sunny[n]}
        if not any(self._dimmed[n] for n, _ in within):
            return self._sound - UNDIMMED_COST * len(sure)
        fits = [] if sure else [self._sound]
        for depth, error in SHADOWS:
            shifts = [NO_SHIFT] * len(self.views)
            for n, _ in within:
                shifts[n] = (
                    (depth, error) if n in sure else (EDGE_SHARE * depth, -EDGE_ERROR * depth)
                )
            fits.append(self.comparison.log_likelihood(shifts))
        best = max(fits)
        return best + log(sum(exp(fit - best) for fit in fits) / len(fits))

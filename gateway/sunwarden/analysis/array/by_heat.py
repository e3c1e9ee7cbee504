"""The module's heating as a source of light, for a site with a thermometer and no light sensor.

Cloud takes current and heat together. Dirt, a lost string or a shadow on another part of the
array takes the current, and leaves the thermometer as warm as the sun makes it.
"""

from bisect import bisect_left
from collections.abc import Sequence
from math import exp, hypot, log, log1p
from statistics import fmean, median

from sunwarden.analysis.array.effect import MOST_SUNS, Effect, Shadow
from sunwarden.analysis.array.line import FREEDOM, Comparison, Line, Nature, Point
from sunwarden.analysis.array.view import Hours, View
from sunwarden.pv.temperature import cell_from_air

# In degrees, and degrees a sun: how much cooler the module is than the usual heating over its
# dawn temperature would make it. The air's warming moves the offset, and the wind the slope.
NATURE = Nature(0.0, (4.0, 12.0), (2.5, 6.0), drift=0.3, leeway=10.0)
USUAL_C_PER_SUN, LEAST_C_PER_SUN = cell_from_air(0.0, 1000.0), 10.0
SLOT_ERROR_C = 2.5
# Slots are grouped by their light.
GROUPS_SUNS = (0.2, 0.4, 0.6)
# Of the light that a fault takes, this share still warms the module, give or take the second.
STILL_WARMS, WARMS_ERROR = 0.85, 0.25
# A shadow leaves about this share of the light, and spares the thermometer as often as not.
SHADOW_SHARE, SPARED = 0.4, 0.5
# A shadow's slots are compared with those within this many hours, and count as so many.
NEAR_H, SHADOW_SLOTS = 2.0, 1.5
# A day needs this many slots. Less missing light than this, in suns, is lost in a slot's error.
LEAST_SLOTS, LEAST_UNSEEN = 6, 0.15


class HeatEvidence:
    def __init__(self, line: Line, views: Sequence[View]) -> None:
        self.views = [view for view in views if view.slot.warmth is not None]
        warmths = [view.slot.warmth for view in views if view.slot.warmth is not None]
        first_suns, first_c = warmths[0] if warmths else (0.0, 0.0)
        dawn_c = first_c - USUAL_C_PER_SUN * first_suns
        points = [
            Point(suns, dawn_c + USUAL_C_PER_SUN * suns - cell_c, SLOT_ERROR_C)
            for suns, cell_c in warmths
        ]
        groups: dict[int, list[Point]] = {}
        for point in points:
            groups.setdefault(bisect_left(GROUPS_SUNS, point.condition), []).append(point)
        means = [
            Point(fmean(p.condition for p in some), fmean(p.value for p in some), SLOT_ERROR_C)
            for some in groups.values()
        ]
        self.comparison = Comparison(line, NATURE, means)
        self._c_per_sun = max(LEAST_C_PER_SUN, USUAL_C_PER_SUN - line.slope)
        self._hours = Hours(self.views)
        self._residuals = [*map(line.residual, points)]
        # The light that each slot would be missing, in suns, were it in a shadow.
        self._unseen = [
            min(suns / SHADOW_SHARE, view.clear.light_w_m2 / 1000 if view.clear else 1.0) - suns
            for view, (suns, _) in zip(self.views, warmths, strict=True)
        ]
        self._known: dict[float, float] = {}
        self.is_telling = len(self.views) >= LEAST_SLOTS

    def log_likelihood(self, effect: Effect) -> float:
        if effect.shadow is not None:
            return self._at_level(0.0) + self._shadow_gain(effect.shadow)
        return self._at_level(round(effect.level * 20) / 20)

    def _at_level(self, level: float) -> float:
        if level not in self._known:
            seen = (point.condition for point in self.comparison.points)
            unseen = (min(suns * exp(-level), max(MOST_SUNS, suns)) - suns for suns in seen)
            shift_c, error_c = -STILL_WARMS * self._c_per_sun, WARMS_ERROR * self._c_per_sun
            shifts = [(shift_c * suns, error_c * suns) for suns in unseen]
            self._known[level] = self.comparison.log_likelihood(shifts)
        return self._known[level]

    def _shadow_gain(self, shadow: Shadow) -> float:
        inside = [n for n, depth in self._hours.within(shadow) if depth == 1]
        if not any(self._unseen[n] > LEAST_UNSEEN for n in inside):
            return 0.0
        around = self._hours.within((shadow[0] - NEAR_H, shadow[1] + NEAR_H))
        beside = [n for n, _ in around if not self.views[n].depth_in(shadow)]
        if len(beside) < 2:
            return 0.0
        base_c = median(self._residuals[n] for n in beside)
        gains = []
        for n in inside:
            expected_c = self._c_per_sun * max(0.0, self._unseen[n])
            excess_c = base_c - self._residuals[n]
            shaded = _student(excess_c - expected_c, hypot(SLOT_ERROR_C, 0.4 * expected_c))
            gains.append(shaded - _student(excess_c, SLOT_ERROR_C))
        return log(1 - SPARED + SPARED * exp(min(len(gains), SHADOW_SLOTS) * fmean(gains)))


def _student(miss: float, error: float) -> float:
    return -log(error) - (FREEDOM + 1) / 2 * log1p((miss / error) ** 2 / FREEDOM)

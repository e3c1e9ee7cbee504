"""A day's current against the site's own clear days."""

from array import array
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from math import exp, hypot, log, pi, sqrt
from operator import mul, sub
from statistics import fmean

from sunwarden.analysis.array import weather
from sunwarden.analysis.array.effect import Effect, Shadow, Shift, current_shift
from sunwarden.analysis.array.envelope import HAZE, SLOT_ERROR, Clear, Envelope
from sunwarden.analysis.array.view import Hours, View
from sunwarden.analysis.array.weather import Brightness, Skies
from sunwarden.analysis.system import System

# Lower than this, as the sine of the sun's elevation or of its angle to the plane, hills,
# reflection and haze rule the light.
LOWEST_SUN, LOWEST_INCIDENCE = 0.22, 0.3
# The slots of one day are less independent than the weather model has them.
SLOT_WEIGHT = 0.6
# Not even the edge of a cloud lifts the log of the light by this much.
ABOVE_ANY_SKY = 0.3
# So many slots above what a fault allows refute it, with no need to work out by how much.
REFUTING_SLOTS, REFUTED = 3, 1e-4
# The levels at which a day is tried, as logs: evenly over the usual range, and sparsely beyond.
_DIM_LEVELS = (-1.0, -1.15, -1.35, -1.6, -1.9, -2.3, -2.8, -3.4)
LEVELS = [0.6, 0.48, 0.38, 0.3, *(0.24 - 0.04 * n for n in range(29)), *_DIM_LEVELS]
# A smaller fall in the log of the light is no dimming.
LEAST_DIMMING = 0.02
_EDGES = [0.66, *((a + b) / 2 for a, b in pairwise(LEVELS)), -3.7]
_WIDTHS = [a - b for a, b in pairwise(_EDGES)]
# A veil of haze or cloud dims a whole day and keeps its shape. Down to `VEIL_DEPTH`, no depth is
# likelier than another, so that weeks of overcast speak for no level. A thin veil that is smooth
# all day is rarer.
VEIL_DEPTH, THIN_VEIL, SMOOTH_VEIL = 2.0, -0.8, 0.3
# The share of veiled days in a fair spell, and in a dull one.
VEILED = (0.2, 0.93)
# Snow on the ground, or rain that washes the air, lifts this share of days, by about this much.
LIFTED, LIFT = 0.02, 0.12
# A day under a ceiling on the current is tried at its usual haze, and this many errors either side.
HAZE_STEP = 1.2
# The ceiling's own error, and the least share of a clear day's likelihood that a veiled one keeps.
CEILING_ERROR, LEAST_VEILED = 0.03, 0.1


def is_judged(view: View) -> bool:
    clear, height = view.clear, view.height or 0.0
    if clear is None or view.slot.top.light <= 0:
        return False
    return height > LOWEST_SUN and clear.incidence > LOWEST_INCIDENCE


@lru_cache(maxsize=256)
def _weights(level: float, error: float) -> tuple[Sequence[float], ...]:
    """With the array at `level`, the chance that a day lies at each of `LEVELS`: if its sky is
    clear but for clouds; and if it is veiled, thinly and thickly."""
    near, lifted, thin, thick = (array("d") for _ in range(4))
    for tried, width in zip(LEVELS, _WIDTHS, strict=True):
        off = tried - level
        near.append(width * exp(-0.5 * off * off / (error * error + width * width / 12)))
        lifted.append(LIFTED * width * exp(-off / LIFT) / LIFT if off > 0 else 0.0)
        veiled = width * exp(min(0.0, 2 * (off + VEIL_DEPTH))) / VEIL_DEPTH
        thin.append(veiled if THIN_VEIL < off < -LEAST_DIMMING else 0.0)
        thick.append(veiled if off <= THIN_VEIL else 0.0)
    all_near = sum(near) + 1e-12
    return array("d", (a / all_near + b for a, b in zip(near, lifted, strict=True))), thin, thick


class SkyEvidence:
    """How likely a day is under each effect, in a fair spell and in a dull one."""

    def __init__(
        self, system: System, envelope: Envelope, views: Sequence[View], gain: float
    ) -> None:
        """`gain` turns a light sensor's reading into the array's, for when that is held back."""
        self.system, self.envelope, self.views = system, envelope, views
        self.clears = [view.clear for view in views if view.clear is not None]
        mean = [*map(fmean, zip(*(clear.sensitivity for clear in self.clears), strict=True))]
        pairs = zip(views, self.clears, strict=True)
        self.slots = weather.with_calm([self._brightness(*pair, mean, gain) for pair in pairs])
        # A curve of the wrong shape is wrong in its level too, by more than its own error says.
        misshapen = 2 * max(0.0, envelope.misfit - SLOT_ERROR)
        rough = fmean(slot.calm is False for slot in self.slots)
        self.level_error = sqrt(envelope.variance([*mean, rough]) + misshapen**2)
        self.error = hypot(self.level_error, sqrt(envelope.scatter) * HAZE)
        # No day is worth trying at a level that two of its slots lie far above.
        lowest = sorted(slot.value - 3 * slot.error for slot in self.slots)[-2] - ABOVE_ANY_SKY
        highest = max(0.15, max(slot.value for slot in self.slots) + 0.1)
        tried = [self._try(x) if min(lowest, 0.0) <= x <= highest else -1e3 for x in LEVELS]
        self._best = max(tried)
        self._fits = [exp(value - self._best) for value in tried]
        self._thin_share = 1 - (1 - SMOOTH_VEIL) * fmean(bool(slot.calm) for slot in self.slots)
        self._levels: dict[tuple[float, float], tuple[float, float]] = {}
        self._hours = Hours(views)

    @cached_property
    def _shadowed(self) -> tuple[list[Skies], list[Skies], list[Skies], list[Skies]]:
        """Each slot explained in the open and in shade, and the open day's two passes."""
        level = self.likeliest_level(0.0)
        day = [weather.explain(slot, level) for slot in self.slots]
        shaded = [weather.explain_shaded(slot, level) for slot in self.slots]
        return day, shaded, *weather.passes(day)

    def likelihood(self, effect: Effect) -> tuple[float, float]:
        clear, veiled = self.at_level(effect.level, effect.light_blur)
        if effect.shadow is not None:
            gain = self._shadow_gain(effect.shadow)
            clear, veiled = clear * gain, veiled * gain
        elif effect.moves_current_by_voltage:
            clear, veiled = self._electrical(effect, clear, veiled)
        fair, dull = (1e-9 + clear + share * (veiled - clear) for share in VEILED)
        return fair, dull

    def _brightness(
        self, view: View, clear: Clear, mean: Sequence[float], gain: float
    ) -> Brightness:
        top, envelope = view.slot.top, self.envelope
        shape = envelope.variance([*map(sub, clear.sensitivity, mean)])
        slant = 1 / min(clear.incidence, view.height or 1.0)
        error = sqrt(shape + max(SLOT_ERROR * slant, envelope.misfit) ** 2 + top.error**2)
        filled = bool(top.at_least and top.sensed)
        value = log((gain * (top.sensed or 0.0) if filled else top.light) / clear.light_w_m2)
        at_least, calm = top.at_least and not filled, view.slot.calm
        return Brightness(value, error, at_least, calm, envelope.edges, lone=calm is None)

    def _try(self, level: float) -> float:
        day = [weather.explain(slot, level) for slot in self.slots]
        return SLOT_WEIGHT * weather.log_likelihood(day)

    def at_level(self, level: float, blur: float) -> tuple[float, float]:
        """The day's likelihood if it was clear but for clouds, and if it was veiled too."""
        if (level, blur) not in self._levels:
            # The error is rounded so that `_weights` finds it in its cache.
            weights = _weights(level, round(hypot(self.error, blur) * 200) / 200)
            clear, thin, thick = (sum(map(mul, some, self._fits)) for some in weights)
            self._levels[level, blur] = clear, self._thin_share * thin + thick
        return self._levels[level, blur]

    def likeliest_level(self, level: float) -> float:
        """Of the day's light, if the array is at this one."""

        def chance(off: float) -> float:
            clear = exp(-0.5 * (off / self.error) ** 2) / (self.error * sqrt(2 * pi))
            return clear + 1e-4 + (0.3 / VEIL_DEPTH if off < 0 else 0)

        tried = zip(LEVELS, self._fits, strict=True)
        return max((fit * chance(x - level), x) for x, fit in tried)[1]

    def _shadow_gain(self, shadow: Shadow) -> float:
        depths = self._hours.within(shadow)
        if not depths:
            return 1.0
        bright = sum(depth == 1 and self.slots[n].value > weather.DULL_BELOW for n, depth in depths)
        if bright >= REFUTING_SLOTS:
            return REFUTED
        day, shaded, forward, backward = self._shadowed
        skies = forward[depths[0][0]]
        for n, depth in depths:
            (a, b, c), (d, e, f) = day[n], shaded[n]
            blend = a + depth * (d - a), b + depth * (e - b), c + depth * (f - c)
            skies = weather.step(skies, blend)
        after = backward[depths[-1][0] + 1]
        gain = sum(weather.joined(skies, after)) / sum(forward[-1])
        return float(gain**SLOT_WEIGHT)

    def _shift(self, effect: Effect, n: int) -> Shift:
        return current_shift(self.system, effect, self.views[n].slot.top, self.clears[n].light_w_m2)

    @cached_property
    def _brightest(self) -> list[int]:
        """The few slots in which a ceiling on the current would show first."""
        pinned = [n for n, view in enumerate(self.views) if view.slot.top.pinned]
        return sorted(pinned, key=lambda n: self.views[n].slot.top.light)[-REFUTING_SLOTS:]

    def _is_above_ceiling(self, effect: Effect, n: int) -> bool:
        (shift, error), slot = self._shift(effect, n), self.slots[n]
        return shift < 0 and slot.value - shift > ABOVE_ANY_SKY + error + slot.error

    def _electrical(self, effect: Effect, clear: float, veiled: float) -> tuple[float, float]:
        """Under PWM such a fault puts a ceiling on the current, which dull weather stays below."""
        above = (self._is_above_ceiling(effect, n) for n in self._brightest)
        if len(self._brightest) == REFUTING_SLOTS and all(above):
            return REFUTED * clear, REFUTED * veiled
        shifts = [self._shift(effect, n) for n in range(len(self.slots))]
        if self.system.mppt:
            return self.at_level(round(fmean(shift for shift, _ in shifts), 2), 0.0)
        if min(shift for shift, _ in shifts) > -LEAST_DIMMING:
            return clear, veiled
        fit = 0.0
        for haze in (-HAZE_STEP * self.error, 0.0, HAZE_STEP * self.error):
            day = [
                weather.explain(slot, shift + haze * exp(3 * shift), error)
                for slot, (shift, error) in zip(self.slots, shifts, strict=True)
            ]
            fit += exp(min(30.0, SLOT_WEIGHT * weather.log_likelihood(day) - self._best)) / 3
        allowed = min(
            weather.explain(slot._replace(at_least=True), shift, error + CEILING_ERROR)[0]
            for slot, (shift, error) in zip(self.slots, shifts, strict=True)
            if shift < -LEAST_DIMMING
        )
        return fit, max(veiled * min(1.0, 2 * allowed), LEAST_VEILED * fit)

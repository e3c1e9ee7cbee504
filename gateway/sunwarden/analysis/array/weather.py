"""What cloud does to a day's light: the innocent explanation of any loss, with no light sensor.

The sky of each slot is clear, broken or dull, and tends to stay so. Its brightest glimpse lies on
the clear-day curve, near it, or anywhere below it. Cloud never lifts the light far above the
curve, and a fault lowers the curve itself, which is how the two differ.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import accumulate
from math import erfc, exp, hypot, log, pi, sqrt
from typing import NamedTuple

# How likely something is under a clear, a broken and a dull sky.
Skies = tuple[float, float, float]

USUAL: Skies = (0.3, 0.35, 0.35)
# For each sky, the chances of the three half an hour later.
NEXT: tuple[Skies, Skies, Skies] = ((0.82, 0.14, 0.04), (0.12, 0.70, 0.18), (0.04, 0.18, 0.78))
CALM: Skies = (0.85, 0.06, 0.15)
ROUGH: Skies = (0.15, 0.94, 0.85)
# Log light against the curve. Under broken cloud the best of several glimpses is near the curve,
# by an amount that each site learns.
BROKEN_ERROR = 0.12
# The chance that broken cloud hides the sun from every glimpse of a slot, and from a lone one.
ALL_IN_CLOUD, LONE_IN_CLOUD = 0.05, 0.2
# A clear sky bends the log of the light less than this from one slot to the next.
IN_LINE = 0.035
# A dull sky is below this, and each further `DULL_DEPTH` is e times rarer.
DULL_BELOW, DULL_EDGE, DULL_DEPTH = -0.15, 0.05, 0.7
# A shadow leaves the diffuse light: from a tenth of a clear sky's to, among clouds, over half.
SHADOW, SHADOW_ERROR = -0.95, 0.5
# Diffuse light is smooth, but so can overcast be for hours, so calm counts for little in a shadow.
IN_SHADOW = {None: (1.0, 1.0), True: (0.3, 0.15), False: (0.7, 0.85)}
# What any slot may do, through a fault of the sensors or of this model.
FREAK = 0.002
_ROOT_TAU, _ROOT_TWO = sqrt(2 * pi), sqrt(2.0)


class Brightness(NamedTuple):
    """A slot's brightest glimpse, as the log of its light over the clear-day curve's."""

    value: float
    error: float
    at_least: bool
    calm: bool | None
    # Where it would lie under broken cloud.
    broken: float
    # Whether it stands for too few glimpses to have caught the sun between clouds.
    lone: bool


def with_calm(day: list[Brightness]) -> list[Brightness]:
    """A lone reading is calm if it lies in line with those on either side of it."""
    found = day[:]
    for n, (before, slot, after) in enumerate(zip(day, day[1:], day[2:], strict=False), 1):
        if slot.lone and not (before.at_least or slot.at_least or after.at_least):
            bend = before.value - 2 * slot.value + after.value
            found[n] = slot._replace(calm=abs(bend) < IN_LINE)
    return found


def explain(slot: Brightness, shift: float, error: float = 0.0) -> Skies:
    """How likely the slot is under each sky, if a fault has moved the curve by `shift`."""
    x, sharp = slot.value - shift, hypot(slot.error, error)
    loose, centre = hypot(sharp, BROKEN_ERROR), slot.broken
    above = (x - DULL_BELOW) / DULL_EDGE
    if slot.at_least:
        dull = 1 - exp(min(0.0, x - DULL_BELOW) / DULL_DEPTH)
        return FREAK + _tail(x, sharp), FREAK + _tail(x - centre, loose), FREAK + dull
    clear = FREAK + exp(-0.5 * (x / sharp) ** 2) / (sharp * _ROOT_TAU)
    broken = FREAK + exp(-0.5 * ((x - centre) / loose) ** 2) / (loose * _ROOT_TAU)
    dull = FREAK
    if above < 12:
        dull += exp((x - DULL_BELOW) / DULL_DEPTH) / (DULL_DEPTH * (1 + exp(above)))
    broken += (LONE_IN_CLOUD if slot.lone else ALL_IN_CLOUD) * (dull - broken)
    if slot.calm is None:
        return clear, broken, dull
    a, b, c = CALM if slot.calm else ROUGH
    return a * clear, b * broken, c * dull


def explain_shaded(slot: Brightness, shift: float) -> Skies:
    """The same in a shadow, which makes no difference under a dull sky."""
    x = slot.value - shift
    dull = explain(slot, shift)[2]
    if slot.at_least:
        lit = FREAK + _tail(x - SHADOW, SHADOW_ERROR) if x < DULL_BELOW else FREAK
        return lit, lit, min(dull, lit)
    cut = 1 / (1 + exp(min(30.0, (x - 2 * DULL_BELOW) / DULL_EDGE)))
    lit = FREAK + cut * exp(-0.5 * ((x - SHADOW) / SHADOW_ERROR) ** 2) / (SHADOW_ERROR * _ROOT_TAU)
    if_clear, if_broken = IN_SHADOW[slot.calm]
    return if_clear * lit, if_broken * lit, FREAK + cut * dull


def _tail(x: float, error: float) -> float:
    """The chance that a normal error is above `x`."""
    return 0.5 * erfc(x / error / _ROOT_TWO)


def step(before: Skies, likely: Skies) -> Skies:
    """From the skies of one slot to those of the next, given how likely each makes the next."""
    clear, broken, dull = before
    (a, b, c), (d, e, f), (g, h, i) = NEXT
    return (
        (clear * a + broken * d + dull * g) * likely[0],
        (clear * b + broken * e + dull * h) * likely[1],
        (clear * c + broken * f + dull * i) * likely[2],
    )


def log_likelihood(day: Sequence[Skies]) -> float:
    """A day has too few slots for the product to underflow."""
    return log(sum(reduce(step, day, USUAL)))


def passes(day: Sequence[Skies]) -> tuple[list[Skies], list[Skies]]:
    """For each boundary between slots, how likely the day is up to it, and from it on."""
    backward = [(1.0, 1.0, 1.0)]
    for likely in reversed(day):
        clear, broken, dull = joined(likely, backward[-1])
        a, b, c = (row[0] * clear + row[1] * broken + row[2] * dull for row in NEXT)
        backward.append((a, b, c))
    return [*accumulate(day, step, initial=USUAL)], backward[::-1]


def joined(forward: Skies, backward: Skies) -> Skies:
    return forward[0] * backward[0], forward[1] * backward[1], forward[2] * backward[2]

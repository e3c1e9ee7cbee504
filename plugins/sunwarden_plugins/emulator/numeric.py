"""Small numerical tools."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from math import expm1
from random import Random

MOST_ITERATIONS = 60
KNOTS = 1009


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Straight lines between the points of a table, level beyond its ends."""
    right = bisect_right(xs, x)
    if right == 0:
        return ys[0]
    if right == len(xs):
        return ys[-1]
    left = right - 1
    return ys[left] + (ys[right] - ys[left]) * (x - xs[left]) / (xs[right] - xs[left])


def settled(step_s: float, lag_s: float) -> float:
    """The share of the way to its goal that a first-order lag covers in one step."""
    return -expm1(-step_s / lag_s)


def falling_root(
    function: Callable[[float], float], low: float, high: float, tolerance: float
) -> float:
    """Where a falling function is within `tolerance` of zero, or the end nearest to that.

    This is false position, halving the value at an end that stays put (the Illinois rule).
    """
    above = function(low)
    if above <= 0:
        return low
    below = function(high)
    if below >= 0:
        return high
    previous = 0.0
    for _ in range(MOST_ITERATIONS):
        x = low + (high - low) * above / (above - below)
        value = function(x)
        if abs(value) <= tolerance:
            break
        if value > 0:
            low, above = x, value
            below = below / 2 if previous > 0 else below
        else:
            high, below = x, value
            above = above / 2 if previous < 0 else above
        previous = value
    return x


class Wander:
    """A smooth random signal from 0 to 1 that takes a new value every `period_s`.

    It depends on the time alone, so it is the same however often it is read.
    """

    def __init__(self, seed: str, period_s: float) -> None:
        draw = Random(f"{seed} {period_s}").random
        self._knots = [draw() for _ in range(KNOTS)]
        self._period_s = period_s

    def at(self, unix_s: float) -> float:
        turns, part = divmod(unix_s / self._period_s, 1)
        index = int(turns) % KNOTS
        before, after = self._knots[index - 1], self._knots[index]
        return before + (after - before) * part * part * (3 - 2 * part)

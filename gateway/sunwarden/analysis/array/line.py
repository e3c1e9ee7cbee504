"""A healthy level that depends on one condition, learned with its error and the site's scatter."""

from collections.abc import Sequence
from functools import cached_property
from math import log, log1p, sqrt
from typing import NamedTuple

from msgspec import Struct

from sunwarden.analysis import kalman
from sunwarden.analysis.array.effect import NO_SHIFT, Shift

# Residuals follow Student's t with this many degrees of freedom, so no odd day proves much.
FREEDOM = 4.0
# A level is settled after this many days' worth of observations.
SETTLED_DAYS = 3.0
# Until this many, it may move faster than the seasons do.
YOUNG_DAYS = 8.0
# The site's scatter is a mean over about this many days, and no smaller than the second figure.
# No day counts in it for more than the third.
SCATTER_DAYS, LEAST_SCATTER, MOST_MISFIT = 20.0, 0.5, 6.0
# Points this far off, as a mean squared standard error, teach nothing of a healthy level.
WILD = 30.0
# A healthy level may fall this fast for good: 0.7% a year.
AGEING_PER_DAY = 0.007 / 365


class Nature(NamedTuple):
    """What is known of a level before the site is seen. Pairs are for offset and slope."""

    start: float
    start_errors: tuple[float, float]
    daily_errors: tuple[float, float]
    # The seasons may move the offset this fast, a day, and this far. Faster or further is a fault.
    drift: float
    leeway: float


class Point(NamedTuple):
    condition: float
    value: float
    error: float


class Line(Struct):
    """value = offset + slope · condition"""

    offset: float
    covariance: kalman.Matrix
    slope: float = 0.0
    days: float = 0.0
    # The site's variance over the usual one.
    scatter: float = 1.0
    # The offset when it was settled.
    anchor: float | None = None

    @classmethod
    def new(cls, nature: Nature) -> "Line":
        return cls(nature.start, kalman.diagonal(*nature.start_errors))

    @property
    def error(self) -> float:
        return sqrt(self.covariance[0][0])

    def residual(self, point: Point) -> float:
        return point.value - self.offset - self.slope * point.condition


class Comparison:
    """Some points against a line: how likely they are if a fault has shifted them."""

    def __init__(self, line: Line, nature: Nature, points: Sequence[Point]) -> None:
        self.line, self.nature, self.points = line, nature, points
        self.residuals = [*map(line.residual, points)]
        self._rows = [
            (p.condition, miss, line.scatter * p.error**2)
            for p, miss in zip(points, self.residuals, strict=True)
        ]
        # The day's shared errors and the line's own, as the inverse of their covariance.
        (a, b), (_, c) = line.covariance
        a += line.scatter * nature.daily_errors[0] ** 2
        c += line.scatter * nature.daily_errors[1] ** 2
        determinant = a * c - b * b
        self._precision = c / determinant, -b / determinant, a / determinant

    def log_likelihood(self, shifts: Sequence[Shift]) -> float:
        """Each point's shift comes with its own error."""
        return self._student(*self._misfit(shifts))

    def log_likelihood_of_step(self, step: float, error: float) -> float:
        """The same for one shift of all the points, whose misfit is a parabola in the step."""
        if error:
            return self.log_likelihood([(step, error)] * len(self._rows))
        at_zero, slope, bend, volume = self._parabola
        return self._student(max(0.0, at_zero + step * (slope + step * bend)), volume)

    @cached_property
    def _parabola(self) -> tuple[float, float, float, float]:
        (below, _), (middle, volume), (above, _) = (
            self._misfit([(step, 0.0)] * len(self._rows)) for step in (-1.0, 0.0, 1.0)
        )
        return middle, (above - below) / 2, (above + below) / 2 - middle, volume

    def _student(self, misfit: float, volume: float) -> float:
        return -0.5 * (log(volume) + (FREEDOM + len(self._rows)) * log1p(misfit / FREEDOM))

    def learn(self, days: float) -> None:
        """Take the points in as healthy. They stand for `days` of observation, at most one."""
        line, nature, count = self.line, self.nature, len(self.points)
        misfit, _ = self._misfit([NO_SHIFT] * count)
        if misfit > WILD * count:
            return
        # Faults only take away, so only a low day is suspect.
        low = sum(self.residuals) < 0
        oddness = max(1.0, (FREEDOM + misfit) / (FREEDOM + count)) ** (2 if low else 0.5)
        line.covariance[0][0] += days * nature.drift**2
        line.covariance[1][1] += days * (0.05 * nature.daily_errors[1]) ** 2
        shared = [line.scatter * oddness * error**2 / days for error in nature.daily_errors]
        rows = [((1.0, x), residual, oddness * variance) for x, residual, variance in self._rows]
        (rise, tilt), line.covariance = kalman.learn(line.covariance, shared, rows)
        line.days += days
        line.slope += tilt
        self._move_offset(rise, days)
        share = days / min(SCATTER_DAYS, line.days + SETTLED_DAYS)
        seen = line.scatter * min(misfit / count, MOST_MISFIT)
        line.scatter = max(LEAST_SCATTER, line.scatter + share * (seen - line.scatter))

    def _move_offset(self, rise: float, days: float) -> None:
        """Once settled, the offset follows the seasons but not a slow fault. Nor does it go far
        above the label, where a dirty light sensor would put it."""
        line, nature = self.line, self.nature
        if line.anchor is None:
            line.offset += rise
            line.anchor = line.offset if line.days >= SETTLED_DAYS else None
            return
        anchor = line.anchor = max(line.anchor - AGEING_PER_DAY * days, min(line.offset, 0.0))
        # A young level may still be wrong by more than the seasons move it.
        fastest = days * nature.drift * max(1.0, YOUNG_DAYS / line.days)
        lowest, highest = min(anchor, 0.0) - nature.leeway, max(anchor, 0.0) + nature.leeway
        line.offset = max(lowest, line.offset - fastest, min(line.offset + rise, highest))

    def _misfit(self, shifts: Sequence[Shift]) -> tuple[float, float]:
        """The squared distance, and the covariance's determinant up to a constant (Woodbury)."""
        a, b, c = self._precision
        squares = along = across = 0.0
        volume = 1.0
        for (x, residual, variance), (shift, error) in zip(self._rows, shifts, strict=True):
            variance += error * error
            weight, miss = 1 / variance, residual - shift
            a, b, c = a + weight, b + weight * x, c + weight * x * x
            squares += weight * miss * miss
            along += weight * miss
            across += weight * miss * x
            volume *= variance
        determinant = a * c - b * b
        shared = (c * along * along - 2 * b * along * across + a * across * across) / determinant
        return max(0.0, squares - shared), volume * determinant

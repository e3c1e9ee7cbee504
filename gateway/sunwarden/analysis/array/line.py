"""A healthy level that depends on one condition, learned with its error and the site's scatter."""

from collections.abc import Sequence
from functools import cached_property
from math import log, log1p, sqrt
from typing import NamedTuple

from msgspec import Struct

from sunwarden.analysis import kalman

# Residuals follow Student's t with this many degrees of freedom, so no odd day proves much.
FREEDOM = 4.0
# A level is settled after this many days' worth of observations.
SETTLED_DAYS = 3.0
# Until this many, it may move faster than the seasons do.
YOUNG_DAYS = 8.0
# The site's scatter is a mean over about this many days, and no smaller than this.
SCATTER_DAYS, LEAST_SCATTER = 20.0, 0.5
# Points this far off, as a mean squared standard error, teach nothing of a healthy level.
WILD = 30.0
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

    def log_likelihood(self, shifts: Sequence[tuple[float, float]]) -> float:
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
        misfit, _ = self._misfit([(0.0, 0.0)] * count)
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
        line.offset, line.anchor = follow(line.offset, rise, line.anchor, line.days, days, nature)
        share = days / min(SCATTER_DAYS, line.days + SETTLED_DAYS)
        seen = line.scatter * min(misfit / count, 6.0)
        line.scatter = max(LEAST_SCATTER, line.scatter + share * (seen - line.scatter))

    def _misfit(self, shifts: Sequence[tuple[float, float]]) -> tuple[float, float]:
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


def follow(
    level: float, rise: float, anchor: float | None, total_days: float, days: float, nature: Nature
) -> tuple[float, float | None]:
    """A healthy level after a change, and its anchor. Once settled it follows the seasons, but
    not a slow fault; and above its label, where a dirty sensor puts it, it does not go far."""
    if anchor is None:
        return level + rise, level + rise if total_days >= SETTLED_DAYS else None
    anchor = max(anchor - AGEING_PER_DAY * days, min(level, 0.0))
    # A young level may still be wrong by more than the seasons move it.
    fastest = days * nature.drift * max(1.0, YOUNG_DAYS / total_days)
    lowest, highest = min(anchor, 0.0) - nature.leeway, max(anchor, 0.0) + nature.leeway
    return max(lowest, level - fastest, min(level + rise, highest)), anchor

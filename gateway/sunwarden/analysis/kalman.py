"""The one step of a Kalman filter that the analysis needs, for one quantity and for several."""

from collections.abc import Iterable, Sequence
from math import sqrt
from operator import mul

from msgspec import Struct

# Nine in ten of a normal error lie within this many standard deviations.
NINE_IN_TEN = 1.645
Matrix = list[list[float]]
# The sensitivity of a measurement to each quantity, its residual, and its own variance.
Row = tuple[Sequence[float], float, float]


class Estimate(Struct, array_like=True, gc=False):
    value: float
    variance: float

    @property
    def error(self) -> float:
        """A standard deviation."""
        return sqrt(self.variance)

    def learn(self, seen: float, error: float) -> None:
        gain = self.variance / (self.variance + error * error)
        self.value += gain * (seen - self.value)
        self.variance *= 1 - gain

    def loosen(self, variance: float, most_error: float) -> None:
        self.variance = min(self.variance + variance, max(self.variance, most_error**2))


def learn(
    covariance: Matrix, shared: Sequence[float], rows: Iterable[Row]
) -> tuple[list[float], Matrix]:
    """The change to each quantity, and their new covariance.

    All rows are of one day, whose minutes share their mistakes: the day has its own error in the
    first quantities, with the variances `shared`, and that error is not learned.
    """
    kept, size = len(covariance), len(covariance) + len(shared)
    joint = [[*row, *[0.0] * len(shared)] for row in covariance]
    joint += [[shared[n - kept] if m == n else 0.0 for m in range(size)] for n in range(kept, size)]
    change = [0.0] * size
    for sensitivity, residual, variance in rows:
        row = [*sensitivity, *sensitivity[: len(shared)]]
        lean = [sum(map(mul, line, row)) for line in joint]
        total = variance + sum(map(mul, lean, row))
        surprise = (residual - sum(map(mul, change, row))) / total
        change = [old + part * surprise for old, part in zip(change, lean, strict=True)]
        joint = [
            [cell - mine * other / total for cell, other in zip(line, lean, strict=True)]
            for line, mine in zip(joint, lean, strict=True)
        ]
    return change[:kept], [line[:kept] for line in joint[:kept]]


def diagonal(*errors: float) -> Matrix:
    return [[error**2 * (m == n) for m in range(len(errors))] for n, error in enumerate(errors)]

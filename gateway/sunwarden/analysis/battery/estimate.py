"""One number with its error."""

from math import sqrt

from msgspec import Struct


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

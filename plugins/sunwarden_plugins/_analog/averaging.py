"""Means of a switched signal that do not depend on where in its period they start."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import cos, pi, sqrt
from statistics import fmean

from sunwarden.sdk import Clock
from sunwarden_plugins._analog.inputs import InputError

FADED_SHARE = 0.2
# The error that missed conversions may put in a mean, as a share of it.
MOST_ERROR = 0.01
FEWEST_TO_MEASURE_PERIOD = 8


def taper(position: float) -> float:
    """A Tukey window over 0 to 1. It fades the part-periods at both ends out of a mean."""
    edge = min(position, 1 - position)
    return 1.0 if edge >= FADED_SHARE else (1 - cos(pi * edge / FADED_SHARE)) / 2


def gapless_mean(
    read: Callable[[], int], period_s: float, seconds: float, clock: Clock, polls: int = 6
) -> float:
    """The mean code of a chip that converts continuously, one result every `period_s`.

    Back-to-back conversions leave no gap for a pulse to hide in, which single shots would. The
    ADS1115 does not announce a new result, so the register is polled `polls` times a conversion,
    and the time for which each value stood tells how many conversions it was.
    """
    last = start = clock.monotonic()
    changes = [(start, read())]
    missed = 0
    while last - start < seconds:
        clock.sleep(period_s / polls)
        code, now = read(), clock.monotonic()
        missed += round((now - last) / period_s)
        last = now
        if code != changes[-1][1]:
            changes.append((now, code))
    codes = _conversions(changes, last, period_s)
    mean = fmean(codes, [taper((index + 0.5) / len(codes)) for index in range(len(codes))])
    deviation = sqrt(fmean((code - mean) ** 2 for code in codes))
    if deviation * sqrt(missed) / len(codes) > MOST_ERROR * abs(mean) + 1:
        raise InputError(
            "too many conversions were missed for a true mean: look for a program that "
            "overloads the Pi or the I²C bus"
        )
    return mean


def _conversions(changes: Sequence[tuple[float, int]], end: float, period_s: float) -> list[int]:
    stood_s = [later - sooner for sooner, later in pairwise([*(at for at, _ in changes), end])]
    # The chip's oscillator may be 10% out, so measure it where the data allow.
    singles = [length for length in stood_s[1:-1] if length < 1.5 * period_s]
    if len(singles) >= FEWEST_TO_MEASURE_PERIOD:
        period_s = fmean(singles)
    codes = []
    for (_, code), length in zip(changes, stood_s, strict=True):
        codes += [code] * max(1, round(length / period_s))
    return codes

"""Finding the two levels of a switched signal among readings that may straddle its edges."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

FEWEST_ON_A_LEVEL = 5
# The width of a level: a share of the largest reading, plus so many times the noise.
LEVEL_SHARE, LEVEL_NOISES = 0.02, 8
# A mean further than this share from the readings holds pulses that they have missed.
STEADY_WITHIN = 0.004
# Readings beyond a level are spikes if the level holds this many times as many.
OUTNUMBERED = 3


class Levels(NamedTuple):
    """The two levels, the share of the readings that lay on each, and the lowest but for spikes."""

    low: float
    high: float
    low_share: float
    high_share: float
    least: float


def band(values: Sequence[float], noise: float) -> float:
    """How far apart two readings of one level may be."""
    return LEVEL_SHARE * max(map(abs, values)) + LEVEL_NOISES * noise


def is_flat(values: Sequence[float], noise: float) -> bool:
    return max(values) - min(values) <= band(values, noise)


def is_steady(values: Sequence[float], mean: float, noise: float) -> bool:
    agrees = abs(mean - median(values)) <= STEADY_WITHIN * abs(mean) + 2 * noise
    return agrees and is_flat(values, noise)


def find_levels(
    values: Sequence[float], noise: float, low_share: float = 1.0, high_share: float = 1.0
) -> Levels | None:
    """The clusters at the two ends, or `None` if either has too few readings.

    Readings across an edge fall in between and are ignored. Where the two levels are so close
    that their clusters merge, the expected shares tell them apart.
    """
    ordered, count = sorted(values), len(values)
    width = band(values, noise)
    below = _spikes(ordered, width, low_share)
    above = _spikes([-value for value in reversed(ordered)], width, high_share)
    ordered = ordered[below : count - above]
    lows = bisect_right(ordered, ordered[0] + width)
    highs = len(ordered) - bisect_left(ordered, ordered[-1] - width)
    if min(lows, highs) < FEWEST_ON_A_LEVEL:
        return None
    low = ordered[int(min(lows, low_share * count) / 2)]
    high = ordered[-1 - int(min(highs, high_share * count) / 2)]
    return Levels(low, high, lows / count, highs / count, ordered[0])


def count_edges(values: Sequence[float], levels: Levels) -> int:
    middle = (levels.low + levels.high) / 2
    return sum((one > middle) != (other > middle) for one, other in pairwise(values))


def _spikes(ordered: Sequence[float], width: float, share: float) -> int:
    """How many of the lowest readings are spikes, as from the module's capacitance at turn-on.

    The level above them is the fullest band that far outnumbers them. It should hold about
    `share` of all the readings.
    """
    # Stop short of the top, or a rare low level would pass for spikes below the high one.
    reach = ordered[-1] - max(2 * width, (ordered[-1] - ordered[0]) / 4)
    most_spikes = min(bisect_left(ordered, reach), int(share * len(ordered) / OUTNUMBERED))
    best, best_score = 0, bisect_right(ordered, ordered[0] + width)
    for spikes in range(1, most_spikes):
        on_level = bisect_right(ordered, ordered[spikes] + width) - spikes
        # It takes more readings than chance could gather on an edge.
        is_level = on_level >= 2 * FEWEST_ON_A_LEVEL + OUTNUMBERED * spikes
        if is_level and on_level - spikes > best_score:
            best, best_score = spikes, on_level - spikes
    return best

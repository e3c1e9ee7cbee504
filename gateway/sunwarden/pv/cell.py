"""How one cell of each chemistry answers to charge and current.

A current is in C, the capacity an hour. `depth` is the share of the capacity that has been drawn.
"""

from bisect import bisect_left
from math import exp
from typing import NamedTuple

from sunwarden.pv.battery import CHEMISTRIES

Curve = tuple[tuple[float, float], ...]
# A lead-acid cell splits water with this current at float, and e times as much each step higher.
GASSING_C, GASSING_V, GASSING_STEP_V = 0.002, 2.28, 0.1


class Typical(NamedTuple):
    """A figure, and how far makes and models scatter about it, as a standard deviation."""

    value: float
    spread: float


class Cell(NamedTuple):
    curve: Curve  # resting volts, and state of charge
    plateau: tuple[float, float] | None  # the resting volts that say nothing of the charge
    slope_spread: float  # how far the curve's slope differs between makes, as a share
    offset_v: float  # and its height, with a cheap voltmeter's error
    relaxation_v: Typical  # how far charging lifts it above its curve
    ohm: Typical  # volts lost for each C drawn, after a quarter of an hour
    wander_v: float  # what the voltage does, for hours at a time, that none of this explains
    acceptance: float  # C taken for each volt above the curve, when empty
    efficiency: float  # the share of a charging current that is stored
    gasses: bool
    cut_off_v: tuple[float, float]  # loads are surely cut off below the first, never above the last
    reconnect_v: float
    reserve: float  # the charge below `low_v`, which is not there to be used
    full_depth: float  # the most that it can lack when its controller has finished

    def resting_v(self, soc: float) -> float:
        """Extended in a straight line past the ends of the curve."""
        at = bisect_left(self.curve, soc, 1, len(self.curve) - 1, key=lambda point: point[1])
        (low_v, low), (high_v, high) = self.curve[at - 1], self.curve[at]
        return low_v + (high_v - low_v) * (soc - low) / (high - low)

    def charge_at(self, resting_v: float) -> tuple[float, float]:
        """The state of charge, and the curve's slope there in volts for the whole capacity."""
        at = bisect_left(self.curve, (resting_v,), 1, len(self.curve) - 1)
        (low_v, low), (high_v, high) = self.curve[at - 1], self.curve[at]
        slope = (high_v - low_v) / (high - low)
        return low + (resting_v - low_v) / slope, slope

    def is_flat(self, resting_v: float) -> bool:
        """Whether this voltage says only that the cell is not nearly empty."""
        return self.plateau is not None and resting_v > self.plateau[0]

    def gassing_c(self, volts: float) -> float:
        """The charging current that stores nothing."""
        return GASSING_C * exp(min((volts - GASSING_V) / GASSING_STEP_V, 4)) * self.gasses


# Lead-acid rests at 0.845 V above its acid's density: from 2.085 V full in a tubular cell to
# 2.16 V in AGM. The more acid it holds, the less that falls: by 0.13 to 0.23 V in all.
_LEAD_ACID = ((1.88, 0.0), (1.955, 0.06), (2.115, 1.0))
_LIFEPO4 = ((2.8, 0.0), (3.1, 0.05), (3.19, 0.12), (3.24, 0.25), (3.33, 1.0))
CELLS = {
    "lead-acid": Cell(
        _LEAD_ACID,
        plateau=None,
        slope_spread=0.18,
        offset_v=0.017,
        relaxation_v=Typical(0.025, 0.025),
        ohm=Typical(0.8, 0.4),
        wander_v=0.008,
        acceptance=1.0,
        efficiency=0.96,
        gasses=True,
        cut_off_v=(1.88, 2.0),
        reconnect_v=2.1,
        reserve=0.1,
        full_depth=0.1,
    ),
    "lifepo4": Cell(
        _LIFEPO4,
        plateau=(3.2, 3.38),
        slope_spread=0.1,
        offset_v=0.02,
        relaxation_v=Typical(0.0, 0.01),
        ohm=Typical(0.2, 0.15),
        wander_v=0.02,
        acceptance=3.0,
        efficiency=0.995,
        gasses=False,
        cut_off_v=(2.85, 3.15),
        reconnect_v=3.25,
        reserve=0.02,
        full_depth=0.01,
    ),
    "li-ion": Cell(
        CHEMISTRIES["li-ion"].rest,
        plateau=None,
        slope_spread=0.15,
        offset_v=0.03,
        relaxation_v=Typical(0.0, 0.01),
        ohm=Typical(0.25, 0.2),
        wander_v=0.02,
        acceptance=8.0,
        efficiency=0.995,
        gasses=False,
        cut_off_v=(3.1, 3.5),
        reconnect_v=3.65,
        reserve=0.02,
        full_depth=0.03,
    ),
}

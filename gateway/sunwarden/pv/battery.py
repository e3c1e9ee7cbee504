"""Voltages typical of each battery chemistry, for one cell near 25 °C."""

from itertools import pairwise
from typing import NamedTuple


class Chemistry(NamedTuple):
    """`rest` is the open-circuit curve as (volts, state of charge); empty where it is too flat."""

    low_v: float  # below this the cell is being harmed
    recovered_v: float  # above this a deep discharge is over
    hungry_v: float  # below this every controller takes all it can get
    float_v: float  # the lowest voltage at which a controller holds a full cell
    absorb_v: float  # the lowest end-of-charge voltage in common use
    high_v: float  # above any charging or equalising voltage
    volts_per_c: float  # how controllers move their set points with temperature
    rest: tuple[tuple[float, float], ...]

    def scaled(self, cells: int) -> "Chemistry":
        """The same for cells in series."""
        rest = tuple((volts * cells, charge) for volts, charge in self.rest)
        return Chemistry._make([*(volts * cells for volts in self[:-1]), rest])

    def state_of_charge(self, rest_v: float) -> float | None:
        """From 0 to 1, extended in a straight line past the ends of the curve."""
        for (low_v, low), (high_v, high) in pairwise(self.rest):
            if rest_v <= high_v or high == 1:
                return low + (high - low) * (rest_v - low_v) / (high_v - low_v)
        return None


_LI_ION_REST = ((3.3, 0.0), (3.6, 0.12), (3.72, 0.3), (3.82, 0.5), (3.97, 0.75), (4.18, 1.0))
CHEMISTRIES = {
    "lead-acid": Chemistry(1.965, 2.085, 2.17, 2.235, 2.335, 2.55, -0.004, ((1.92, 0), (2.13, 1))),
    "lifepo4": Chemistry(2.95, 3.25, 3.29, 3.37, 3.47, 3.7, 0.0, ()),
    "li-ion": Chemistry(3.15, 3.6, 3.85, 4.03, 4.05, 4.26, 0.0, _LI_ION_REST),
}

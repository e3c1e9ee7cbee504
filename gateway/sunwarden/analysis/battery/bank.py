"""What has been learned of this bank, and the voltage that it should therefore show.

    volts = curve(1 - depth) + offset + relaxation * freshness + ohm * current

`depth` is the share of the true capacity that has been drawn, and `freshness` what is left of the
lift that charging gives. The minutes of a night share their mistakes, so each night is asked only
twice: soon after a full charge, and at its end, when it has relaxed the most.
"""

from math import hypot, sqrt
from operator import mul
from typing import Self

from msgspec import Struct

from sunwarden.analysis import kalman
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.kalman import Estimate
from sunwarden.pv.cell import Cell

# The parts of the filter. Smallness is the label's capacity over the true one.
SMALLNESS, OFFSET, RELAXATION, DEPTH = PARTS = range(4)
# A label is for a new, warm bank drawn slowly. One in use holds less, and seldom more.
USUAL_SMALLNESS, MOST_SMALLNESS = 1.1, 20.0
# The error of that, and of the guess that stands in for a missing label.
LABEL_ERROR, GUESS_ERROR = 0.45, 0.7
# As shares: its error when it is set by other evidence, and beyond which it drifts no further.
SHRUNK_ERROR, WIDEST_DRIFT = 0.15, 0.25
# Not knowing the charge at all: the spread of an even chance from empty to full.
NO_IDEA = 0.29
# The share of their capacity that homes draw in an hour of the night, and its spread.
USUAL_FALL, FALL_SPREAD = 0.01, 0.012
# As shares: how far use can move in a day, and one day's use from the usual.
USE_DRIFT, USE_SCATTER = 0.2, 0.35
# How far the capacity can move in a day, as a share; and the curve, against its spread.
SMALLNESS_DRIFT, CURVE_DRIFT = 0.01, 0.12
# Makes differ most when full. This share of the offset has gone by the time that they are empty.
OFFSET_FADES = 0.85
# A night that ends this many errors away is no scatter. Two in a row show a change of the bank.
SURPRISE, NIGHTS_TO_CHANGE = 2.5, 2
# The capacity may then have changed by this share.
CHANGE_ERROR = 0.7
# A night's weight in the scatter, which stays between these many of the voltage's usual wanders.
SCATTER_WEIGHT, LEAST_SCATTER, MOST_SCATTER = 0.1, 0.5, 3.0
# The share of the relaxation that fades otherwise than the model has it.
RELAXATION_ERROR = 0.3


class Bank(Struct):
    """In the units of one cell, and of the label's capacity."""

    parts: list[float]
    covariance: kalman.Matrix
    ohm: Estimate
    # How fast the depth grows in the dark, by the hour.
    fall: Estimate
    # The mean current of the loads that no sensor sees.
    unseen: Estimate
    # How far nights end from where they should, as a variance.
    scatter: float
    # A bank is taken to hold no more than its label, unless it has none or has delivered more.
    labelled: bool
    # Nights in a row that ended much too high, or if negative, too low.
    surprises: int = 0
    nights: int = 0

    @classmethod
    def new(cls, cell: Cell, labelled: bool) -> Self:
        relaxation = cell.relaxation_v
        return cls(
            [USUAL_SMALLNESS, 0.0, relaxation.value, 0.5],
            kalman.diagonal(
                LABEL_ERROR if labelled else GUESS_ERROR, cell.offset_v, relaxation.spread, NO_IDEA
            ),
            Estimate(cell.ohm.value, cell.ohm.spread**2),
            Estimate(USUAL_FALL, FALL_SPREAD**2),
            Estimate(0.0, FALL_SPREAD**2),
            cell.wander_v**2,
            labelled,
        )

    @property
    def smallness(self) -> float:
        return self.parts[SMALLNESS]

    @property
    def relaxation_v(self) -> float:
        return self.parts[RELAXATION]

    def error(self, part: int) -> float:
        """A standard deviation."""
        return sqrt(max(0.0, self.covariance[part][part]))

    def lift_v(self, depth: float, freshness: float = 0.0) -> float:
        """How far this bank rests above the typical curve."""
        return self.parts[OFFSET] * _offset_share(depth) + self.parts[RELAXATION] * freshness

    def current(self, stretch: Stretch) -> float:
        """The best guess at the net current while nothing is charging."""
        return -self.fall.value if stretch.net is None else stretch.net - self.unseen.value

    def count(self, stored: float, variance: float) -> None:
        """`stored` is the charge that went in, as a share of the label's capacity."""
        parts, covariance = self.parts, self.covariance
        parts[DEPTH] = min(1.0, max(0.0, parts[DEPTH] - stored * parts[SMALLNESS]))
        for row in covariance:
            row[DEPTH] -= stored * row[SMALLNESS]
        last = [row[DEPTH] for row in covariance]
        last[DEPTH] += variance * parts[SMALLNESS] ** 2 - stored * last[SMALLNESS]
        covariance[DEPTH] = last

    def recount(self, depth: float, error: float) -> None:
        """Start the count afresh."""
        self.parts[DEPTH] = depth
        for other in PARTS:
            self.covariance[DEPTH][other] = self.covariance[other][DEPTH] = 0.0
        self.covariance[DEPTH][DEPTH] = error * error

    def allow(self, delivered: float) -> None:
        """A bank that has delivered more than its label, as a share of it, holds that much."""
        if delivered > 1:
            self.parts[SMALLNESS] = min(self.smallness, 1 / delivered)

    def shrink(self, cell: Cell, share: float) -> None:
        """Other evidence says that it holds only this share of its label. The filter will have
        blamed the curve."""
        self.parts[DEPTH] = min(1.0, self.parts[DEPTH] / share / self.smallness)
        self.parts[SMALLNESS] = 1 / share
        errors = SHRUNK_ERROR / share, cell.offset_v, self.error(RELAXATION), self.error(DEPTH)
        self.covariance = kalman.diagonal(*errors)

    def see_full(self, most: float, error: float, weight: float) -> None:
        """The bank seems no deeper than `most`. A cold or sulphated one seems full too early, so
        the further the count disagrees, the less this is believed."""
        depth, variance = self.parts[DEPTH], self.covariance[DEPTH][DEPTH]
        doubt = (error**2 + (0.5 * max(0.0, depth - most)) ** 2) / weight
        gain = variance / (variance + doubt)
        self.parts[DEPTH] -= gain * max(0.0, depth - most)
        for other in PARTS:
            self.covariance[DEPTH][other] *= 1 - gain
            self.covariance[other][DEPTH] *= 1 - gain
        self.covariance[DEPTH][DEPTH] += gain * gain * doubt

    def age(self, cell: Cell) -> None:
        """A night has passed. What was learned grows less sure, and the curve more typical."""
        parts, covariance = self.parts, self.covariance
        if self.error(SMALLNESS) < WIDEST_DRIFT * parts[SMALLNESS]:
            covariance[SMALLNESS][SMALLNESS] += (SMALLNESS_DRIFT * parts[SMALLNESS]) ** 2
        kept = sqrt(1 - CURVE_DRIFT**2)
        typical = {OFFSET: (0, cell.offset_v), RELAXATION: cell.relaxation_v}
        for part, (usual, spread) in typical.items():
            parts[part] = usual + kept * (parts[part] - usual)
            for other in PARTS:
                covariance[part][other] *= kept
                covariance[other][part] *= kept
            covariance[part][part] += spread**2 * (1 - kept * kept)

    def see_dusk(self, lift_v: float, freshness: float, error_v: float) -> None:
        """`lift_v` is how far a bank that was lately full stands above the typical curve."""
        miss_v = lift_v - self.lift_v(0.0, freshness)
        self._learn((0, 1, freshness, 0), miss_v, max(error_v, abs(miss_v)))

    def see_dawn(
        self, cell: Cell, resting_v: float, freshness: float, error_v: float, recounted: bool
    ) -> float:
        """Returns the depth that this night has shown the capacity by: none for a stray one.

        `recounted` says that the bank has been full since the last night. Otherwise the two share
        any mistake of the count.
        """
        depth = self.parts[DEPTH]
        soc, slope = cell.charge_at(resting_v - self.lift_v(depth, freshness))
        steepness = max(0.5 * slope, slope + OFFSET_FADES * self.parts[OFFSET])
        row, miss_v = (0, _offset_share(depth), freshness, -steepness), slope * (soc - 1 + depth)
        fading_v = RELAXATION_ERROR * self.relaxation_v * freshness
        error_v = hypot(error_v, sqrt(self.scatter), fading_v)
        spread_v = hypot(error_v, self._spread(row))
        if abs(miss_v) > SURPRISE * spread_v:
            way = 1 if miss_v > 0 else -1
            if self.surprises * way <= 0:
                self.surprises = way
            elif recounted:
                self.surprises += way
            if abs(self.surprises) < NIGHTS_TO_CHANGE:
                return 0.0
            # A bank that already holds about its label cannot have grown.
            if miss_v < 0 or self.smallness > 1 + WIDEST_DRIFT or not self.labelled:
                self._doubt_capacity()
        else:
            wanders = min(max(abs(miss_v) / cell.wander_v, LEAST_SCATTER), MOST_SCATTER)
            self.scatter += SCATTER_WEIGHT * ((cell.wander_v * wanders) ** 2 - self.scatter)
        self.surprises, self.nights = 0, self.nights + 1
        self._learn(row, miss_v, error_v)
        return self.parts[DEPTH]

    def _doubt_capacity(self) -> None:
        """Had it been other than was thought, the count would stand elsewhere in proportion."""
        lean = (CHANGE_ERROR * self.smallness, 0.0, 0.0, CHANGE_ERROR * self.parts[DEPTH])
        for row, mine in zip(self.covariance, lean, strict=True):
            row[:] = [entry + mine * other for entry, other in zip(row, lean, strict=True)]

    def _spread(self, row: tuple[float, ...]) -> float:
        return sqrt(max(0.0, sum(map(mul, row, (sum(map(mul, x, row)) for x in self.covariance)))))

    def _learn(self, row: tuple[float, ...], miss_v: float, error_v: float) -> None:
        least = min(1.0, self.smallness) if self.labelled else 1 / MOST_SMALLNESS
        change, self.covariance = kalman.learn(self.covariance, (), [(row, miss_v, error_v**2)])
        parts = self.parts = [old + part for old, part in zip(self.parts, change, strict=True)]
        parts[SMALLNESS] = min(max(parts[SMALLNESS], least), MOST_SMALLNESS)
        parts[RELAXATION] = max(0.0, parts[RELAXATION])
        parts[DEPTH] = min(1.0, max(0.0, parts[DEPTH]))


def _offset_share(depth: float) -> float:
    return 1 - OFFSET_FADES * depth

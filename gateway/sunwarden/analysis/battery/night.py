"""One unbroken discharge, and what it teaches of the bank."""

from math import exp, hypot, sqrt
from typing import Self

from msgspec import Struct

from sunwarden.analysis.battery.bank import FALL_SPREAD, USE_DRIFT, USE_SCATTER, Bank
from sunwarden.analysis.battery.gauge import FULL_DEPTH, SETTLING_H, Gauge
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.pv.cell import Cell

# The lengths of a discharge that counts as a night. A longer one is cut into days.
LEAST_H, USUAL_H, MOST_H = 5.0, 12.0, 24.0
# The voltage at a night's end is a mean over about this time.
DAWN_H = 1.0
# A step of the current that is large enough to show the resistance.
LEAST_STEP_C = 0.008
# As shares: how far resistance moves in a day, and how far it is from a straight line.
OHM_DRIFT, OHM_CURVATURE = 0.1, 0.3
# The error of a reading at dusk, in the voltage's usual wanders: with a known current, and without.
COUNTED_DUSK_ERROR, UNCOUNTED_DUSK_ERROR = 2.0, 3.0
# The least fall that is told from none, and the share of a night's surprise that may be lasting.
LEAST_FALL, LASTING = 0.0012, 0.32
# Within this many reserves of empty, the loads may have been cut off.
NEARLY_EMPTY = 1.5


class Night(Struct, array_like=True):
    first_depth: float
    # Lately: the voltage with the loads' sag taken out, and the current.
    resting_v: float
    current: float
    hours: float = 0.0
    # The last stretch's voltage and current, if that was measured.
    last: tuple[float, float] | None = None
    # How far the depth grew, and in how many hours, before the bank was empty.
    fallen: float = 0.0
    fallen_h: float = 0.0

    @classmethod
    def begin(cls, bank: Bank, stretch: Stretch, depth: float) -> Self:
        current = bank.current(stretch)
        return cls(depth, stretch.volts - bank.ohm.value * current, current)

    def add(self, cell: Cell, bank: Bank, gauge: Gauge, stretch: Stretch) -> None:
        current, counted = bank.current(stretch), stretch.net is not None
        resting_v, kept = stretch.volts - bank.ohm.value * current, exp(-stretch.hours / DAWN_H)
        self.resting_v = resting_v + kept * (self.resting_v - resting_v)
        self.current = current + kept * (self.current - current)
        if self.hours >= SETTLING_H:
            self._see_step(cell, bank, stretch.volts, current)
        elif self.hours + stretch.hours >= SETTLING_H:
            self._see_dusk(cell, bank, gauge.freshness, resting_v, counted)
        self.hours += stretch.hours
        self.last = (stretch.volts, current) if counted else None
        if gauge.depth.value < 1 - NEARLY_EMPTY * cell.reserve:
            self.fallen, self.fallen_h = max(0.0, gauge.depth.value - self.first_depth), self.hours

    def end(self, cell: Cell, bank: Bank, freshness: float, anchored_h: float | None) -> float:
        """Returns the depth that it has shown the capacity by. `anchored_h` is the age of the count
        from a full charge, if there is one."""
        bank.age(cell)
        bank.ohm.loosen((OHM_DRIFT * bank.ohm.value) ** 2, 2 * cell.ohm.spread)
        counted, telling = self.last is not None, not cell.is_flat(self.resting_v)
        if counted or telling:
            self._see_fall(bank)
        if not (counted and telling) or anchored_h is None:
            return 0.0
        sag_v = hypot(bank.ohm.error, OHM_CURVATURE * bank.ohm.value) * self.current
        recounted = anchored_h < self.hours + USUAL_H / 2
        return bank.see_dawn(cell, self.resting_v, freshness, sag_v, recounted)

    def _see_step(self, cell: Cell, bank: Bank, volts: float, current: float) -> None:
        if self.last is None or max(current, self.last[1]) >= 0:
            return
        ohm, step_v, step_c = bank.ohm, volts - self.last[0], current - self.last[1]
        if abs(step_c) > LEAST_STEP_C and step_v * step_c > 0:
            ohm.learn(min(step_v / step_c, 2 * ohm.value), hypot(cell.wander_v / step_c, ohm.value))

    def _see_dusk(
        self, cell: Cell, bank: Bank, freshness: float, resting_v: float, counted: bool
    ) -> None:
        if self.first_depth > FULL_DEPTH or not cell.gasses:
            return
        drawn = -self.current * SETTLING_H * (bank.smallness if counted else 1.0)
        lift_v = resting_v - cell.resting_v(1 - self.first_depth - drawn)
        wanders = COUNTED_DUSK_ERROR if counted else UNCOUNTED_DUSK_ERROR
        bank.see_dusk(lift_v, freshness, wanders * cell.wander_v)

    def _see_fall(self, bank: Bank) -> None:
        if self.fallen_h < 2 * SETTLING_H:
            return
        fall, seen = bank.fall, self.fallen / self.fallen_h
        usual = max(min(fall.value, FALL_SPREAD), seen, LEAST_FALL)
        fall.loosen(hypot(USE_DRIFT * usual, LASTING * (seen - fall.value)) ** 2, 2 * FALL_SPREAD)
        fall.learn(seen, USE_SCATTER * usual * sqrt(USUAL_H / self.fallen_h))

"""The battery's model: each stretch moves the gauge, and each night teaches the bank."""

from math import exp, hypot, sqrt
from typing import NamedTuple, Self

from msgspec import Struct, field

from sunwarden.analysis.battery.bank import DEPTH, FALL_SPREAD, NO_IDEA, Bank
from sunwarden.analysis.battery.estimate import Estimate
from sunwarden.analysis.battery.gauge import SETTLING_H, USUAL_DEPTH, Gauge, bound_error, most_depth
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.pv.cell import Cell

# A discharge that lasts this long is a night. One that goes on is asked again each day.
NIGHT_H = 5.0
# The voltage at a night's end is a mean over about this time.
DAWN_H = 1.0
# A bank that is no deeper than this at dusk shows where its curve begins.
FULL_DEPTH = 0.05
# What a count gets wrong: of a day's charging, as a share; and by a sensor's offset, in C.
EFFICIENCY_ERROR, OFFSET_ERROR_C = 0.06, 0.0005
# A count from a full charge holds for this long.
ANCHORED_H = 7 * 24.0
# A step of the current that is large enough to show the resistance.
LEAST_STEP_C = 0.008
# As shares: how far resistance and use can move in a day, and one day's use from the usual.
OHM_DRIFT, USE_DRIFT, USE_SCATTER = 0.1, 0.2, 0.35
# What a night's proof of the capacity is still worth the next night.
PROOF_KEPT = 0.97


class Night(Struct, array_like=True):
    """The discharge in progress."""

    first_depth: float
    # Lately: the voltage with the loads' sag taken out, and the current.
    resting_v: float
    current: float
    hours: float = 0.0
    last: tuple[float, float] | None = None
    # How far the depth grew, and in how many hours, before the bank was empty.
    fallen: tuple[float, float] = (0.0, 0.0)


class Balance(Struct, array_like=True):
    """What has been counted since the bank was last full."""

    stored: float
    hours: float = 0.0


class Step(NamedTuple):
    """What one stretch came to."""

    # The current that went into store, if the sensors account for what happened.
    stored: float | None
    other_charger: bool
    # The resting voltage at the end of a night that has just ended.
    dawn_v: float | None


class Model(Struct):
    bank: Bank
    gauge: Gauge = field(default_factory=Gauge)
    night: Night | None = None
    balance: Balance | None = None
    anchored_h: float = ANCHORED_H
    # The greatest depth that a night has lately shown the capacity by.
    proof_depth: float = 0.0

    @classmethod
    def new(cls, cell: Cell, labelled: bool) -> Self:
        return cls(Bank.new(cell, labelled))

    def advance(self, cell: Cell, stretch: Stretch) -> Step:
        gauge, dawn_v = self.gauge, None
        depth, freshness = gauge.depth.value, gauge.freshness
        stored = self._stored(cell, stretch)
        other_charger = gauge.advance(cell, self.bank, stretch, stored)
        if self.night is not None and (gauge.is_charging or self.night.hours >= 24):
            dawn_v = self._end_night(cell, freshness)
        if not gauge.is_charging:
            self._watch_night(cell, stretch, depth)
        stored = None if other_charger else stored
        self._count(stretch, stored)
        if (most := most_depth(cell, stretch)) is not None:
            gauge.bound(most)
            self._anchor(cell, most, stretch)
        return Step(stored, other_charger, dawn_v)

    def skip(self, cell: Cell, hours: float | None) -> None:
        """Nothing was seen for this long, or for a time that is not known."""
        stray = 0.1 if hours is None else min(NO_IDEA, 2 * FALL_SPREAD * hours)
        if self.night is not None and (hours is None or hours > DAWN_H):
            self._end_night(cell, self.gauge.freshness)
        self.gauge.depth.loosen(stray**2, NO_IDEA)
        self.bank.count(0.0, stray**2)
        if hours is None or hours > DAWN_H:
            self.balance, self.anchored_h = None, ANCHORED_H

    def _stored(self, cell: Cell, stretch: Stretch) -> float | None:
        current = stretch.fed if stretch.net is None else stretch.net
        if current is None:
            return None
        current -= self.bank.unseen.value
        if current <= 0:
            return current
        return cell.efficiency * max(0.0, current - cell.gassing_c(stretch.volts))

    def _count(self, stretch: Stretch, stored: float | None) -> None:
        bank, hours = self.bank, stretch.hours
        if stored is None:
            self.balance = None
        elif self.balance is not None:
            self.balance.stored += (stored + bank.unseen.value) * hours
            self.balance.hours += hours
        if stored is None or stretch.net is None:
            self.anchored_h = ANCHORED_H
        if self.anchored_h < ANCHORED_H and stored is not None:
            charging = EFFICIENCY_ERROR**2 * USUAL_DEPTH * max(0.0, stored)
            unseen = bank.unseen.variance + (USE_SCATTER * bank.unseen.value) ** 2
            bank.count(stored * hours, (charging + 12 * unseen) * hours)
            self.anchored_h += hours

    def _anchor(self, cell: Cell, most: float, stretch: Stretch) -> None:
        """From one full charge to the next, what went in and was not seen to leave went unseen."""
        bank, balance, depth = self.bank, self.balance, self.gauge.depth.value
        if self.anchored_h < ANCHORED_H:
            bank.see_full(most, bound_error(most), min(1.0, stretch.hours))
            self.anchored_h *= bank.parts[DEPTH] > most + FULL_DEPTH
        elif most < FULL_DEPTH or not cell.gasses:
            bank.recount(depth, bound_error(most))
            self.anchored_h = 0.0
        if balance is not None and balance.hours < 20:
            return
        if balance is not None:
            unseen, seen = bank.unseen, (balance.stored + depth / bank.smallness) / balance.hours
            unseen.loosen((USE_DRIFT * unseen.value + 0.5 * OFFSET_ERROR_C) ** 2, FALL_SPREAD)
            unseen.learn(seen, FULL_DEPTH / 2 / balance.hours + USE_SCATTER * unseen.value)
            unseen.value = max(0.0, unseen.value)
            if cell.plateau and stretch.net is None:
                bank.fall = Estimate(unseen.value * bank.smallness, (0.4 * unseen.value) ** 2)
        self.balance = Balance(-depth / bank.smallness)

    def _watch_night(self, cell: Cell, stretch: Stretch, depth: float) -> None:
        bank, counted = self.bank, stretch.net is not None
        current = bank.current(stretch)
        resting_v = stretch.volts - bank.ohm.value * current
        night = self.night = self.night or Night(depth, resting_v, current)
        kept = exp(-stretch.hours / DAWN_H)
        night.resting_v = resting_v + kept * (night.resting_v - resting_v)
        night.current = current + kept * (night.current - current)
        if night.hours < SETTLING_H <= night.hours + stretch.hours:
            self._see_dusk(cell, night, resting_v, counted)
        elif night.hours >= SETTLING_H and night.last and max(current, night.last[1]) < 0:
            self._see_step(cell, stretch.volts - night.last[0], current - night.last[1])
        night.hours += stretch.hours
        if self.gauge.depth.value < 1 - 1.5 * cell.reserve:
            night.fallen = max(0.0, self.gauge.depth.value - night.first_depth), night.hours
        night.last = (stretch.volts, current) if counted else None

    def _see_step(self, cell: Cell, step_v: float, step_c: float) -> None:
        ohm = self.bank.ohm
        if abs(step_c) > LEAST_STEP_C and step_v * step_c > 0:
            ohm.learn(min(step_v / step_c, 2 * ohm.value), hypot(cell.wander_v / step_c, ohm.value))

    def _see_dusk(self, cell: Cell, night: Night, resting_v: float, counted: bool) -> None:
        bank = self.bank
        if night.first_depth > FULL_DEPTH or not cell.gasses:
            return
        drawn = -night.current * SETTLING_H * (bank.smallness if counted else 1.0)
        lift_v = resting_v - cell.resting_v(1 - night.first_depth - drawn)
        bank.see_dusk(lift_v, self.gauge.freshness, (2 if counted else 3) * cell.wander_v)

    def _end_night(self, cell: Cell, freshness: float) -> float | None:
        bank, night, self.night = self.bank, self.night, None
        if night is None or night.hours < NIGHT_H:
            return None
        bank.age(cell)
        bank.ohm.loosen((OHM_DRIFT * bank.ohm.value) ** 2, 2 * cell.ohm.spread)
        flat = cell.plateau is not None and night.resting_v > cell.plateau[0]
        counted = night.last is not None
        if counted or not flat:
            self._see_fall(*night.fallen)
        self.proof_depth *= PROOF_KEPT
        if counted and not flat and self.anchored_h < ANCHORED_H:
            sag_v = hypot(bank.ohm.error, 0.3 * bank.ohm.value) * night.current
            shown = bank.see_dawn(
                cell, night.resting_v, freshness, sag_v, self.anchored_h < night.hours + 6
            )
            self.proof_depth = max(self.proof_depth, shown)
        return night.resting_v

    def _see_fall(self, depth: float, hours: float) -> None:
        if hours < 2 * SETTLING_H:
            return
        fall, seen = self.bank.fall, depth / hours
        usual = max(min(fall.value, FALL_SPREAD), seen, 0.1 * FALL_SPREAD)
        fall.loosen((USE_DRIFT * usual) ** 2 + 0.1 * (seen - fall.value) ** 2, 2 * FALL_SPREAD)
        fall.learn(seen, USE_SCATTER * usual * sqrt(12 / hours))

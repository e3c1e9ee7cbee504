"""The battery's model: each stretch moves the gauge, and each night teaches the bank."""

from typing import NamedTuple

from msgspec import Struct, field

from sunwarden.analysis.battery import night
from sunwarden.analysis.battery.balance import Balance
from sunwarden.analysis.battery.bank import DEPTH, FALL_SPREAD, NO_IDEA, USE_SCATTER, Bank
from sunwarden.analysis.battery.gauge import (
    FULL_DEPTH,
    LEAST_CHARGE_C,
    USUAL_DEPTH,
    Gauge,
    bound_error,
    most_depth,
)
from sunwarden.analysis.battery.night import Night
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.kalman import Estimate
from sunwarden.pv.cell import Cell

# The share of a day's charging that a count gets wrong.
EFFICIENCY_ERROR = 0.06
# A count from a full charge holds for this long, and across a gap this long.
ANCHORED_H, LONGEST_GAP_H = 7 * 24.0, 1.0
# How far the depth may have moved in a gap of unknown length, which is most often a restart.
UNTIMED_STRAY = 0.1
# The hours of a day for which nothing charges.
UNCHARGED_H = 14.0
# What a night's proof of the capacity is still worth the next night.
PROOF_KEPT = 0.97


class Step(NamedTuple):
    """What one stretch came to."""

    # Whether a charger that no sensor sees was at work.
    other_charger: bool
    # The resting voltage at the end of a night that has just ended.
    dawn_v: float | None


class Model(Struct):
    bank: Bank
    gauge: Gauge = field(default_factory=Gauge)
    discharge: Night | None = None
    balance: Balance | None = None
    # How long the bank's count has run since a full charge, if it has one.
    anchored_h: float | None = None
    # The greatest depth that a night has lately shown the capacity by.
    proof_depth: float = 0.0

    def advance(self, cell: Cell, stretch: Stretch) -> Step:
        bank, gauge = self.bank, self.gauge
        depth, freshness = gauge.depth.value, gauge.freshness
        stored = self._stored(cell, stretch)
        other_charger = gauge.advance(cell, bank, stretch, stored)
        is_dawn = self.discharge and (gauge.is_charging or self.discharge.hours >= night.MOST_H)
        dawn_v = self._end_night(cell, freshness) if is_dawn else None
        if not gauge.is_charging:
            self.discharge = self.discharge or Night.begin(bank, stretch, depth)
            self.discharge.add(cell, bank, gauge, stretch)
        self._count(stretch, None if other_charger else stored)
        if (most := most_depth(cell, stretch)) is not None:
            gauge.bound(most)
            self._anchor(cell, most, stretch.hours)
            self._strike_balance(cell, stretch)
        return Step(other_charger, dawn_v)

    def skip(self, cell: Cell, hours: float | None) -> None:
        """Nothing was seen for this long, or for a time that is not known."""
        stray = UNTIMED_STRAY if hours is None else min(NO_IDEA, 2 * FALL_SPREAD * hours)
        if hours is None or hours > LONGEST_GAP_H:
            self._end_night(cell, self.gauge.freshness)
            self.balance = self.anchored_h = None
        self.gauge.depth.loosen(stray**2, NO_IDEA)
        self.bank.count(0.0, stray**2)

    def _stored(self, cell: Cell, stretch: Stretch) -> float | None:
        """The current that goes into store, if any current is known."""
        if stretch.inflow is None:
            return None
        current = stretch.inflow - self.bank.unseen.value
        if current <= 0:
            return current
        return cell.efficiency * max(0.0, current - cell.gassing_c(stretch.volts))

    def _count(self, stretch: Stretch, stored: float | None) -> None:
        unseen, hours = self.bank.unseen, stretch.hours
        if stored is None:
            self.balance = None
        elif self.balance is not None:
            self.balance.add(stored + unseen.value, hours)
        if stored is None or stretch.net is None or (self.anchored_h or 0.0) >= ANCHORED_H:
            self.anchored_h = None
        elif self.anchored_h is not None:
            of_charging = EFFICIENCY_ERROR**2 * USUAL_DEPTH * max(0.0, stored)
            of_unseen = night.USUAL_H * (unseen.variance + (USE_SCATTER * unseen.value) ** 2)
            # Unseen loads are put in the night, so that they cannot pass for a smaller bank.
            moved = max(0.0, unseen.value - LEAST_CHARGE_C)
            if not self.gauge.is_charging:
                moved *= 1 - 24 / UNCHARGED_H
            self.bank.count((stored + moved) * hours, (of_charging + of_unseen) * hours)
            self.anchored_h += hours

    def _anchor(self, cell: Cell, most: float, hours: float) -> None:
        """Lead-acid can seem full early, so only a sure sign starts its count."""
        bank = self.bank
        if self.anchored_h is not None:
            bank.see_full(most, bound_error(most), min(1.0, hours))
            if bank.parts[DEPTH] <= most + FULL_DEPTH:
                self.anchored_h = 0.0
        elif most < FULL_DEPTH or not cell.gasses:
            bank.recount(self.gauge.depth.value, bound_error(most))
            self.anchored_h = 0.0

    def _strike_balance(self, cell: Cell, stretch: Stretch) -> None:
        bank, balance = self.bank, self.balance
        lacking = self.gauge.depth.value / bank.smallness
        if balance is not None and not balance.is_due:
            return
        self.balance = Balance(-lacking)
        if balance is None:
            return
        if balance.strike(bank.unseen, lacking):
            bank.surprises = 0
        # Where neither voltage nor current shows the night's fall, the day's charge must.
        if cell.plateau and stretch.net is None:
            fall = bank.unseen.value * bank.smallness
            bank.fall = Estimate(fall, (USE_SCATTER * fall) ** 2)

    def _end_night(self, cell: Cell, freshness: float) -> float | None:
        ended, self.discharge = self.discharge, None
        if ended is None or ended.hours < night.LEAST_H:
            return None
        shown = ended.end(cell, self.bank, freshness, self.anchored_h)
        self.proof_depth = max(PROOF_KEPT * self.proof_depth, shown)
        return ended.resting_v

"""A bank that falls much further than it used to, for the same recharge."""

from statistics import median

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.battery.model import Step
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.sign import Sign
from sunwarden.pv.cell import Cell

# Cycles that make the usual, that are kept for it, and that are compared with it.
LEAST_CYCLES, KEPT_CYCLES, RECENT_CYCLES = 4, 21, 4
# The share of a charger's current that goes to the battery until it is full; and the least night
# that shows anything, as a share of the label.
NIGHTS_SHARE, LEAST_DRAWN = 0.85, 0.04
# How much deeper the voltage must make the nights look: than a few weeks ago, and than when the
# bank was first seen, since the seasons move a sound bank's voltage too.
LEAST_STEP, LEAST_SLIDE = 0.1, 0.3
# It must also exceed this many of the usual cycles' median deviations.
SCATTERS = 6.0
# A cycle is compared only with those whose recharge, times this, was as large; and needs so many.
ALIKE, LEAST_ALIKE = 1.4, 3
# The further fall must leave the bank no more than this share of what it held.
MOST_LEFT = 0.55
# A steep curve and a rough recharge can overstate the further fall. This share of it is sure.
SURE_SHARE = 0.5
# After a charger that no sensor sees, recharges are not believed for this long.
DISTRUST_H = 14 * 24.0


class Cycle(Struct, array_like=True, frozen=True):
    """A night's depth by the voltage at dawn, and by the next day's recharge."""

    by_voltage: float
    by_recharge: float

    @property
    def excess(self) -> float:
        return self.by_voltage - self.by_recharge


class Change(Struct):
    # The cycle in progress.
    dawn_v: float | None = None
    recharge: float = 0.0
    filled: bool = False
    distrust_h: float = 0.0
    recent: list[Cycle] = []
    earlier: list[Cycle] = []
    # The usual excess when the bank was first seen.
    first: float | None = None

    def add(self, cell: Cell, stretch: Stretch, step: Step) -> None:
        left_h = max(0.0, self.distrust_h - stretch.hours)
        self.distrust_h = DISTRUST_H if step.other_charger else left_h
        if step.dawn_v is not None:
            self._end_cycle(cell)
            self.dawn_v = step.dawn_v
        if stretch.inflow is None or self.distrust_h:
            self.dawn_v = None
            return
        if stretch.net is not None:
            self.recharge += max(0.0, stretch.net) * stretch.hours
        elif not self.filled:
            self.recharge += NIGHTS_SHARE * stretch.inflow * stretch.hours
        self.filled |= stretch.full

    def skip(self) -> None:
        """A part of the recharge may have been missed."""
        if self.recharge and not self.filled:
            self.dawn_v = None

    def share(self) -> float | None:
        """What the bank still holds of what it did, if that is surely little."""
        if len(self.earlier) < LEAST_CYCLES:
            return None
        deeper = [self._deeper(cycle) for cycle in self.recent]
        drawn = median(cycle.by_recharge for cycle in self.recent)
        share = drawn / (drawn + median(deeper))
        return share if share <= MOST_LEFT and deeper.count(0.0) <= 1 else None

    def sign(self) -> Sign | None:
        if len(self.earlier) < LEAST_CYCLES:
            return None
        share = self.share()
        if share is None:
            usual = median(cycle.excess for cycle in self.earlier)
            if any(c.excess - usual >= LEAST_STEP / 2 or self._deeper(c) for c in self.recent):
                return None
            return Sign("battery_capacity_loss", None, followed=True)
        ratio = round(1 + SURE_SHARE * (1 / share - 1), 1)
        message = (
            f"Overnight the battery now falls at least {ratio} times as far as it used to, for the "
            "same recharge next day, so it holds that much less."
        )
        evidence = {"least_fall_ratio": ratio, "nights": len(self.recent)}
        found = finding("battery_capacity_loss", message, method="change", **evidence)
        return Sign("battery_capacity_loss", found, followed=True)

    def _deeper(self, cycle: Cycle) -> float:
        """How much deeper than it used to be, or 0 if that is within a sound bank's scatter."""
        alike = [c for c in self.earlier if cycle.by_recharge < ALIKE * c.by_recharge]
        if len(alike) < LEAST_ALIKE:
            return 0.0
        usual = median(other.excess for other in alike)
        scatter = SCATTERS * median(abs(other.excess - usual) for other in alike)
        if self.first is not None and cycle.excess - self.first > max(LEAST_SLIDE, scatter):
            return cycle.excess - self.first
        # A light recharge alone proves nothing: the voltage must be lower than usual too.
        lower = cycle.by_voltage - median(other.by_voltage for other in self.earlier)
        stepped = cycle.excess - usual > max(LEAST_STEP, scatter) and lower > LEAST_STEP / 2
        return cycle.excess - usual if stepped else 0.0

    def _end_cycle(self, cell: Cell) -> None:
        dawn_v, drawn, filled = self.dawn_v, self.recharge, self.filled
        self.recharge, self.filled = 0.0, False
        if dawn_v is None or not filled or drawn < LEAST_DRAWN:
            return
        # On a plateau the voltage has nothing against the recharge.
        depth = drawn if cell.is_flat(dawn_v) else 1 - cell.charge_at(dawn_v)[0]
        self.recent.append(Cycle(round(depth, 2), round(drawn, 2)))
        if len(self.recent) <= RECENT_CYCLES:
            return
        oldest = self.recent.pop(0)
        if not self._deeper(oldest):
            self.earlier = [*self.earlier[1 - KEPT_CYCLES :], oldest]
        if len(self.earlier) < KEPT_CYCLES:
            self.first = median(cycle.excess for cycle in self.earlier)

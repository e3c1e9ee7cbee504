"""Without a net current: a bank that falls much further than it used to, for the same recharge."""

from statistics import median

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.battery.model import Step
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.sign import Sign
from sunwarden.pv.cell import Cell

# Cycles that make the usual, that are kept for it, and that are compared with it.
LEAST_CYCLES, KEPT_CYCLES, RECENT_CYCLES = 5, 21, 4
# A smaller recharge, as a share of the label, shows nothing.
LEAST_RECHARGE = 0.03
# How much deeper the voltage must make the nights look: than a few weeks ago, and than when the
# bank was first seen, since the seasons move a sound bank's voltage too.
LEAST_STEP, LEAST_SLIDE = 0.11, 0.3
# And that must leave the bank no more than this share of what it held.
WORN = 0.6
# After a charger that no sensor sees, recharges are not believed for this long.
DISTRUST_H = 14 * 24.0


class Change(Struct):
    """A cycle's excess is its depth by the voltage at dawn, less the next day's recharge."""

    dawn_depth: float | None = None
    recharge: float = 0.0
    filled: bool = False
    distrust_h: float = 0.0
    # The latest cycles' excess and recharge, the excess of those before, and its first median.
    recent: list[tuple[float, float]] = []
    earlier: list[float] = []
    first: float | None = None

    def add(self, cell: Cell, stretch: Stretch, step: Step, charging: bool) -> None:
        self.distrust_h = DISTRUST_H if step.other_charger else self.distrust_h - stretch.hours
        self.distrust_h = max(0.0, self.distrust_h)
        if step.dawn_v is not None:
            self._end_cycle()
            flat = cell.plateau is not None and step.dawn_v > cell.plateau[0]
            self.dawn_depth = -1.0 if flat else 1 - cell.charge_at(step.dawn_v)[0]
        if step.stored is None or self.distrust_h:
            self.dawn_depth = None
        elif charging or not self.filled:
            self.recharge += step.stored * stretch.hours
            self.filled |= stretch.full

    def skip(self) -> None:
        if not self.filled:
            self.dawn_depth = None

    def sign(self) -> Sign | None:
        if len(self.earlier) < LEAST_CYCLES or self.first is None:
            return None
        recharge = median(recharge for _, recharge in self.recent)
        excesses = [excess for excess, _ in self.recent]
        usual = median(self.earlier)
        deeper = max(self._beyond(median(excesses), usual), 0.0)
        if self._beyond(max(excesses), usual) == 0 and max(excesses) - usual < LEAST_STEP / 2:
            return Sign("battery_capacity_loss", None, followed=True)
        share = recharge / (recharge + deeper)
        if share > WORN or not self._beyond(sorted(excesses)[1], usual):
            return None
        message = (
            f"Overnight the battery now falls about {1 / share:.1f} times as far as it used to, "
            f"for the same recharge next day. So it holds roughly {share:.0%} of what it did."
        )
        evidence = {"fall_ratio": round(1 / share, 1), "nights": len(excesses)}
        found = finding("battery_capacity_loss", message, method="change", **evidence)
        return Sign("battery_capacity_loss", found, followed=True)

    def _beyond(self, excess: float, usual: float) -> float:
        """How much deeper than it used to be, or 0 if that is within a sound bank's scatter."""
        assert self.first is not None
        scatter = 1.5 * median(abs(other - usual) for other in self.earlier)
        if excess - self.first > max(LEAST_SLIDE, 3 * scatter):
            return excess - self.first
        return excess - usual if excess - usual > max(LEAST_STEP, 3 * scatter) else 0.0

    def _end_cycle(self) -> None:
        depth, recharge, filled = self.dawn_depth, self.recharge, self.filled
        self.recharge, self.filled = 0.0, False
        if depth is None or not filled or recharge < LEAST_RECHARGE:
            return
        # On a plateau the voltage has nothing against the recharge.
        excess = 0.0 if depth == -1 else depth - recharge
        self.recent.append((round(excess, 3), round(recharge, 3)))
        if len(self.recent) <= RECENT_CYCLES:
            return
        oldest, _ = self.recent.pop(0)
        if len(self.earlier) < LEAST_CYCLES or oldest - median(self.earlier) < 0.7 * LEAST_STEP:
            self.earlier = [*self.earlier[1 - KEPT_CYCLES :], oldest]
        if len(self.earlier) < KEPT_CYCLES:
            self.first = median(self.earlier)

"""What the bank holds, by its model and by what it has delivered."""

from math import hypot
from typing import NamedTuple

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.battery.bank import SMALLNESS
from sunwarden.analysis.battery.model import Model
from sunwarden.analysis.kalman import NINE_IN_TEN
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S

# Deliveries are remembered by the week, for over a month.
WEEK_S, KEPT_WEEKS = 7 * DAY_S, 6
# The least depth of a night that says anything of the capacity, and of one that can condemn it.
LEAST_PROOF, CONDEMNING_PROOF = 0.12, 0.25
# Having delivered this share of its label, a bank needs no other proof.
TELLING_DELIVERY = 0.5
# A bank is worn when even the top of its error band is below this share of its label.
WORN = 0.7
# Below this temperature a bank gives less, by this share a degree, and is none the worse.
MILD_C, LOSS_PER_C = 15.0, 0.01


class Deliveries(Struct, array_like=True):
    """The most charge that has left the bank, less what came back meanwhile, in shares of the
    label. A count lasts two weeks at most, or a sensor's offset would add up without end."""

    week: int = 0
    counts: tuple[float, float] = (0.0, 0.0)
    weeks: list[float] = []

    @property
    def most(self) -> float:
        return max(self.weeks, default=0.0)

    def add(self, age_s: float, drawn: float | None) -> None:
        """`drawn` is `None` when the count is broken, or the bank is full."""
        week, (older, newer) = int(age_s // WEEK_S), self.counts
        if week != self.week or not self.weeks:
            fresh = [0.0] * min(max(1, week - self.week), KEPT_WEEKS)
            self.week, self.weeks = week, (self.weeks + fresh)[-KEPT_WEEKS:]
            older, newer = newer, 0
        if drawn is None:
            self.counts = 0.0, 0.0
            return
        self.counts = max(0.0, older + drawn), max(0.0, newer + drawn)
        self.weeks[-1] = max(self.weeks[-1], round(self.counts[0] + 0.005, 3))


class Capacity(NamedTuple):
    ah: float
    # The truth lies within this nine times in ten.
    error_ah: float
    delivered_ah: float


def capacity(system: System, model: Model, deliveries: Deliveries) -> Capacity | None:
    assert system.cell is not None
    bank, delivered = model.bank, deliveries.most
    has_delivered = system.capacity_ah and delivered > TELLING_DELIVERY
    if model.proof_depth < LEAST_PROOF and not has_delivered:
        return None
    share = 1 / bank.smallness
    error = hypot(bank.error(SMALLNESS) * share, system.cell.slope_spread)
    held, most = max(share, delivered), share * (1 + NINE_IN_TEN * error)
    label_ah = system.nominal_ah
    return Capacity(held * label_ah, max(most - held, 0.1 * held) * label_ah, delivered * label_ah)


def judge(
    system: System, model: Model, found: Capacity, temp_c: float | None, changed: bool
) -> Sign | None:
    """Asked each morning. `changed` says that the bank falls further than it used to."""
    rated_ah = system.capacity_ah
    assert rated_ah is not None
    cold = 0.0 if temp_c is None else min(0.5, LOSS_PER_C * max(0.0, MILD_C - temp_c))
    if found.ah > WORN * rated_ah:
        return Sign("battery_capacity_loss", None, clear_s=2 * DAY_S, followed=True)
    least_ah = WORN * rated_ah * (1 - cold)
    proved = changed or model.proof_depth >= CONDEMNING_PROOF
    if found.ah + found.error_ah >= least_ah or not proved:
        return None
    message = (
        f"The battery holds about {found.ah:.0f} Ah of its rated {rated_ah:.0f}, give or take "
        f"{found.error_ah:.0f}. That is by the charge counted out of it since it was full, against "
        f"how far its resting voltage had fallen by morning. The most that it has delivered in a "
        f"month is {found.delivered_ah:.0f} Ah."
    )
    worn = finding(
        "battery_capacity_loss",
        message,
        method="counted",
        capacity_ah=round(found.ah),
        capacity_error_ah=round(found.error_ah),
        delivered_ah=round(found.delivered_ah),
        rated_ah=rated_ah,
        nights=model.bank.nights,
    )
    return Sign("battery_capacity_loss", worn, raise_s=2 * DAY_S, followed=True)

"""Finding loads that have no sensor: they took whatever was left over between two full charges."""

from msgspec import Struct

from sunwarden.analysis.battery.bank import FALL_SPREAD, SURPRISE, USE_DRIFT, USE_SCATTER
from sunwarden.analysis.kalman import Estimate

# A balance is struck about once a day.
LEAST_H = 20.0
# How closely two full charges are alike, and how far a sensor's offset moves in a day, in C.
FULL_ERROR, OFFSET_DRIFT_C = 0.025, 0.00025
# A smaller excess can be a cold bank that was not quite full the day before.
LEAST_NEW_C = 0.005


class Balance(Struct, array_like=True):
    """`stored` is a share of the label's capacity, and starts at minus what the bank lacked."""

    stored: float
    hours: float = 0.0

    @property
    def is_due(self) -> bool:
        return self.hours >= LEAST_H

    def add(self, current: float, hours: float) -> None:
        self.stored += current * hours
        self.hours += hours

    def strike(self, unseen: Estimate, lacking: float) -> bool:
        """Returns whether there is a new load, which explains a night that ended low."""
        seen, error = (self.stored + lacking) / self.hours, FULL_ERROR / self.hours
        unseen.loosen((USE_DRIFT * unseen.value + OFFSET_DRIFT_C) ** 2, FALL_SPREAD)
        error += USE_SCATTER * unseen.value
        new = seen - unseen.value > max(LEAST_NEW_C, SURPRISE * (error + unseen.error))
        if new:
            unseen.variance += (seen - unseen.value) ** 2
        unseen.learn(seen, error)
        unseen.value = max(0.0, unseen.value)
        return new

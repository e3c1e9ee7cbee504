"""What this home usually draws at each hour, and so how long a charge will last."""

from msgspec import Struct, field

from sunwarden.pv.units import HOUR_S

# The usual is a mean over about this many days.
REMEMBERED_DAYS = 5.0
# When the last hours have drawn this many times the usual, they are taken to be the new usual.
LATELY_H, UNUSUAL = 12.0, 1.5
# The hours of the day that must have been seen. The others are taken to be like their mean.
LEAST_HOURS = 8
# Beyond a month the answer is self-discharge and guesswork.
MOST_HOURS = 720.0


class Habits(Struct, array_like=True):
    """By the hour of the gateway's clock: the current, and for how many days it has been seen."""

    currents: list[float] = field(default_factory=lambda: [0.0] * 24)
    days: list[float] = field(default_factory=lambda: [0.0] * 24)
    # The mean current of late, and what was usual for those hours.
    lately: float = 0.0
    expected: float = 0.0

    def add(self, time: float, hours: float, current: float) -> None:
        """`time` is the end of the `hours` for which the current was drawn."""
        hour = int(time / HOUR_S - hours / 2) % 24
        hours = min(hours, 1.0)
        if self.days[hour]:
            weight = hours / LATELY_H
            self.lately += weight * (current - self.lately)
            self.expected += weight * (self.currents[hour] - self.expected)
        days = self.days[hour] = round(min(self.days[hour] + hours, REMEMBERED_DAYS), 2)
        usual = self.currents[hour]
        self.currents[hour] = round(usual + (current - usual) * min(1.0, hours / days), 5)

    def follow_step(self, step_s: float) -> None:
        turn = -round(step_s / HOUR_S) % 24
        self.currents = self.currents[turn:] + self.currents[:turn]
        self.days = self.days[turn:] + self.days[:turn]

    def by_hour(self) -> list[float] | None:
        seen = [usual for usual, days in zip(self.currents, self.days, strict=True) if days]
        if len(seen) < LEAST_HOURS:
            return None
        mean = sum(seen) / len(seen)
        pace = self.lately / max(self.expected, mean) if mean else 1.0
        factor = pace if pace > UNUSUAL else 1.0
        pairs = zip(self.currents, self.days, strict=True)
        return [factor * (usual if days else mean) for usual, days in pairs]


def lasts_h(charge: float, by_hour: list[float], time: float) -> float:
    """How long from `time` it takes to draw this charge."""
    daily = sum(by_hour)
    if charge <= 0:
        return 0.0
    if charge >= daily * MOST_HOURS / 24:
        return MOST_HOURS
    days, charge = divmod(charge, daily)
    start = hour = time / HOUR_S % 24
    while (drawn := by_hour[int(hour) % 24] * (int(hour) + 1 - hour)) < charge:
        charge, hour = charge - drawn, int(hour) + 1.0
    return 24 * days + hour - start + (charge and charge / by_hour[int(hour) % 24])

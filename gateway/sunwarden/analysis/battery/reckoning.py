"""From the model to what people ask: how full, how long, and whether it will last the night."""

from collections.abc import Callable
from math import ceil, hypot
from typing import Literal

from msgspec import Struct

from sunwarden.analysis.battery.habits import lasts_h
from sunwarden.analysis.battery.memory import BatteryMemory, Figures
from sunwarden.analysis.kalman import NINE_IN_TEN
from sunwarden.pv.cell import Cell
from sunwarden.pv.sun import Sun
from sunwarden.pv.units import HOUR_S

# The error that no number of readings removes: a share of the depth, and a few points besides.
# The share stops growing at a depth from which the voltage says more.
SCALE_ERROR, DEEPEST_SCALED, LEAST_ERROR = 0.27, 0.4, 0.028
# A figure with a wider error, in points, is left out.
WIDEST_PCT = 40
# A fall that is known no better than this share of itself gives no hours.
FALL_KNOWN = 0.6
# A night can take this much more than the usual one.
BUSY_NIGHT = 1.4
# The sine of the sun's elevation at which it begins to charge, and the steps of looking for it.
CHARGING_SUN, SUN_STEP_H = 0.17, 0.25
# Where the sun's place is not known, this stands for the wait for morning.
LONG_NIGHT_H = 15.0
# With this much daylight left, a battery that is short may still be filled.
HOURS_TO_FILL = 3.0
Tonight = Literal["enough", "close", "short", "cut_off"]


class Outlook(Struct, frozen=True, omit_defaults=True):
    """What people are told. `None` means unknown. Errors hold nine times in ten."""

    soc_pct: float | None = None
    # A battery monitor's own figure comes with no error.
    soc_error_pct: float | None = None
    by_monitor: bool = False
    # Until the loads are cut off, at this home's usual use and with no sun.
    hours_left: float | None = None
    # Until the next morning's sun has begun to charge the battery.
    hours_to_morning: float | None = None
    # Whether the charge lasts until then: surely, perhaps, or probably not; or it has run out.
    tonight: Tonight | None = None
    capacity_ah: float | None = None
    capacity_error_ah: float | None = None
    days_since_full: float | None = None
    # The controller's own set points.
    absorption_v: float | None = None
    float_v: float | None = None


class Reckoning:
    """`cut_v` is the voltage of one cell at which this site's loads are cut off, if it is known."""

    def __init__(self, cell: Cell, memory: BatteryMemory, cut_v: float | None) -> None:
        assert memory.model is not None
        self.memory, self.bank = memory, memory.model.bank
        depth, usable = memory.model.gauge.depth, 1 - cell.reserve
        self.soc = max(0.0, 1 - depth.value / usable)
        spread = hypot(depth.error, SCALE_ERROR * min(depth.value, DEEPEST_SCALED), LEAST_ERROR)
        self.error = NINE_IN_TEN * spread / usable
        self.known = 100 * self.error <= WIDEST_PCT
        # The share of the true capacity that can still be drawn, and its error.
        kept = cell.reserve
        if cut_v is not None:
            resting_v = cut_v - self.bank.lift_v(1.0) + self.bank.ohm.value * self.bank.fall.value
            kept = max(kept, cell.charge_at(resting_v)[0])
        self.left: float | None = 1 - depth.value - kept if self.known else None
        self.left_error = self.error * usable
        if memory.monitor_pct is not None:
            self.left, self.left_error = memory.monitor_pct / 100 - kept, 2 * LEAST_ERROR

    def figures(self, time: float, dark: bool) -> Figures:
        empty = dark or (self.left is not None and self.left <= 0)
        by_hour, hours = self._falls(), 0.0 if empty else None
        if by_hour is not None and self.left is not None and not empty:
            hours = lasts_h(self.left, by_hour, time)
            hours = float(int(hours)) if hours >= 3 else round(hours, 1)
        if not self.known:
            return Figures(hours_left=hours)
        return Figures(round(100 * self.soc), ceil(100 * self.error), hours)

    def tonight(
        self, time: float, sun_at: Callable[[float], Sun | None]
    ) -> tuple[Tonight | None, float | None]:
        """The verdict, and the hours to morning. The sun is taken to carry the loads until dusk."""
        dusk_h, morning_h = _next_night(time, sun_at)
        by_hour = self._falls()
        if by_hour is None or self.left is None:
            return None, morning_h
        dusk, night_h = time + dusk_h * HOUR_S, (morning_h or LONG_NIGHT_H) - dusk_h
        if lasts_h((self.left - self.left_error) / BUSY_NIGHT, by_hour, dusk) >= night_h:
            return "enough", morning_h
        lasts = lasts_h(self.left, by_hour, dusk) >= night_h
        return "close" if lasts or dusk_h > HOURS_TO_FILL else "short", morning_h

    def _falls(self) -> list[float] | None:
        """The share of the true capacity that is usually drawn in each hour."""
        bank = self.bank
        if self.memory.counted:
            by_hour = self.memory.habits.by_hour()
            return by_hour and [current * bank.smallness for current in by_hour]
        return [bank.fall.value] * 24 if bank.fall.error < FALL_KNOWN * bank.fall.value else None


def _next_night(time: float, sun_at: Callable[[float], Sun | None]) -> tuple[float, float | None]:
    """The hours until the sun stops charging, if it has not, and until it begins again."""
    dusk_h = None
    for step in range(int(36 / SUN_STEP_H)):
        sun = sun_at(time + step * SUN_STEP_H * HOUR_S)
        if sun is None:
            break
        if sun.up < CHARGING_SUN and dusk_h is None:
            dusk_h = step * SUN_STEP_H
        elif sun.up >= CHARGING_SUN and dusk_h is not None:
            return dusk_h, step * SUN_STEP_H
    return 0.0, None

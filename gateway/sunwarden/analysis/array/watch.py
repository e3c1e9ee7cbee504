"""Gathers glimpses into slots, and says when there is enough to weigh."""

from math import exp, floor, log10

from sunwarden.analysis.array import by_sensor, by_voltage, climate
from sunwarden.analysis.array.assessment import Assessment, Health, health
from sunwarden.analysis.array.envelope import SHOWN_DAYS, clear_at
from sunwarden.analysis.array.glimpse import IDLE_LIGHT_W_M2, Glimpse, Known, glimpse
from sunwarden.analysis.array.line import Line
from sunwarden.analysis.array.memory import Gathering, Learned, Today
from sunwarden.analysis.array.slots import SLOT_S, Slot, summarise
from sunwarden.analysis.array.weighing import INDEPENDENT_H, Scales
from sunwarden.analysis.measure.light import ASSUMED_AIR_C
from sunwarden.analysis.measure.moment import Moment, Sky
from sunwarden.analysis.measure.sundial import Sundial
from sunwarden.analysis.reading import DAY_S, HOUR_S
from sunwarden.analysis.system import System
from sunwarden.pv.temperature import cell_from_air

# With a light sensor, slots are weighed this soon when they are this far from a sound array's.
SOONEST_H, SURPRISE = 0.95, 0.1
# The most power seen is forgotten over this time.
FORGETS_S = 120 * DAY_S
# With a wider error than this, as after dull days, a figure for health would only mislead.
VAGUEST_HEALTH = 0.2
# No day has more slots than this, unless its clock is broken.
MOST_SLOTS = 50


class ArrayWatch:
    def __init__(
        self, system: System, sundial: Sundial, gathering: Gathering, today: Today, learned: Learned
    ) -> None:
        self.system, self.sundial = system, sundial
        self.gathering, self.today, self.learned = gathering, today, learned
        self.scales = Scales(system, sundial, learned)
        self._sky: Sky | None = None
        self._clear_day_w: float | None = None
        self._air: tuple[float, float] | None = None
        self._refresh()

    def usual_air_c(self, time: float) -> float | None:
        dated = self.sundial.is_dated
        site = self.system.config.site
        return climate.daytime_air_c(site, time if dated else None, self.sundial.length_h)

    def look(self, now: Moment, span_s: float) -> Assessment | None:
        """Take in a moment that stands for `span_s`. There is news only now and then."""
        gathering, time = self.gathering, now.when.time
        if not span_s:
            return None
        gathering.most_w = round(
            max(now.flow.power_w or 0.0, gathering.most_w * (1 - span_s / FORGETS_S)), 4
        )
        seen = glimpse(self.system, now, Known(self._air_c(time), gathering.most_w, *self._ratios))
        age_s = now.when.age_s
        if gathering.glimpses and time - gathering.glimpses[0].time >= SLOT_S:
            self._close_slot()
        if seen is not None and self.sundial.dial.daylight is not None:
            gathering.glimpses.append(_rounded(seen))
            gathering.hours += span_s / HOUR_S
        if gathering.hours * HOUR_S + 0.5 * span_s < SLOT_S:
            return None
        self._close_slot()
        if not self._is_due():
            return None
        today = self.today
        fresh, today.weighed = today.slots[today.weighed :], len(today.slots)
        return self._weigh(fresh, [], time, age_s)

    def end_day(self, time: float, age_s: float) -> Assessment | None:
        self._close_slot()
        day, weighed = self.today.slots, self.today.weighed
        self.today.slots, self.today.weighed = [], 0
        return self._weigh(day[weighed:], day, time, age_s)

    def health(self, age_s: float) -> Health | None:
        """`None` until a healthy level has been learned, and while the array shows nothing."""
        learned, scales = self.learned, self.scales
        days = scales.sensor.days if learned.sensed else scales.envelope.days
        if days < SHOWN_DAYS or age_s - (learned.shown_age_s or 0.0) > 1.5 * DAY_S:
            return None
        share, error = health(self.system, scales.belief, scales.level_error)
        if error > VAGUEST_HEALTH:
            return None
        return Health(share * (1 - learned.shade.lost_share("new")), error)

    def clear_day_w(self, sky: Sky | None, time: float) -> float | None:
        """What the array gives under a clear sky when it is sound, and nothing is turned away."""
        if sky is not self._sky:
            self._sky = sky
            self._clear_day_w = None if sky is None else self._power_under(sky, time)
        return self._clear_day_w

    def _power_under(self, sky: Sky, time: float) -> float | None:
        system, envelope = self.system, self.scales.envelope
        if envelope.days < SHOWN_DAYS:
            return None
        if sky.sun.up <= 0:
            return 0.0
        light = clear_at(envelope, sky.sun, system.config.site.altitude_m).light_w_m2
        patch = self.learned.shade.at(sky.sun.solar_hour)
        if patch is not None and patch.shade != "new":
            light *= patch.share
        curve = system.yardstick.at(light, cell_from_air(self._air_c(time), light))
        if not system.mppt:
            return _to_three_figures(system.charging_v * curve.current(system.charging_v))
        line = self.learned.voltages.get("peak/none")
        gain = exp(by_voltage.ratio_at(line, light)) if line else 1.0
        return _to_three_figures(curve.mpp().power_w * gain)

    def _air_c(self, time: float) -> float:
        """Held for a day, and only where the place is known."""
        day = time // DAY_S
        if self._air is None or day != self._air[0]:
            usual_c = self.usual_air_c(day * DAY_S) if self.sundial.is_dated else None
            self._air = day, ASSUMED_AIR_C if usual_c is None else usual_c
        return self._air[1]

    def _close_slot(self) -> None:
        gathering = self.gathering
        glimpses, hours = gathering.glimpses, gathering.hours
        gathering.glimpses, gathering.hours = [], 0.0
        if glimpses and len(self.today.slots) < MOST_SLOTS:
            self.today.slots.append(summarise(glimpses, hours))

    def _is_due(self) -> bool:
        """Without a light sensor, only a whole day can be told from its weather."""
        fresh = [s for s in self.today.slots[self.today.weighed :] if s.top.sensed is not None]
        hours = sum(slot.hours for slot in fresh)
        if hours < SOONEST_H or hours >= INDEPENDENT_H - 0.1:
            return hours >= SOONEST_H
        if self._share < 1 - SURPRISE:
            return True
        points = (by_sensor.point(self.scales.view(slot)) for slot in fresh[-1:])
        return any(p and self.scales.sensor.residual(p) < -SURPRISE - 2 * p.error for p in points)

    def _weigh(
        self, fresh: list[Slot], day: list[Slot], time: float, age_s: float
    ) -> Assessment | None:
        found = self.scales.weigh(fresh, day, time, age_s, self.usual_air_c(time))
        self._refresh()
        return found

    def _best_line(self, kind: str) -> Line | None:
        lines = [line for name, line in self.learned.voltages.items() if name.startswith(kind)]
        return max((line for line in lines if line.days >= 1), key=lambda x: x.days, default=None)

    def _refresh(self) -> None:
        """Work out again what rests on the belief and the healthy levels."""
        self._sky = self._clear_day_w = self._air = None
        self._share = self.strength = 1.0
        idle, peak = map(self._best_line, ("idle", "peak"))
        self._ratios = (
            idle and by_voltage.ratio_at(idle, IDLE_LIGHT_W_M2),
            peak and (by_voltage.ratio_at(peak, 0.0), by_voltage.ratio_at(peak, 1000.0)),
        )
        if self.learned.odds.rarities and self.learned.sensed:
            self._share = health(self.system, self.scales.belief, 0.0).share
            # The share of its label that the array gives, by a light sensor.
            self.strength = self._share * exp(self.scales.sensor.offset)


def _rounded(seen: Glimpse) -> Glimpse:
    """So that it is short in the journal."""
    seen.light, seen.volts, seen.amps = (
        round(seen.light, 1),
        round(seen.volts, 3),
        round(seen.amps, 4),
    )
    seen.cell_c, seen.error, seen.pinned = (
        round(seen.cell_c, 1),
        round(seen.error, 3),
        round(seen.pinned, 2),
    )
    seen.sensed = seen.sensed and round(seen.sensed, 1)
    seen.battery_v = seen.battery_v and round(seen.battery_v, 3)
    seen.air_c = seen.air_c and round(seen.air_c, 1)
    if seen.voltage is not None:
        seen.voltage.ratio, seen.voltage.light = (
            round(seen.voltage.ratio, 4),
            round(seen.voltage.light),
        )
    return seen


def _to_three_figures(watts: float) -> float:
    return round(watts, max(0, 2 - floor(log10(watts)))) if watts >= 0.1 else 0.0

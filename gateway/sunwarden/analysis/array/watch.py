"""Gathers glimpses into slots, and says when there is enough to weigh."""

from math import exp

from sunwarden.analysis.array import by_voltage, climate
from sunwarden.analysis.array.assessment import STEADY, Assessment, Health, health
from sunwarden.analysis.array.clear_power import ClearDay
from sunwarden.analysis.array.envelope import SHOWN_DAYS
from sunwarden.analysis.array.glimpse import IDLE_LIGHT_W_M2, Glimpse, Known, glimpse
from sunwarden.analysis.array.line import Line
from sunwarden.analysis.array.memory import Gathering, Learned, Today
from sunwarden.analysis.array.slots import SLOT_S, Slot, summarise
from sunwarden.analysis.array.weighing import DAY_H, Scales
from sunwarden.analysis.measure.light import ASSUMED_AIR_C
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.sundial import Sundial
from sunwarden.analysis.reading import When
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S

# With a light sensor, slots are weighed this soon after a surprise and on a fault's first day, and
# this often on its later ones.
SOONEST_H, SUSPECTED_H = 0.95, 2.9
# The most power seen is forgotten over this time.
FORGETS_S = 120 * DAY_S
# With a wider error than this, as after dull days, a figure for health would only mislead.
VAGUEST_HEALTH = 0.2
# Nor is one given when the array has not shown its strength for this long.
STALE_HEALTH_S = 1.5 * DAY_S
# No day has more slots than this, unless its clock is broken.
MOST_SLOTS = 50


class ArrayWatch:
    def __init__(
        self, system: System, sundial: Sundial, gathering: Gathering, today: Today, learned: Learned
    ) -> None:
        self.system, self.sundial = system, sundial
        self.gathering, self.today, self.learned = gathering, today, learned
        self.scales = Scales(system, sundial, learned)
        self.clear_day = ClearDay(system, sundial, learned, self._air_c)
        self._air: tuple[float, float | None] | None = None
        self._refresh()

    def usual_air_c(self, time: float) -> float | None:
        """By the climate. It is worked out once a day."""
        day = time // DAY_S * DAY_S
        if self._air is None or day != self._air[0]:
            site, sundial = self.system.config.site, self.sundial
            date = day if sundial.is_dated else None
            self._air = day, climate.daytime_air_c(site, date, sundial.length_h)
        return self._air[1]

    def look(self, now: Moment, span_s: float) -> Assessment | None:
        """Take in a moment that stands for `span_s`. There is news only now and then."""
        gathering, time = self.gathering, now.when.time
        if not span_s:
            return None
        fading_w = gathering.most_w * (1 - span_s / FORGETS_S)
        gathering.most_w = round(max(now.flow.power_w or 0.0, fading_w), 4)
        seen = glimpse(self.system, now, Known(self._air_c(time), gathering.most_w, *self._ratios))
        if gathering.glimpses and time - gathering.glimpses[0].time >= SLOT_S:
            self._close_slot()
        if seen is not None and self.sundial.dial.daylight is not None:
            gathering.glimpses.append(_rounded(seen))
            gathering.hours += span_s / HOUR_S
        if gathering.hours * HOUR_S + 0.5 * span_s < SLOT_S:
            return None
        self._close_slot()
        return self._weigh_if_due(now.when)

    def end_day(self, when: When) -> Assessment | None:
        self._close_slot()
        day, weighed = self.today.slots, self.today.weighed
        self.today.slots, self.today.weighed, self.today.surprised = [], 0, False
        found = self._weigh(day[weighed:], day, when)
        if self.health(when.age_s) is not None:
            self.learned.known_age_s = round(when.age_s)
        return found

    def health(self, age_s: float) -> Health | None:
        """`None` until a healthy level has been learned, and while the array shows nothing."""
        learned, scales = self.learned, self.scales
        days = scales.levels.sensor.days if learned.sensed else scales.levels.envelope.days
        if days < SHOWN_DAYS or age_s - (learned.shown_age_s or 0.0) > STALE_HEALTH_S:
            return None
        share, error = health(self.system, scales.belief, scales.level_error)
        if error > VAGUEST_HEALTH:
            return None
        return Health(share * (1 - learned.shade.lost_share("new")), error)

    def _air_c(self, time: float) -> float:
        """For want of a thermometer. The length of the day is too coarse a guide for this."""
        usual_c = self.usual_air_c(time) if self.sundial.is_dated else None
        return ASSUMED_AIR_C if usual_c is None else usual_c

    def _close_slot(self) -> None:
        gathering = self.gathering
        glimpses, hours = gathering.glimpses, gathering.hours
        gathering.glimpses, gathering.hours = [], 0.0
        if glimpses and len(self.today.slots) < MOST_SLOTS:
            self.today.slots.append(summarise(glimpses, hours))

    def _weigh_if_due(self, when: When) -> Assessment | None:
        """Slots wait for dusk, since without a light sensor only a whole day can be told from its
        weather. With one, they are weighed as soon as there may be news."""
        today = self.today
        fresh = today.slots[today.weighed :]
        if not fresh or fresh[-1].top.sensed is None:
            return None
        surprise = self.scales.is_surprise(fresh[-1])
        patience_h = SOONEST_H if surprise or today.surprised else self._patience_h
        if surprise and not today.surprised and len(fresh) > 1:
            # The slots before a surprise are weighed without it.
            fresh.pop()
        elif sum(slot.hours for slot in fresh) < patience_h:
            today.surprised |= surprise
            return None
        today.surprised = surprise
        today.weighed += len(fresh)
        return self._weigh(fresh, [], when)

    def _weigh(self, fresh: list[Slot], day: list[Slot], when: When) -> Assessment | None:
        found = self.scales.weigh(fresh, day, when, self.usual_air_c(when.time))
        self._refresh()
        return found

    def _best_line(self, kind: str) -> Line | None:
        lines = [line for name, line in self.learned.voltages.items() if name.startswith(kind)]
        return max((line for line in lines if line.days >= 1), key=lambda x: x.days, default=None)

    def _refresh(self) -> None:
        """Work out again what rests on the belief and the healthy levels."""
        self._air = None
        self.clear_day.forget()
        # The share of its label that the array gives, by a light sensor.
        self.strength = 1.0
        self._patience_h = 24.0
        idle, peak = map(self._best_line, ("idle", "peak"))
        self._ratios = (
            by_voltage.ratio_at(idle, IDLE_LIGHT_W_M2) if idle else None,
            (by_voltage.ratio_at(peak, 0.0), by_voltage.ratio_at(peak, 1000.0)) if peak else None,
        )
        if self.learned.odds.rarities and self.learned.sensed:
            share = health(self.system, self.scales.belief, 0.0).share
            self.strength = share * exp(self.scales.levels.sensor.offset)
            if run := self.learned.sightings.get(STEADY):
                self._patience_h = SOONEST_H if run.hours < DAY_H else SUSPECTED_H


def _rounded(seen: Glimpse) -> Glimpse:
    """So that it is short in the journal."""
    seen.light, seen.cell_c = round(seen.light, 1), round(seen.cell_c, 1)
    seen.volts, seen.amps = round(seen.volts, 3), round(seen.amps, 4)
    seen.error, seen.pinned = round(seen.error, 3), round(seen.pinned, 2)
    seen.sensed = seen.sensed and round(seen.sensed, 1)
    seen.battery_v = seen.battery_v and round(seen.battery_v, 3)
    seen.air_c = seen.air_c and round(seen.air_c, 1)
    if seen.voltage is not None:
        seen.voltage.ratio = round(seen.voltage.ratio, 4)
        seen.voltage.light = round(seen.voltage.light)
    return seen

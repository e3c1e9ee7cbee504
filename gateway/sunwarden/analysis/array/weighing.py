"""Weighing some slots: the belief takes them in, and then the healthy levels learn from them."""

from functools import cached_property
from math import exp
from statistics import median

from sunwarden.analysis.array import (
    by_heat,
    by_sensor,
    by_voltage,
    clear_days,
    climate,
    hypotheses,
    survey,
)
from sunwarden.analysis.array.assessment import STEADY, Assessment, assess
from sunwarden.analysis.array.belief import Belief
from sunwarden.analysis.array.effect import SOUND, Effect, voltage_shift
from sunwarden.analysis.array.envelope import DATED, UNDATED, Envelope, Season
from sunwarden.analysis.array.evidence import INDEPENDENT_H, Evidence
from sunwarden.analysis.array.line import Line
from sunwarden.analysis.array.memory import Learned, Levels
from sunwarden.analysis.array.slots import Slot
from sunwarden.analysis.array.view import View
from sunwarden.analysis.measure.sundial import Sundial
from sunwarden.analysis.reading import When
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S

# The hours of a day in which the array can be judged.
DAY_H = 8.0
# After a longer gap than this, no more is forgotten.
LONGEST_GAP_DAYS = 5.0
# Even in a wind, each W/m² warms a module by this many degrees.
LEAST_HEATING = 0.02
# Nothing is learned unless the chance of a fault is below this.
DOUBT = 0.3
# A slot is a surprise if its current is this far out, or its voltage half as far.
SURPRISE = 0.06
# An observation speaks for a fault, or against it, if it moves its odds by this factor.
TELLING = exp(1.0)
# One that speaks against it ends its run of sightings, if it leaves less than this chance.
RUN_ENDS_BELOW = 0.3


class Scales:
    """Holds the belief and the healthy levels, and weighs slots against them."""

    def __init__(self, system: System, sundial: Sundial, learned: Learned) -> None:
        self.system, self.sundial, self.learned = system, sundial, learned
        self.levels = learned.levels = learned.levels or Levels(
            Envelope.new(system, sundial.latitude),
            Line.new(by_sensor.NATURE),
            Line.new(by_heat.NATURE),
        )
        self._likeliest: Effect | None = None

    @cached_property
    def belief(self) -> Belief:
        return Belief(hypotheses.every(self.system), self.learned.odds)

    @property
    def level_error(self) -> float:
        return self.levels.sensor.error if self.learned.sensed else self.levels.envelope.error

    def is_surprise(self, slot: Slot) -> bool:
        """Whether a slot is far from what the likeliest state of the array would give."""
        system, line, effect = self.system, self.levels.sensor, self._likeliest_effect()
        if slot.compared and (point := by_sensor.point(self._view(slot))):
            shift, error = by_sensor.shift(system, line, effect, slot.compared)
            if abs(line.residual(point) - shift) > SURPRISE + 2 * (point.error + error):
                return True
        if slot.voltage and (point := by_voltage.residual(self.learned.voltages, slot.voltage)):
            shift, error = voltage_shift(system, effect, slot.voltage)
            return abs(point.value - shift) > SURPRISE / 2 + 2 * (point.error + error)
        return False

    def weigh(
        self, fresh: list[Slot], day: list[Slot], when: When, usual_air_c: float | None
    ) -> Assessment | None:
        """`fresh` slots have not been weighed before. `day` is all of a day that has just ended,
        and so ends with them. `None` if they tell nothing."""
        learned, age_s = self.learned, when.age_s
        slots = day or fresh
        if not slots:
            return None
        if day:
            self.levels.envelope.follow_calendar(self.sundial.is_dated)
        views = [*map(self._view, slots)]
        fresh_views, day_views = views[len(slots) - len(fresh) :], views if day else []
        self._note_conditions(slots, usual_air_c)
        evidence = Evidence(self.system, learned, self.levels, fresh_views, day_views)
        found = None
        if evidence.sky or evidence.comparisons:
            first = fresh[0] if fresh and learned.sensed else slots[0]
            begun_age_s = age_s - (when.time - first.time) - first.hours * HOUR_S / 2
            found = self._believe(evidence, begun_age_s, age_s)
        level = sum(s.chance * s.variant.effect.level for s in self.belief.suspects())
        survey.with_sensor(learned, self.levels.sensor, fresh_views, level, age_s)
        if not learned.sensed:
            survey.with_sky(learned, day_views, level, age_s)
        if found is not None:
            self._learn(evidence, found, level)
        if sum(slot.hours for slot in slots if not slot.top.at_least or slot.compared) >= 1:
            learned.shown_age_s = round(age_s)
        if day:
            self.levels.envelope.age(self._season)
            learned.shade.forget_unseen()
        return found

    @property
    def _season(self) -> Season:
        return DATED if self.sundial.is_dated else UNDATED

    def _view(self, slot: Slot) -> View:
        where = self.sundial.sun_at(slot.top.time)
        if where is None:
            return View(slot)
        hour = where.solar_hour + (slot.time - slot.top.time) / HOUR_S
        clear = self.levels.envelope.clear_at(where, self.system.config.site.altitude_m)
        return View(slot, hour, where.up, clear)

    def _likeliest_effect(self) -> Effect:
        if self._likeliest is None:
            steady = (s for s in self.belief.suspects() if not s.variant.effect.shadow)
            best = max(steady, key=lambda suspect: suspect.chance, default=None)
            self._likeliest = SOUND
            if best and best.chance > self.belief.sound:
                self._likeliest = best.variant.effect
        return self._likeliest

    def _note_conditions(self, slots: list[Slot], usual_air_c: float | None) -> None:
        learned, tops = self.learned, [slot.top for slot in slots]
        learned.sensed = 2 * sum(top.sensed is not None for top in tops) > len(tops)
        # Snow can lie on one part of an array while the sun warms another, so the air counts.
        backs = [t.cell_c - LEAST_HEATING * t.light for t in tops if t.thermometer == "back"]
        learned.thermometer = 2 * len(backs) > len(tops)
        airs = [top.air_c for top in tops if top.air_c is not None]
        measured_c = min((median(some) for some in (backs, airs) if some), default=None)
        learned.frost = round(climate.frost(measured_c, usual_air_c), 3)

    def _believe(self, evidence: Evidence, begun_age_s: float, age_s: float) -> Assessment:
        learned, belief = self.learned, self.belief
        if evidence.sky is not None:
            self.levels.envelope.error = round(evidence.sky.level_error, 4)
        # Faults come and go by day more than by night, so daylight counts for more than its time.
        elapsed_days = (age_s - (learned.weighed_age_s or age_s)) / DAY_S
        days = min(max(elapsed_days, evidence.hours / DAY_H), LONGEST_GAP_DAYS)
        learned.weighed_age_s = round(age_s)
        self._likeliest = None
        belief.advance(days, learned.frost, self.level_error, learned.sensed)
        before = assess(belief, learned, self.level_error)
        belief.observe(evidence.likelihoods)
        after = assess(belief, learned, self.level_error)
        for key in before.lingering:
            gain = after.odds(key) / before.odds(key)
            if gain > TELLING:
                learned.note_sighting(key, begun_age_s, age_s, min(DAY_H, evidence.hours))
            elif gain < 1 / TELLING and after.lingering.get(key, 0.0) < RUN_ENDS_BELOW:
                learned.sightings.pop(key, None)
        return after

    def _learn(self, evidence: Evidence, found: Assessment, level: float) -> None:
        """Dust is no reason to stop: it may be the season's haze, which the levels must follow."""
        shaded = found.lingering.get("shading", 0.0)
        doubt = sum(s.chance for s in found.suspects if not s.hypothesis.gradual) - shaded
        faulty = doubt > DOUBT or found.serious.get(STEADY, 0.0) > 1 - DOUBT
        misshapen = sum(s.chance for s in found.suspects if s.variant.effect.is_electrical)
        if evidence.sky is not None and misshapen < DOUBT:
            trusted_level = None if faulty else level
            clear_days.learn(evidence.sky, trusted_level, self._season, self.learned.frost)
        if faulty or shaded > DOUBT:
            return
        if evidence.heat.is_telling:
            evidence.heat.comparison.learn(1.0)
        # With no light sensor there is one weighing a day, however few its hours.
        days = min(1.0, evidence.compared_h / (DAY_H if evidence.sensed else INDEPENDENT_H))
        if days:
            for comparison in evidence.comparisons:
                comparison.learn(days)

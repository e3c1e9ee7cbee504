"""Weighing some slots: the belief takes them in, and then the healthy levels learn from them."""

from collections.abc import Sequence
from functools import cached_property
from math import exp, log, sqrt
from statistics import median

from sunwarden.analysis.array import (
    by_sensor,
    by_sky,
    by_voltage,
    clear_days,
    climate,
    envelope,
    hypotheses,
)
from sunwarden.analysis.array.assessment import STEADY, Assessment, assess, note_sightings
from sunwarden.analysis.array.belief import Belief
from sunwarden.analysis.array.by_sensor import SensorEvidence
from sunwarden.analysis.array.by_sky import SkyEvidence
from sunwarden.analysis.array.by_voltage import VoltageEvidence
from sunwarden.analysis.array.effect import SOUND, Effect, current_shift, voltage_shift
from sunwarden.analysis.array.envelope import Envelope
from sunwarden.analysis.array.line import Line
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.array.slots import Slot
from sunwarden.analysis.array.view import View, view
from sunwarden.analysis.measure.sundial import Sundial
from sunwarden.analysis.reading import DAY_S, HOUR_S
from sunwarden.analysis.system import System

# So many hours of slots make one observation that is independent of the next.
INDEPENDENT_H = 3.0
# The hours of a day in which the array can be judged.
DAY_H = 8.0
# After a longer gap than this, no more is forgotten.
LONGEST_GAP_DAYS = 5.0
# A slot is a surprise if its current is this far out, or its voltage half as far.
SURPRISE = 0.06
# Even in a wind, each W/m² warms a module by this many degrees.
LEAST_HEATING = 0.02
# Nothing is learned unless the chance of a fault is below this.
DOUBT = 0.3
# The log of the share of its light with which a slot counts as unshaded: by a sensor, by the sky.
LIT_BY_SENSOR, LIT_BY_SKY = -0.1, -0.22


class Scales:
    def __init__(self, system: System, sundial: Sundial, learned: Learned) -> None:
        self.system, self.sundial, self.learned = system, sundial, learned
        learned.envelope = learned.envelope or Envelope.new(system, sundial.latitude)
        learned.sensor = learned.sensor or Line.new(by_sensor.NATURE)
        self.envelope, self.sensor = learned.envelope, learned.sensor

    @cached_property
    def belief(self) -> Belief:
        return Belief(hypotheses.every(self.system), self.learned.odds)

    @property
    def level_error(self) -> float:
        return self.sensor.error if self.learned.sensed else self.envelope.error

    @property
    def _season(self) -> envelope.Season:
        return envelope.DATED if self.sundial.is_dated else envelope.UNDATED

    def view(self, slot: Slot) -> View:
        return view(slot, self.sundial, self.envelope)

    def is_surprise(self, slot: Slot) -> bool:
        """Whether a slot is far from what the likeliest state of the array would give."""
        effect, seen = self._likeliest, slot.voltage
        if slot.compared is not None and (point := by_sensor.point(self.view(slot))):
            shift, error = (
                current_shift(self.system, effect, slot.compared, slot.compared.sensed or 0.0)
                if effect.is_electrical
                else (effect.level, effect.light_blur)
            )
            if abs(self.sensor.residual(point) - shift) > SURPRISE + 2 * (point.error + error):
                return True
        line = (
            seen
            and seen.voltage
            and self.learned.voltages.get(by_voltage.line_name(seen, seen.voltage))
        )
        if not (seen and seen.voltage and line):
            return False
        point, (shift, error) = (
            by_voltage.point(seen, seen.voltage),
            voltage_shift(self.system, effect, seen),
        )
        return abs(line.residual(point) - shift) > SURPRISE / 2 + 2 * (point.error + error)

    @cached_property
    def _likeliest(self) -> Effect:
        steady = (s for s in self.belief.suspects() if not s.variant.effect.shadow)
        best = max(steady, key=lambda suspect: suspect.chance, default=None)
        return best.variant.effect if best and best.chance > self.belief.sound else SOUND

    def weigh(
        self,
        fresh: Sequence[Slot],
        day: Sequence[Slot],
        time: float,
        age_s: float,
        usual_air_c: float | None,
    ) -> Assessment | None:
        """`fresh` slots have not been weighed before. `day` is all of a day that has just ended,
        which is what the sky can be judged by. `None` if they tell nothing."""
        learned, belief = self.learned, self.belief
        views, day_views = (
            [*map(self.view, fresh)],
            [*filter(by_sky.is_judged, map(self.view, day))],
        )
        open_views, open_day = self._unshaded(views), self._unshaded(day_views)
        sensor = SensorEvidence(self.system, self.sensor, open_views)
        voltage = VoltageEvidence(self.system, learned.voltages, open_views)
        sky = (
            SkyEvidence(self.system, self.envelope, open_day, exp(self.sensor.offset))
            if len(open_day) >= 3
            else None
        )
        self._map_by_sensor(views, age_s)
        if not (sensor.views or voltage.comparisons or sky):
            return None

        slots = day or fresh
        if sky is not None:
            self.envelope.error = round(sky.level_error, 4)
        hours = sum(
            view.slot.hours for view in open_views if view.slot.compared or view.slot.voltage
        )
        self._note_conditions(slots, usual_air_c)
        sky_h = 0.0 if learned.sensed else sum(view.slot.hours for view in open_day)
        elapsed_days = (age_s - (learned.weighed_age_s or age_s)) / DAY_S
        days = min(max(elapsed_days, max(hours, sky_h) / DAY_H), LONGEST_GAP_DAYS)
        learned.weighed_age_s = round(age_s)
        belief.advance(days, learned.frost, self.level_error)
        before = assess(belief, learned, self.level_error)
        self._observe(sensor, voltage, sky, min(1.0, sqrt(hours / INDEPENDENT_H)))
        self.__dict__.pop("_likeliest", None)
        after = assess(belief, learned, self.level_error)
        first = fresh[0] if fresh and learned.sensed else slots[0]
        begun_age_s = age_s - (time - first.time) - first.hours * HOUR_S / 2
        gains = {key: after.odds(key) / before.odds(key) for key in before.lingering}
        note_sightings(learned, gains, after, begun_age_s, age_s, min(DAY_H, max(hours, sky_h)))

        if sum(slot.hours for slot in slots if not slot.top.at_least or slot.compared) >= 1:
            learned.shown_age_s = round(age_s)
        if sky is not None and not learned.sensed:
            self._map_by_sky(day_views, age_s, after)
        self._learn(
            sensor,
            voltage,
            sky,
            after,
            min(1.0, hours / (DAY_H if learned.sensed else INDEPENDENT_H)),
        )
        if day:
            envelope.age(self.envelope, self._season)
            learned.shade.forget_unseen()
        return after

    def _unshaded(self, views: Sequence[View]) -> list[View]:
        return [v for v in views if v.hour is None or not self.learned.shade.is_shaded(v.hour)]

    def _note_conditions(self, slots: Sequence[Slot], usual_air_c: float | None) -> None:
        learned, tops = self.learned, [slot.top for slot in slots]
        learned.sensed = 2 * sum(top.sensed is not None for top in tops) > len(tops)
        # Snow can lie on one part of an array while the sun warms another, so the air is what counts.
        backs = [
            top.cell_c - LEAST_HEATING * top.light for top in tops if top.thermometer == "back"
        ]
        learned.thermometer = 2 * len(backs) > len(tops)
        airs = [slot.top.air_c for slot in slots if slot.top.air_c is not None]
        measured = [median(some) for some in (backs, airs) if some]
        learned.frost = round(climate.frost(min(measured, default=None), usual_air_c), 3)

    def _observe(
        self,
        sensor: SensorEvidence,
        voltage: VoltageEvidence,
        sky: SkyEvidence | None,
        weight: float,
    ) -> None:
        effects = self.belief.effects
        fits = [0.0] * len(effects)
        if sensor.views:
            fits = [*map(sensor.log_likelihood, effects)]
        if voltage.comparisons:
            fits = [fit + voltage.log_likelihood(x) for fit, x in zip(fits, effects, strict=True)]
        best = max(fits)
        fair = dull = [exp(weight * (fit - best)) + 1e-12 for fit in fits]
        if sky is not None:
            # A light sensor has told already what the weather was, unless it is dirty itself.
            sensed, sound = self.learned.sensed, sky.likelihood(SOUND)
            skies = [
                sound if sensed and not x.blinds_sensor else sky.likelihood(x) for x in effects
            ]
            fair = [fit * pair[0] for fit, pair in zip(fair, skies, strict=True)]
            dull = [fit * pair[1] for fit, pair in zip(dull, skies, strict=True)]
        self.belief.observe(fair, dull)

    def _learn(
        self,
        sensor: SensorEvidence,
        voltage: VoltageEvidence,
        sky: SkyEvidence | None,
        after: Assessment,
        days: float,
    ) -> None:
        """Dust is no reason to stop: it may be the season's haze, which the levels must follow."""
        shaded = after.lingering.get("shading", 0.0)
        doubt = sum(s.chance for s in after.suspects if not s.hypothesis.gradual) - shaded
        faulty = doubt > DOUBT or after.serious.get(STEADY, 0.0) > 1 - DOUBT
        misshapen = sum(s.chance for s in after.suspects if s.variant.effect.is_electrical)
        if sky is not None and misshapen < DOUBT:
            level = None if faulty else self._steady_level()
            clear_days.learn(sky, level, self._season, self.learned.frost)
        if days > 0 and not faulty and shaded < DOUBT:
            for comparison in (*[sensor.comparison] * bool(sensor.views), *voltage.comparisons):
                comparison.learn(days)

    def _map_by_sensor(self, views: Sequence[View], age_s: float) -> None:
        for seen in views:
            if not seen.is_sunny:
                continue
            lit, depth = self._lit_by_voltage(seen), None
            if (point := by_sensor.point(seen)) is not None:
                depth = self.sensor.residual(point) - self._steady_level()
                lit = depth > LIT_BY_SENSOR - point.error
            self.learned.shade.note(seen, age_s, lit, depth)

    def _lit_by_voltage(self, seen: View) -> bool | None:
        """With the battery full, a tracker shows only its voltage, which shade lowers."""
        glimpse = seen.slot.voltage
        line = self.learned.voltages.get("idle/back/lit")
        if (
            line is None
            or glimpse is None
            or glimpse.voltage is None
            or glimpse.thermometer != "back"
        ):
            return None
        return (
            glimpse.voltage.kind == "idle"
            and line.residual(by_voltage.point(glimpse, glimpse.voltage)) > -0.015
        ) or None

    def _map_by_sky(self, views: Sequence[View], age_s: float, after: Assessment) -> None:
        level = self._steady_level()
        depths = [log(v.slot.top.light / v.clear.light_w_m2) - level for v in views if v.clear]
        sunny = sum(depth > LIT_BY_SKY for depth in depths) >= len(depths) / 4
        for seen, depth in zip(views, depths, strict=True):
            lit = depth > LIT_BY_SKY or (None if seen.slot.top.at_least else False)
            self.learned.shade.note(
                seen,
                age_s,
                lit,
                depth if sunny else None,
            )

    def _steady_level(self) -> float:
        """The log of the share of its current that the array is believed to have."""
        return sum(s.chance * s.variant.effect.level for s in self.belief.suspects())

"""All that some slots say, by every source that the site has."""

from collections.abc import Sequence
from math import exp, sqrt

from sunwarden.analysis.array import by_sensor, by_sky, by_voltage
from sunwarden.analysis.array.by_heat import HeatEvidence
from sunwarden.analysis.array.by_sensor import SensorEvidence
from sunwarden.analysis.array.by_sky import SkyEvidence
from sunwarden.analysis.array.by_voltage import VoltageEvidence
from sunwarden.analysis.array.effect import SOUND, Effect, voltage_shift
from sunwarden.analysis.array.line import Comparison
from sunwarden.analysis.array.memory import Learned, Levels
from sunwarden.analysis.array.view import View
from sunwarden.analysis.system import System

# So many hours of slots make one observation that is independent of the next.
INDEPENDENT_H = 3.0
# A day of fewer slots in high sun says nothing against the sky.
LEAST_SKY_SLOTS = 3
# The wind keeps its strength for days, so one day's heating is not independent of the next.
HEAT_WEIGHT = 0.6
# A slot is a surprise if its current is this far out, or its voltage half as far.
SURPRISE = 0.06


class Evidence:
    """`fresh` slots have not been weighed before. `day` is all of a day that has just ended, since
    only a whole day can be judged by the sky."""

    def __init__(
        self,
        system: System,
        learned: Learned,
        levels: Levels,
        fresh: Sequence[View],
        day: Sequence[View],
    ) -> None:
        self.sensed = learned.sensed
        fresh, day = (
            [view for view in views if view.hour is None or not learned.shade.is_shaded(view.hour)]
            for views in (fresh, day)
        )
        self.sensor = SensorEvidence(system, levels.sensor, fresh)
        self.voltage = VoltageEvidence(system, learned.voltages, fresh)
        self.heat = HeatEvidence(levels.heating, [] if self.sensed else day)
        high, self.sky = [*filter(by_sky.is_judged, day)], None
        if len(high) >= LEAST_SKY_SLOTS:
            self.sky = SkyEvidence(system, levels.envelope, high, exp(levels.sensor.offset))
        # The hours that were compared with a line, and those that were judged in any way.
        self.compared_h = sum(v.slot.hours for v in fresh if v.slot.compared or v.slot.voltage)
        self.hours = max(self.compared_h, 0.0 if self.sensed else sum(v.slot.hours for v in high))

    def __bool__(self) -> bool:
        return bool(self.sky or self.comparisons)

    @property
    def comparisons(self) -> list[Comparison]:
        found = self.voltage.comparisons
        return [*found, self.sensor.comparison] if self.sensor.views else found

    def likelihoods(self, effects: Sequence[Effect]) -> tuple[list[float], list[float]]:
        """Of each effect, in a fair spell and in a dull one."""
        weight, fits = min(1.0, sqrt(self.compared_h / INDEPENDENT_H)), [0.0] * len(effects)
        for source, share in (
            (self.sensor, weight * bool(self.sensor.views)),
            (self.voltage, weight * bool(self.voltage.comparisons)),
            (self.heat, HEAT_WEIGHT * self.heat.is_telling),
        ):
            if share:
                more = map(source.log_likelihood, effects)
                fits = [fit + share * x for fit, x in zip(fits, more, strict=True)]
        best = max(fits)
        likely = [exp(fit - best) + 1e-12 for fit in fits]
        if (sky := self.sky) is None:
            return likely, likely
        # A light sensor has told already what the weather was, unless it is dirty itself.
        sound = sky.likelihood(SOUND)
        skies = [
            sound if self.sensed and not x.blinds_sensor else sky.likelihood(x) for x in effects
        ]
        fair, dull = ([x * pair[n] for x, pair in zip(likely, skies, strict=True)] for n in (0, 1))
        return fair, dull


def is_surprise(
    system: System, learned: Learned, levels: Levels, view: View, effect: Effect
) -> bool:
    """Whether a slot is far from what an array with this effect would give."""
    point, seen = by_sensor.point(view), view.slot.compared
    if point is not None and seen is not None:
        shift, error = by_sensor.shift(system, levels.sensor, effect, seen)
        if abs(levels.sensor.residual(point) - shift) > SURPRISE + 2 * (point.error + error):
            return True
    found = by_voltage.residual(learned.voltages, view.slot.voltage)
    if found is None or view.slot.voltage is None:
        return False
    shift, error = voltage_shift(system, effect, view.slot.voltage)
    return abs(found.value - shift) > SURPRISE / 2 + 2 * (found.error + error)

"""All that some slots say, by every source that the site has."""

from collections.abc import Sequence
from math import exp, sqrt

from sunwarden.analysis.array import by_sky
from sunwarden.analysis.array.by_heat import HeatEvidence
from sunwarden.analysis.array.by_sensor import SensorEvidence
from sunwarden.analysis.array.by_sky import SkyEvidence
from sunwarden.analysis.array.by_voltage import VoltageEvidence
from sunwarden.analysis.array.effect import SOUND, Effect
from sunwarden.analysis.array.memory import Learned, Levels
from sunwarden.analysis.array.view import View
from sunwarden.analysis.system import System

# So many hours of slots make one observation that is independent of the next.
INDEPENDENT_H = 3.0
# A day of fewer slots in high sun says nothing against the sky.
LEAST_SKY_SLOTS = 3
# The wind keeps its strength for days, so one day's heating is not independent of the next.
HEAT_WEIGHT = 0.6


class Evidence:
    """`fresh` slots have not been weighed before. `day` is all of a day that has just ended, since
    only a whole day can be judged by the sky."""

    def __init__(
        self, system: System, learned: Learned, levels: Levels, fresh: list[View], day: list[View]
    ) -> None:
        self.sensed = learned.sensed
        fresh, day = learned.shade.unshaded(fresh), learned.shade.unshaded(day)
        self.sensor = SensorEvidence(system, levels.sensor, fresh)
        self.voltage = VoltageEvidence(system, learned.voltages, fresh)
        self.heat = HeatEvidence(levels.heating, [] if self.sensed else day)
        high = [*filter(by_sky.is_judged, day)]
        self.sky: SkyEvidence | None = None
        if len(high) >= LEAST_SKY_SLOTS:
            self.sky = SkyEvidence(system, levels.envelope, high, exp(levels.sensor.offset))
        self.comparisons = self.voltage.comparisons[:]
        if self.sensor.views:
            self.comparisons.append(self.sensor.comparison)
        # The hours that were compared with a line, and those that were judged in any way.
        self.compared_h = sum(v.slot.hours for v in fresh if v.slot.compared or v.slot.voltage)
        self.hours = max(self.compared_h, 0.0 if self.sensed else sum(v.slot.hours for v in high))

    def likelihoods(self, effects: Sequence[Effect]) -> tuple[list[float], list[float]]:
        """Of each effect, in a fair spell and in a dull one."""
        weight = min(1.0, sqrt(self.compared_h / INDEPENDENT_H))
        fits = [0.0] * len(effects)
        for source, share in (
            (self.sensor, weight if self.sensor.views else 0.0),
            (self.voltage, weight if self.voltage.comparisons else 0.0),
            (self.heat, HEAT_WEIGHT if self.heat.is_telling else 0.0),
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

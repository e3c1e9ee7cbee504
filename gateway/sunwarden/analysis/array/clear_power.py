"""The clear-day curve as power: what the array gives when it is sound, with nothing turned away."""

from collections.abc import Callable
from math import exp, floor, log10

from sunwarden.analysis.array import by_voltage
from sunwarden.analysis.array.envelope import SHOWN_DAYS
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.measure.moment import Sky
from sunwarden.analysis.measure.sundial import SKY_STEP_S, Sundial
from sunwarden.analysis.system import System
from sunwarden.pv.temperature import cell_from_air

# The curve is worked out this often, and is near enough straight in between.
KNOT_S = 5 * SKY_STEP_S


class ClearDay:
    def __init__(
        self, system: System, sundial: Sundial, learned: Learned, air_c: Callable[[float], float]
    ) -> None:
        self.system, self.sundial, self.learned, self._air_c = system, sundial, learned, air_c
        self.forget()

    def forget(self) -> None:
        """The curve or the sundial has changed."""
        self._knots: dict[float, float] = {}
        self._sky: Sky | None = None
        self._power_w: float | None = None

    def power_w(self, sky: Sky | None, time: float) -> float | None:
        """`None` until the array has shown some clear days."""
        if sky is not self._sky:
            self._sky = sky
            self._power_w = None if sky is None else self._between_knots(sky, time)
        return self._power_w

    def _between_knots(self, sky: Sky, time: float) -> float | None:
        if self.learned.levels is None or self.learned.levels.envelope.days < SHOWN_DAYS:
            return None
        if sky.sun.up <= 0:
            return 0.0
        knot, past_s = divmod((time // SKY_STEP_S + 0.5) * SKY_STEP_S, KNOT_S)
        if knot not in self._knots or knot + 1 not in self._knots:
            known = self._knots
            self._knots = {n: known.get(n) or self._at(n * KNOT_S) for n in (knot, knot + 1)}
        before, after = self._knots[knot], self._knots[knot + 1]
        watts = before + (after - before) * past_s / KNOT_S
        # Three figures are more than it is good for.
        return round(watts, max(0, 2 - floor(log10(watts)))) if watts >= 0.1 else 0.0

    def _at(self, time: float) -> float:
        system, learned = self.system, self.learned
        where = self.sundial.sun_at(time)
        if where is None or where.up <= 0 or learned.levels is None:
            return 0.0
        light = learned.levels.envelope.clear_at(where, system.config.site.altitude_m).light_w_m2
        patch = learned.shade.at(where.solar_hour)
        if patch is not None and patch.shade != "new":
            light *= patch.share
        curve = system.yardstick.at(light, cell_from_air(self._air_c(time), light))
        if not system.mppt:
            return max(0.0, system.charging_v * curve.current(system.charging_v))
        line = learned.voltages.get("peak/none")
        return curve.mpp().power_w * (exp(by_voltage.ratio_at(line, light)) if line else 1.0)

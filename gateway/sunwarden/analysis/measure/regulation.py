"""The voltages at which this site's controller holds the battery, learned by watching it."""

from statistics import median

from msgspec import Struct

from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S

# For one cell: how closely a controller holds a voltage; how far a set point moves with the
# day's heat; and the least gap between two set points.
HELD_V, SAME_V, APART_V = 0.006, 0.02, 0.04
# No controller equalises a lead-acid cell at less.
LEAST_EQUALISING_V = 2.43
# A voltage that is kept this long is steady. A slow charge can imitate that, but not for an hour.
STEADY_S, SURELY_HELD_S = 590.0, HOUR_S
# While a voltage is held, a current that moves by this share shows that it is held on purpose.
YIELDING = 0.25
LONGEST_ABSORPTION_S = 6 * HOUR_S
KEPT_CHARGES = 5


class SetPoints(Struct, array_like=True, gc=False):
    # The voltage that is being kept, for how long, and the current when it was reached.
    level_v: float = 0.0
    level_s: float = 0.0
    first_a: float | None = None
    # Of the charge in progress: its highest voltage, and the highest that was held.
    peak_v: float = 0.0
    top_level_v: float = 0.0
    float_v: float | None = None
    absorptions_v: tuple[float, ...] = ()
    # When the battery's thermometer last gave anything but 0 °C, if that was close to it.
    near_zero_age_s: float | None = None

    @property
    def absorption_v(self) -> float | None:
        return median(self.absorptions_v) if self.absorptions_v else None


class Regulation:
    def __init__(self, system: System, points: SetPoints) -> None:
        self.system, self.points = system, points
        self._cells = system.cells

    def follow(self, volts: float, amps: float | None, span_s: float) -> None:
        points, limits = self.points, self.system.limits
        if volts < limits.hungry_v:
            if points.peak_v:
                self._end_charge(over=volts < limits.recovered_v * 1.03)
            return
        points.peak_v = max(points.peak_v, volts)
        if span_s and abs(volts - points.level_v) <= HELD_V * self._cells:
            points.level_s += span_s
        else:
            points.level_v, points.level_s, points.first_a = volts, 0.0, amps

    def learn(self, stage: str | None) -> None:
        """`stage` is what the present level has been named."""
        points = self.points
        if not self.is_steady:
            return
        if stage == "float":
            points.float_v = round(points.level_v, 2)
        elif stage in ("absorption", "equalisation"):
            points.top_level_v = max(points.top_level_v, points.level_v)

    @property
    def is_steady(self) -> bool:
        return self.points.level_s >= STEADY_S

    def is_surely_held(self, amps: float | None) -> bool:
        """A charger at its limit keeps its current, and one that holds a voltage lets it go."""
        points = self.points
        if amps is None or points.first_a is None:
            return points.level_s >= SURELY_HELD_S
        return self.is_steady and abs(amps - points.first_a) > YIELDING * abs(points.first_a)

    def is_at_float(self, volts: float) -> bool:
        """By the float voltage that is known, or by having stepped down from absorption."""
        points, same_v = self.points, SAME_V * self._cells
        if points.float_v is not None and abs(volts - points.float_v) < same_v:
            return True
        stepped_down = points.peak_v - volts > APART_V * self._cells
        if not stepped_down or points.peak_v < self.system.limits.absorb_v:
            return False
        usual_v = points.absorption_v
        return usual_v is None or volts <= usual_v - same_v

    def is_short_of_absorption(self, volts: float) -> bool:
        usual_v = self.points.absorption_v
        return usual_v is not None and volts < usual_v - SAME_V * self._cells

    def name_high(self, volts: float) -> str:
        """A voltage that is high enough for absorption. In the cold, float can be too."""
        usual_v, cells, cell = self.points.absorption_v, self._cells, self.system.cell
        if self.points.level_s > LONGEST_ABSORPTION_S:
            return "float"
        if usual_v is None or not (cell and cell.gasses):
            return "absorption"
        above = volts > max(usual_v + APART_V * cells, LEAST_EQUALISING_V * cells)
        return "equalisation" if above else "absorption"

    def _end_charge(self, over: bool) -> None:
        """Some controllers leave absorption within minutes, and then only the peak shows it."""
        points = self.points
        points.level_v = points.level_s = 0.0
        if not over:
            return
        floated = points.float_v is not None and points.peak_v >= self.system.limits.absorb_v
        if top_v := points.top_level_v or (points.peak_v if floated else None):
            points.absorptions_v = (*points.absorptions_v[1 - KEPT_CHARGES :], round(top_v, 2))
        points.peak_v = points.top_level_v = 0.0

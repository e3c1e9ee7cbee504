"""Samples are averaged over a quarter of an hour, in the units of one cell."""

from msgspec import Struct, field

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.stage import HELD
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S

STRETCH_S = 880.0
# In absorption, a battery that takes more than this share of its capacity an hour is not full yet.
NEARLY_FULL_C = 0.04
# Above this share of the lowest absorption voltage, a battery has come close to a set point.
NEARLY = 0.99
# With a load sensor, a load that bypasses it must be this many times the scatter to be believed.
SCATTER = 3.0


class Stretch(Struct, frozen=True, gc=False):
    """Means. A current is in multiples of the label's capacity an hour, and `None` if it was not
    known for most of the time. `net` is positive when charging."""

    hours: float
    volts: float
    net: float | None
    fed: float | None
    used: float | None
    # The most that flowed in at any sample, as far as is known.
    peak: float
    # The hours for which the controller held the battery at a set point, and it was nearly full.
    held_h: float = 0.0
    topped_h: float = 0.0
    # Whether it came close to a set point, if only for a moment.
    nearly: bool = False

    @property
    def inflow(self) -> float | None:
        """The net current; failing that the charger's, which is no less."""
        return self.fed if self.net is None else self.net

    @property
    def full(self) -> bool:
        return self.topped_h > 0.9 * self.hours


class Sum(Struct, array_like=True, gc=False):
    """Ampere-seconds, and the seconds for which the current was known."""

    charge: float = 0.0
    seconds: float = 0.0

    def mean_c(self, seconds: float, rated_ah: float) -> float | None:
        return self.charge / self.seconds / rated_ah if self.seconds > seconds / 2 else None


class Sums(Struct, array_like=True, gc=False):
    """The stretch in progress."""

    seconds: float = 0.0
    volt_seconds: float = 0.0
    net: Sum = field(default_factory=Sum)
    fed: Sum = field(default_factory=Sum)
    used: Sum = field(default_factory=Sum)
    peak_a: float = 0.0
    held_s: float = 0.0
    topped_s: float = 0.0
    nearly: bool = False
    # The ampere-seconds by which the chargers gave less than the battery and the measured loads
    # took, weighted as scatter, and by which they gave more.
    excess: float = 0.0
    unmetered: float = 0.0

    def add(self, system: System, now: Moment, volts: float, span_s: float) -> None:
        currents = now.currents
        net_a, fed_a = currents.net_a, currents.fed_a
        self.seconds += span_s
        self.volt_seconds += volts * span_s
        for total, amps in ((self.net, net_a), (self.fed, fed_a), (self.used, currents.used_a)):
            if amps is not None:
                total.charge += amps * span_s
                total.seconds += span_s
        if net_a is not None and fed_a is not None:
            load_a = now.channels.get("load_current_a")
            astray = (fed_a - net_a - (load_a or 0.0)) * span_s
            if astray > 0:
                self.unmetered += astray
            else:
                self.excess -= astray * (1.0 if load_a is None else SCATTER)
        inflow_a = currents.inflow_a
        if inflow_a is not None and inflow_a > self.peak_a:
            self.peak_a = inflow_a
        self.nearly |= volts > NEARLY * system.limits.absorb_v
        if now.stage in HELD:
            self.held_s += span_s
            if now.stage == "float" or (net_a or 0.0) < NEARLY_FULL_C * system.nominal_ah:
                self.topped_s += span_s

    def stretch(self, system: System) -> Stretch:
        seconds, rated_ah = self.seconds, system.nominal_ah
        # Sensors that do not see the same instants disagree both ways, and that is no load.
        used = Sum(self.used.charge - min(self.unmetered, self.excess), self.used.seconds)
        return Stretch(
            seconds / HOUR_S,
            self.volt_seconds / seconds / system.cells,
            self.net.mean_c(seconds, rated_ah),
            self.fed.mean_c(seconds, rated_ah),
            used.mean_c(seconds, rated_ah),
            self.peak_a / rated_ah,
            self.held_s / HOUR_S,
            self.topped_s / HOUR_S,
            self.nearly,
        )

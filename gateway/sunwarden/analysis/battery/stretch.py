"""Samples are averaged over a quarter of an hour, in the units of one cell."""

from msgspec import Struct

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.stage import HELD
from sunwarden.analysis.reading import HOUR_S
from sunwarden.analysis.system import System

STRETCH_S = 880.0
# In absorption, a battery that takes more than this share of its capacity an hour is not full yet.
NEARLY_FULL_C = 0.04
# A share of the lowest absorption voltage.
NEARLY = 0.99
# What a battery monitor shows when it takes the battery for full.
FULL_PCT = 99.0


class Stretch(Struct, frozen=True, gc=False):
    """Means. A current is in multiples of the label's capacity an hour, and `None` if it was not
    known throughout. `net` is positive when charging."""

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
    def full(self) -> bool:
        return self.topped_h > 0.9 * self.hours


class Sums(Struct, array_like=True, gc=False):
    """The stretch in progress, in seconds, volt-seconds and ampere-seconds."""

    seconds: float = 0.0
    volts: float = 0.0
    net: float | None = 0.0
    fed: float | None = 0.0
    used: float | None = 0.0
    peak_a: float = 0.0
    held_s: float = 0.0
    topped_s: float = 0.0
    nearly: bool = False

    def add(self, system: System, now: Moment, volts: float, span_s: float) -> None:
        currents, stage = now.currents, now.stage
        net_a, fed_a, used_a = currents.net_a, currents.fed_a, currents.used_a
        self.seconds += span_s
        self.volts += volts * span_s
        self.net = None if net_a is None or self.net is None else self.net + net_a * span_s
        self.fed = None if fed_a is None or self.fed is None else self.fed + fed_a * span_s
        self.used = None if used_a is None or self.used is None else self.used + used_a * span_s
        inflow_a = fed_a if net_a is None else net_a
        if inflow_a is not None and inflow_a > self.peak_a:
            self.peak_a = inflow_a
        self.nearly |= system.battery is not None and volts > NEARLY * system.battery.absorb_v
        if stage in HELD:
            self.held_s += span_s
            if stage == "float" or (net_a or 0.0) < NEARLY_FULL_C * system.nominal_ah:
                self.topped_s += span_s

    def stretch(self, system: System) -> Stretch:
        per = self.seconds * system.nominal_ah
        net, fed, used = (None if x is None else x / per for x in (self.net, self.fed, self.used))
        return Stretch(
            self.seconds / HOUR_S,
            self.volts / self.seconds / system.cells,
            net,
            fed,
            used,
            self.peak_a / system.nominal_ah,
            self.held_s / HOUR_S,
            self.topped_s / HOUR_S,
            self.nearly,
        )

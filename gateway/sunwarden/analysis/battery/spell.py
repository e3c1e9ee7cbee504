"""What has flowed since the battery was last full, and what that says of why it is not."""

from math import floor, log

from msgspec import Struct

from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.system import System

# Charging currents are sorted into bands, each this many times the last. The lowest are left out.
BAND, KEPT_BANDS = 1.025, 30
# A clear day gives four tenths of its charge in three bands at its peak; a capped one gives more,
# and next to none above them.
CAPPED_SHARE, ABOVE_CAP_SHARE = 0.53, 0.1
# A controller that is seen to hold back for this share of the time, unfilled, is capped too.
LIMITED_SHARE = 0.07
# A cap that is nearer than this to the array's own current costs too little to blame.
CAP_OF_ARRAY = 0.85
MORE_USE = 1.25
# The share of the time for which the loads must be known, to speak for all of it.
KNOWN_SHARE = 0.3


class Cause(Struct, frozen=True):
    name: str
    words: str
    evidence: dict[str, float] = {}


class Spell(Struct, array_like=True):
    """Charges are shares of the label's capacity."""

    hours: float = 0.0
    fed: float = 0.0
    by_band: dict[int, float] = {}
    used: float = 0.0
    used_h: float = 0.0
    limited_h: float = 0.0

    def add(self, stretch: Stretch, use: float | None, limited: bool) -> None:
        """`limited` says that the controller holds back although the battery is in bulk."""
        self.limited_h += stretch.hours if limited else 0.0
        fed = stretch.net if stretch.fed is None else stretch.fed
        self.hours += stretch.hours
        if use is not None:
            self.used += use * stretch.hours
            self.used_h += stretch.hours
        if fed is None or fed <= 0:
            return
        self.fed += fed * stretch.hours
        band, bands = floor(log(fed, BAND)), self.by_band
        bands[band] = round(bands.get(band, 0.0) + fed * stretch.hours, 4)
        if len(bands) > KEPT_BANDS:
            del bands[min(bands)]

    @property
    def use(self) -> float | None:
        """The mean current of the loads; failing that, of the charge, which they use up."""
        if self.used_h > KNOWN_SHARE * self.hours:
            return self.used / self.used_h
        return self.fed / self.hours if self.fed else None

    def cause(self, system: System, array_faulty: bool, dull: bool, usual: float | None) -> Cause:
        """`usual` is the use on days that ended full."""
        cap_a, array_a = self._cap_a(system), system.charging_a
        if cap_a is not None and cap_a < CAP_OF_ARRAY * array_a:
            words = (
                f"The charger is at its limit: it gives no more than {cap_a:.0f} A for hours on "
                f"end, though the array could give {array_a:.0f} A."
            )
            return Cause("charger_limit", words, {"charge_limit_a": round(cap_a, 1)})
        if array_faulty:
            return Cause("array_fault", "The array has a fault, and gives less than it should.")
        if self.use and usual and self.use > MORE_USE * usual:
            more_pct = round(100 * (self.use / usual - 1))
            words = f"The home uses about {more_pct}% more than when it last filled."
            return Cause("more_use", words, {"more_use_pct": more_pct})
        if dull:
            return Cause("weather", "There has been little sun.")
        if not self.fed:
            return Cause("unknown", "")
        top_a = BAND ** (max(self.by_band) + 1) * system.nominal_ah
        if top_a < array_a / 2:
            words = f"It is charged at {top_a:.0f} A at most; the array could give {array_a:.0f} A."
            return Cause("unknown", words)
        daily_ah = round(24 * self.fed / self.hours * system.nominal_ah)
        words = f"It is given about {daily_ah} Ah a day, which is too little for this home."
        return Cause("small_array", words, {"charge_ah_per_day": daily_ah})

    def _cap_a(self, system: System) -> float | None:
        """A PWM controller has no limit of current."""
        bands = self.by_band
        if not (system.mppt and bands):
            return None
        charge, band = max((sum(bands.get(n + k, 0.0) for k in (-1, 0, 1)), n) for n in bands)
        above = sum(more for n, more in bands.items() if n > band + 2)
        flat = charge > CAPPED_SHARE * self.fed and above < ABOVE_CAP_SHARE * self.fed
        if not flat and self.limited_h < LIMITED_SHARE * self.hours:
            return None
        band = max((band - 1, band, band + 1), key=lambda n: bands.get(n, 0.0))
        return float(BAND ** (band + 0.5) * system.nominal_ah)

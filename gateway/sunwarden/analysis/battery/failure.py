"""A battery that is disconnected, or holds no voltage, told from a loose sensing wire."""

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.measure.stage import IDLE_OPEN_SHARE
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S

# As shares of the voltage that harms a battery. It holds no voltage under COLLAPSED; or under
# NO_BATTERY if it was never seen sound, since it may be of another voltage than is configured.
COLLAPSED, NO_BATTERY = 0.5, 0.2
# A leap is between under FAR_BELOW and over FULL_REST.
FAR_BELOW, FULL_REST = 0.92, 1.04
# With nothing to steady it, a controller's voltage leaps between its set point and far below, and
# so does the reading through a loose wire. It takes this many, each within this time of the last.
LEAST_LEAPS, LEAPS_APART_S = 4, 2400.0
# A load of this share of the capacity an hour can pull the voltage that far down.
HEAVY_C = 0.15
# How long a sudden low reading is disbelieved, and a pack may be off before it has failed.
SUDDEN_S, TRIPPED_S = 1200.0, 3 * DAY_S
# A current of this share of the array's shows that there is a battery to take or give it.
ALIVE = 0.08


class Steadiness(Struct, array_like=True, gc=False):
    # The last voltage that was a working battery's, and when.
    sound_v: float | None = None
    sound_age_s: float = 0.0
    # Whether the voltage is far below empty just now; and its leaps there and back.
    low: bool = False
    leaps: int = 0
    leap_age_s: float = 0.0
    # When the battery last showed that it is there, although its voltage fell away.
    alive_age_s: float | None = None
    # While the voltage is collapsed: whether the battery is to blame, and whether that is only a
    # lithium pack that has switched itself off for being flat.
    gone: bool = False
    tripped: bool = False

    @property
    def is_leaping(self) -> bool:
        return self.leaps >= LEAST_LEAPS

    @property
    def is_dead(self) -> bool:
        return self.gone or (self.is_leaping and self.alive_age_s is None)

    def add(self, system: System, raw: Channels, volts: float, age_s: float) -> bool:
        """Returns whether the voltage is no working battery's."""
        limits, cell = system.limits, system.cell
        assert cell is not None
        low = volts < FAR_BELOW * limits.low_v
        if low or self.low or self.leaps or self.alive_age_s is not None:
            self._count_leaps(system, raw, low, age_s)
        if not low:
            self.gone = self.tripped = False
            self.sound_v, self.sound_age_s = volts, age_s
            return self.is_dead
        most = NO_BATTERY if self.sound_v is None else COLLAPSED
        collapsed = -NO_BATTERY < volts / limits.low_v < most
        if not collapsed:
            self.gone = False
        elif _is_shorted(system, raw):
            self.gone = True
        else:
            self.gone = self.alive_age_s is None and (self.gone or _is_still(system, raw))
        was_flat = (self.sound_v or limits.high_v) < cell.cut_off_v[1] * system.cells
        since_s = age_s - self.sound_age_s
        self.tripped = self.gone and was_flat and not cell.gasses and since_s < TRIPPED_S
        # A battery that was not low does not get so far at once, unless it stays there.
        sudden = self.sound_v is not None and not was_flat and since_s < SUDDEN_S
        return collapsed or sudden or self.is_dead

    def _count_leaps(self, system: System, raw: Channels, low: bool, age_s: float) -> None:
        """A battery that springs back to its rest in the dark is there, and so is one that takes
        or gives current while it reads nothing."""
        limits, volts = system.limits, raw["battery_voltage_v"]
        if age_s - self.leap_age_s > LEAPS_APART_S:
            self.leaps = 0
        if self.alive_age_s is not None and age_s - self.alive_age_s > DAY_S:
            self.alive_age_s = None
        high_v = (self.sound_v or 0.0) if low else volts
        leapt = low != self.low and high_v > FULL_REST * limits.low_v
        drawn_a = -raw.get("battery_current_a", -raw.get("load_current_a", 0.0))
        if leapt and drawn_a / system.nominal_ah < HEAVY_C:
            self.leaps, self.leap_age_s = self.leaps + 1, age_s
        resting = leapt and high_v < limits.hungry_v and not _is_lit(system, raw)
        if (resting and self.leaps > 2) or (low and _is_alive(system, raw)):
            self.alive_age_s = age_s
        self.low = low

    def sign(self, system: System, raw: Channels) -> Sign | None:
        volts = raw["battery_voltage_v"]
        if self.tripped:
            return None
        if self.is_dead and not self.gone:
            message = (
                "The battery holds no voltage: it leaps between the controller's charging voltage "
                "and far below empty."
            )
            found = finding("battery_failed", message, symptom="leaps", battery_voltage_v=volts)
            return Sign("battery_failed", found, followed=True)
        if self.gone:
            message = f"The battery reads {volts:.1f} V: it is disconnected, or holds no voltage."
            found = finding("battery_failed", message, symptom="collapsed", battery_voltage_v=volts)
            return Sign("battery_failed", found, raise_s=600, followed=True)
        # By day a controller can show a fair voltage with no battery at all.
        fed = raw.get("array_voltage_v", 0.0) > 1.1 * volts or volts > system.limits.hungry_v
        holds = not (self.low or self.leaps) and (not fed or _is_alive(system, raw))
        if holds or self.alive_age_s is not None:
            return Sign("battery_failed", None, clear_s=HOUR_S, followed=True)
        return None


def _least_a(system: System) -> float:
    """The least current that is more than a sensor's offset."""
    return 0.001 * system.nominal_ah + 0.02


def _is_lit(system: System, raw: Channels) -> bool:
    return raw.get("array_voltage_v", 0.0) > 0.5 * system.voc_v


def _is_alive(system: System, raw: Channels) -> bool:
    """By day, a controller can run the loads from the array alone."""
    charging_a = 0.0 if system.shunt else raw.get("array_current_a", 0.0)
    if max(charging_a, raw.get("charge_current_a", 0.0)) > ALIVE * system.isc_a:
        return True
    loaded = not _is_lit(system, raw) and raw.get("load_current_a", 0.0) > _least_a(system)
    return loaded or abs(raw.get("battery_current_a", 0.0)) > _least_a(system)


def _is_still(system: System, raw: Channels) -> bool:
    """Whether nothing flows that should. With no sensor but the array's, it takes daylight."""
    flowing_a = max(raw.get("load_current_a", 0.0), raw.get("charge_current_a", 0.0))
    if flowing_a > _least_a(system) or raw.get("array_current_a", 0.0) > 5 * system.noise_a:
        return False
    if "battery_current_a" in raw or "load_current_a" in raw or "array_voltage_v" not in raw:
        return True
    return raw["array_voltage_v"] > IDLE_OPEN_SHARE * system.voc_v


def _is_shorted(system: System, raw: Channels) -> bool:
    """Such a battery takes current, and drags a PWM array down with it."""
    above_v = raw.get("array_voltage_v", system.voc_v) - raw["battery_voltage_v"]
    taking = raw.get("array_current_a", 0.0) > ALIVE * system.isc_a
    return system.series and taking and above_v < 0.1 * system.voc_v

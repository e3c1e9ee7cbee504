"""A battery that is disconnected, or holds no voltage, told from a loose sensing wire."""

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.reading import DAY_S, HOUR_S, Channels
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System

# Shares of the voltage that harms a battery: under the first it holds none; under the second it
# is no other battery than the configured one; the third is the bottom of a jolt.
COLLAPSED, NO_BATTERY, JOLTED = 0.5, 0.2, 0.92
# With nothing to steady it, a controller's voltage leaps between its set point and far below.
# This many leaps, each within this time of the last, are no load's doing.
LEAST_JOLTS, JOLTS_APART_S = 4, 1200.0
# A current of this share of the array's shows that there is a battery to take or give it.
ALIVE = 0.08


class Steadiness(Struct, array_like=True, gc=False):
    was_sound: bool = False
    # Whether the voltage was last very high, very low, or neither; and its leaps between the two.
    side: int = 0
    jolts: int = 0
    jolt_age_s: float = 0.0
    # While the voltage is collapsed: when a current last showed that the battery is there, and
    # whether the battery is to blame.
    alive_age_s: float | None = None
    gone: bool = False

    @property
    def is_dead(self) -> bool:
        return self.gone or self.jolts >= LEAST_JOLTS

    def add(self, system: System, raw: Channels, volts: float, age_s: float) -> bool:
        """Returns whether the voltage is no working battery's."""
        limits = system.battery
        assert limits is not None
        if limits.low_v < volts < limits.high_v and self.side >= 0 and not self.jolts:
            self.side, self.was_sound = int(volts > limits.float_v), True
            return False
        side = 1 if volts > limits.float_v else -(volts < JOLTED * limits.low_v)
        if self.jolts and age_s - self.jolt_age_s > JOLTS_APART_S:
            self.jolts = 0
        if side * self.side < 0 and not _is_alive(system, raw):
            self.jolts, self.jolt_age_s = self.jolts + 1, age_s
        self.side = side
        collapsed = (
            -NO_BATTERY < volts / limits.low_v < (COLLAPSED if self.was_sound else NO_BATTERY)
        )
        if not collapsed:
            self.alive_age_s, self.gone = None, False
        elif _is_shorted(system, raw):
            self.gone = True
        elif _is_alive(system, raw):
            self.alive_age_s, self.gone = age_s, False
        elif self.alive_age_s is None or age_s - self.alive_age_s > DAY_S:
            self.gone = self.gone or _is_still(system, raw)
        return collapsed or self.is_dead

    def sign(self, system: System, raw: Channels) -> Sign | None:
        limits, volts = system.battery, raw["battery_voltage_v"]
        assert limits is not None
        if self.jolts >= LEAST_JOLTS:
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
        fed = raw.get("array_voltage_v", 0.0) > 1.1 * volts or volts > limits.hungry_v
        holds = volts > JOLTED * limits.low_v and not self.jolts
        if self.alive_age_s is not None or (holds and (not fed or _is_alive(system, raw))):
            return Sign("battery_failed", None, clear_s=HOUR_S, followed=True)
        return None


def _least_a(system: System) -> float:
    return 0.001 * system.nominal_ah + 0.02


def _is_alive(system: System, raw: Channels) -> bool:
    """By day, a controller can run the loads from the array alone."""
    charging_a = max(raw.get("array_current_a", 0.0) * (not system.shunt), 0.0)
    if max(charging_a, raw.get("charge_current_a", 0.0)) > ALIVE * system.isc_a:
        return True
    dark = raw.get("array_voltage_v", 0.0) < 0.5 * system.voc_v
    loaded = dark and raw.get("load_current_a", 0.0) > _least_a(system)
    return loaded or abs(raw.get("battery_current_a", 0.0)) > _least_a(system)


def _is_still(system: System, raw: Channels) -> bool:
    """Whether nothing flows that should. With no sensor but the array's, it takes daylight."""
    flowing_a = max(raw.get("load_current_a", 0.0), raw.get("charge_current_a", 0.0))
    if flowing_a > _least_a(system) or raw.get("array_current_a", 0.0) > 5 * system.noise_a:
        return False
    if "battery_current_a" in raw or "load_current_a" in raw or "array_voltage_v" not in raw:
        return True
    return raw["array_voltage_v"] > 0.75 * system.voc_v


def _is_shorted(system: System, raw: Channels) -> bool:
    """Such a battery takes current, and drags a PWM array down with it."""
    above_v = raw.get("array_voltage_v", system.voc_v) - raw["battery_voltage_v"]
    taking = raw.get("array_current_a", 0.0) > ALIVE * system.isc_a
    return system.series and taking and above_v < 0.1 * system.voc_v

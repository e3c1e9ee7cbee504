"""A battery that is disconnected, or holds no voltage, told from a loose sensing wire."""

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.reading import HOUR_S, Channels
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

    def add(self, system: System, raw: Channels, volts: float, age_s: float) -> bool:
        """Returns whether the voltage is no working battery's."""
        limits = system.battery
        assert limits is not None
        side = 1 if volts > limits.float_v else -(volts < JOLTED * limits.low_v)
        if self.jolts and age_s - self.jolt_age_s > JOLTS_APART_S:
            self.jolts = 0
        if side * self.side < 0 and not _is_alive(system, raw):
            self.jolts, self.jolt_age_s = self.jolts + 1, age_s
        self.side = side
        self.was_sound |= limits.low_v < volts < limits.high_v
        return self.jolts >= LEAST_JOLTS or self._has_collapsed(system, volts)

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
        if self.is_dead(system, raw):
            message = f"The battery reads {volts:.1f} V: it is disconnected, or holds no voltage."
            found = finding("battery_failed", message, symptom="collapsed", battery_voltage_v=volts)
            return Sign("battery_failed", found, raise_s=600, followed=True)
        # By day a controller can show a fair voltage with no battery at all.
        fed = raw.get("array_voltage_v", 0.0) > 1.1 * volts or volts > limits.hungry_v
        if volts > limits.low_v and not self.jolts and (not fed or _is_alive(system, raw)):
            return Sign("battery_failed", None, clear_s=HOUR_S, followed=True)
        return None

    def is_dead(self, system: System, raw: Channels) -> bool:
        """Where the only other sensor is the array's, it takes daylight to tell."""
        volts = raw["battery_voltage_v"]
        if self.jolts >= LEAST_JOLTS or not self._has_collapsed(system, volts):
            return self.jolts >= LEAST_JOLTS
        if _is_alive(system, raw):
            # A shorted battery takes current, and drags a PWM array down with it.
            return (
                system.series and 0 < raw.get("array_voltage_v", 0.0) < volts + 0.1 * system.voc_v
            )
        if "battery_current_a" in raw or "load_current_a" in raw or "array_voltage_v" not in raw:
            return True
        open_circuit = raw["array_voltage_v"] > 0.75 * system.voc_v
        return open_circuit and raw.get("array_current_a", 0.0) < system.noise_a

    def _has_collapsed(self, system: System, volts: float) -> bool:
        assert system.battery is not None
        share = volts / system.battery.low_v
        return -NO_BATTERY < share < (COLLAPSED if self.was_sound else NO_BATTERY)


def _is_alive(system: System, raw: Channels) -> bool:
    charging_a = max(raw.get("array_current_a", 0.0) * (not system.shunt), 0.0)
    if max(charging_a, raw.get("charge_current_a", 0.0)) > ALIVE * system.isc_a:
        return True
    least_a = 0.001 * system.nominal_ah + 0.02
    lit = raw.get("array_voltage_v", 0.0) > 0.5 * system.voc_v
    return abs(raw.get("battery_current_a", 0.0)) > least_a or (
        raw.get("load_current_a", 0.0) > least_a and not lit
    )

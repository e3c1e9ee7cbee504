"""Voltages and currents that contradict each other."""

from sunwarden.analysis.reading import Channels
from sunwarden.analysis.sensors.symptom import Symptom, Verdict
from sunwarden.analysis.system import System


def array_current(system: System, raw: Channels, sunlit: bool) -> Verdict:
    """`sunlit` says that the array must be in good light. At dusk or under snow its voltage looks
    loaded too, and the battery's charge may be a generator's."""
    amps = raw.get("array_current_a")
    volts, battery_a = raw.get("array_voltage_v", 0.0), raw.get("battery_current_a", 0.0)
    if amps is None:
        return None
    if amps > 0.02 * system.isc_a:
        return False
    if amps < -0.05 * system.isc_a and raw.get("poa_w_m2", 1000) > 50:
        return Symptom("reversed", f"reads {amps:.2f} A: it may be wired backwards")
    loaded = 0.4 * system.voc_v < volts < 0.85 * system.voc_v or (volts > 1 and system.shunt)
    if amps < system.noise_a and loaded and sunlit and battery_a > 0.05 * system.isc_a:
        return Symptom("dead", "reads nothing while the array is loaded and the battery charges")
    return None


def array_voltage(system: System, raw: Channels) -> Verdict:
    volts = raw.get("array_voltage_v")
    if volts is None or raw.get("array_current_a", 0.0) < 0.05 * system.isc_a:
        return None
    if volts > 0.05 * system.voc_v:
        return False
    if raw.get("battery_current_a", 0.0) > (0.3 if system.shunt else 0.03) * system.isc_a:
        return Symptom("dead", f"reads {volts:.1f} V while the array charges the battery")
    return None


def battery_voltage(system: System, raw: Channels) -> Verdict:
    limits, volts = system.battery, raw.get("battery_voltage_v")
    if limits is None or volts is None:
        return None
    if 0.5 * limits.low_v < volts < 1.6 * limits.high_v:
        return False
    return Symptom(
        "implausible", f"reads {volts:.1f} V, which does not fit the battery's nominal_v"
    )

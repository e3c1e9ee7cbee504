"""Voltages and currents that contradict each other."""

from sunwarden.analysis.measure.moment import Heat
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.sensors.memory import SensorMemory
from sunwarden.analysis.sensors.symptom import Symptom, Verdict
from sunwarden.analysis.system import System

# As shares of Isc: an array's current that shows its sensor to work, and one that plainly flows.
WORKING, FLOWING = 0.02, 0.05
# A loaded array lies between these shares of Voc, and below this share of its hot one.
LEAST_LOADED, MOST_LOADED, BELOW_OPEN = 0.4, 0.85, 0.95
# The charge, as a share of Isc, that proves a voltage. A shunt shorts the array between pulses.
CHARGING, SHUNT_CHARGING = 0.03, 0.3
# The least steps of a battery that count: as a share of the capacity an hour, and for one cell.
LEAST_STEP_C, LEAST_STEP_V = 0.005, 0.004
# The weight of each step, and the mean agreement, from -1 to 1, that settles the current's sign.
STEP_WEIGHT, SURE_AGREEMENT = 0.06, 0.6


def array_current(system: System, raw: Channels, heat: Heat, sole_charger: bool) -> Verdict:
    """`sole_charger` says that the array must be in good light, and that no other charger is known.
    At dusk or under snow its voltage looks loaded too, and the charge may be a generator's."""
    amps = raw.get("array_current_a")
    volts, battery_a = raw.get("array_voltage_v", 0.0), raw.get("battery_current_a", 0.0)
    if amps is None:
        return None
    if amps > WORKING * system.isc_a:
        return False
    if amps < -FLOWING * system.isc_a and raw.get("poa_w_m2", 1000) > 50:
        return Symptom("reversed", f"reads {amps:.2f} A: it may be wired backwards")
    charging_a = min(battery_a, raw.get("charge_current_a", battery_a))
    if amps >= system.noise_a or not sole_charger or charging_a < FLOWING * system.isc_a:
        return None
    # A hot array that is left open, because something else charges, stands as low as this.
    open_v = system.model.at(1000, heat.cell_c + heat.error_c).voltage(0)
    top_v = min(MOST_LOADED * system.voc_v, BELOW_OPEN * open_v)
    if LEAST_LOADED * system.voc_v < volts < top_v or (system.shunt and volts > 1):
        return Symptom("dead", "reads nothing while the array is loaded and the battery charges")
    return None


def array_voltage(system: System, raw: Channels) -> Verdict:
    volts = raw.get("array_voltage_v")
    if volts is None or raw.get("array_current_a", 0.0) < FLOWING * system.isc_a:
        return None
    if volts > 0.05 * system.voc_v:
        return False
    least = SHUNT_CHARGING if system.shunt else CHARGING
    if raw.get("battery_current_a", 0.0) > least * system.isc_a:
        return Symptom("dead", f"reads {volts:.1f} V while the array charges the battery")
    return None


def battery_current(system: System, memory: SensorMemory, raw: Channels) -> Verdict:
    """A battery's voltage and current step the same way, whatever charges or drains it."""
    volts, amps, last = raw.get("battery_voltage_v"), raw.get("battery_current_a"), memory.battery
    if volts is None or amps is None or system.battery is None:
        return None
    if last is None or abs(amps - last[1]) > LEAST_STEP_C * system.nominal_ah:
        memory.battery = volts, amps
        if last is not None and abs(volts - last[0]) > LEAST_STEP_V * system.cells:
            agrees = 1 if (volts - last[0]) * (amps - last[1]) > 0 else -1
            memory.agreement += STEP_WEIGHT * (agrees - memory.agreement)
    if memory.agreement < -SURE_AGREEMENT:
        return Symptom("reversed", "falls when the voltage rises: it must be positive on charge")
    return False if memory.agreement > SURE_AGREEMENT else None


def battery_voltage(system: System, raw: Channels, leaps: bool) -> Verdict:
    limits, volts = system.battery, raw.get("battery_voltage_v")
    if limits is None or volts is None:
        return None
    if leaps:
        return Symptom("loose", "keeps falling away and coming back: its wire may be loose")
    if 0.5 * limits.low_v < volts < 1.6 * limits.high_v:
        return False
    words = f"reads {volts:.1f} V, which does not fit the battery's nominal_v"
    return Symptom("implausible", words)

"""Whether the battery's current fits the others, and if not, whether a sensor is to blame."""

from collections.abc import Iterator

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.system import System
from sunwarden.sdk import Problem

SWAP = "Swap the sensor's two leads, or invert it in its [[sensor]] table."
# Of the array's short-circuit current: less than this may be a sensor's offset.
SMALL = 0.02
# Another charger or load would mirror the other currents this closely only by chance.
MIRRORED = 0.15
# Sensors are read moments apart, so they may disagree by this share of the largest current.
SLACK = 0.3
CONVERTER_EFFICIENCY = 0.95


def balance(system: System, now: Moment) -> Iterator[Problem]:
    """A generator, a mains charger or an unmetered load is worth a warning, and no more."""
    seen, small_a = now.channels, SMALL * system.isc_a
    battery_a, load_a = seen.get("battery_current_a"), seen.get("load_current_a")
    charge_a = _charge_a(system, now)
    if battery_a is None or charge_a is None:
        return
    if min(charge_a, load_a or 0.0) < -small_a:
        return  # A reversed array or load sensor is reported by itself, and explains any mismatch.
    net_a = charge_a - (load_a or 0.0)
    reads = f"battery_current_a is {battery_a:.2f} A"
    raised = _is_raised(system, seen.get("battery_voltage_v"))
    mirrored = abs(net_a) > small_a and abs(battery_a + net_a) < MIRRORED * abs(net_a)
    if raised:
        backwards = battery_a < -small_a and charge_a > small_a
    else:
        # With the loads unknown, a reversed shunt looks just like a large one.
        backwards = mirrored and load_a is not None
    if backwards:
        message = f"{reads}, against the other currents: its polarity is reversed"
        yield Problem(message, f"It must be positive when charging. {SWAP}")
        return
    surplus_a = battery_a - net_a
    if abs(surplus_a) < max(small_a / 2, SLACK * max(charge_a, load_a or 0.0, abs(battery_a))):
        return
    if surplus_a > 0:
        cause = "more than the array can account for: a generator or a mains charger may be on"
        doubtful = battery_a > 0 and not raised
    elif load_a is not None:
        cause = "less than the other currents leave: a load may be wired straight to the battery"
        doubtful = battery_a < 0 < net_a
    else:
        return
    otherwise = f"its polarity is reversed. {SWAP}" if doubtful else "check the sensors' scales."
    remedy = "That is no fault. To be sure, switch it off and run this again. If there is none"
    yield Problem(f"{reads}, {cause}", f"{remedy}, {otherwise}", fatal=False)


def _charge_a(system: System, now: Moment) -> float | None:
    """What the controller gives to the battery and the loads together."""
    seen, power_w = now.channels, now.flow.power_w
    if "charge_current_a" in seen:
        return seen["charge_current_a"]
    array_a, volts = seen.get("array_current_a"), seen.get("battery_voltage_v", 0.0)
    if array_a is None or system.series or array_a < SMALL * system.isc_a / 4:
        return array_a
    if power_w is None or volts < 1:
        return None
    return power_w / volts * (CONVERTER_EFFICIENCY if system.mppt else 1.0)


def _is_raised(system: System, volts: float | None) -> bool:
    """Whether only a charger can hold the battery this high. Full lithium rests near float."""
    battery, limits = system.config.battery, system.battery
    if battery is None or limits is None or volts is None or battery.chemistry == "li-ion":
        return False
    return volts >= (limits.absorb_v if battery.chemistry == "lifepo4" else limits.float_v)

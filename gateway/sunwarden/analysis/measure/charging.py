"""The battery's temperature, and whether it leaves the controller free to hold the array back."""

from sunwarden.analysis.measure.moment import Demand
from sunwarden.analysis.measure.regulation import SetPoints
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S

# Charge current, as a share of capacity an hour, below which a battery has stopped asking.
TAPERED_C = 0.025
# Set points are taken to follow the battery's temperature only within this range.
COLDEST_C, HOTTEST_C = -10.0, 50.0
# An open or shorted thermistor reads the end of its scale, and a DS18B20 powers up at 85 °C.
OPEN_C, SHORTED_C = -40.0, 80.0
# A real battery comes to exactly 0 °C from this near, and leaves it again within this time.
NEAR_ZERO_C, LONGEST_AT_ZERO_S = 3.0, 2 * DAY_S


def without_placeholder(points: SetPoints, channels: Channels, age_s: float) -> Channels:
    """Drop what instruments report as the battery's temperature when they have no probe.

    Cold excuses a high voltage, and a lithium battery that takes no charge; heat excuses a
    controller that rests. So a made-up temperature could hide a critical fault.
    """
    temp_c = channels.get("battery_temp_c")
    if temp_c is None:
        return channels
    if temp_c == 0:
        near_age_s = points.near_zero_age_s
        real = near_age_s is not None and age_s - near_age_s < LONGEST_AT_ZERO_S
    else:
        points.near_zero_age_s = age_s if abs(temp_c) <= NEAR_ZERO_C else None
        real = OPEN_C < temp_c < SHORTED_C
    return channels if real else {k: v for k, v in channels.items() if k != "battery_temp_c"}


def set_point_shift_v(system: System, channels: Channels) -> float:
    """How far a controller moves its set points for the battery's temperature."""
    temp_c = channels.get("battery_temp_c")
    if temp_c is None or system.battery is None:
        return 0.0
    return system.battery.volts_per_c * (min(max(temp_c, COLDEST_C), HOTTEST_C) - 25)


def read_battery(system: System, channels: Channels) -> Demand:
    """What the battery's voltage and current alone can tell."""
    limits = system.battery
    may_limit, bulk, stage = True, None, None
    volts, amps = channels.get("battery_voltage_v"), channels.get("battery_current_a")
    if amps is None and "charge_current_a" in channels and "load_current_a" in channels:
        amps = channels["charge_current_a"] - channels["load_current_a"]
    if limits is not None and volts is not None:
        shift = set_point_shift_v(system, channels)
        # Not every controller compensates, so only a shift that widens the doubt is applied.
        lowest = shift if shift < 0 else 0.0
        flowing = amps is not None and amps > TAPERED_C * system.nominal_ah
        may_limit = volts > limits.hungry_v + lowest
        bulk = not may_limit or (flowing and volts < limits.absorb_v + lowest)
        if volts >= limits.absorb_v + shift:
            stage = "absorption"
        elif amps is not None and not flowing and volts >= limits.float_v + shift:
            stage = "float"
    said = channels.get("controller_limiting")
    if said is not None:
        may_limit, bulk = said > 0.5, said <= 0.5
    return Demand(may_limit, bulk, stage)

"""Whether the battery leaves the controller free to hold the array back."""

from sunwarden.analysis.measure.moment import Demand
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System

# Charge current, as a share of capacity an hour, below which a battery has stopped asking.
TAPERED_C = 0.025


def set_point_shift_v(system: System, channels: Channels) -> float:
    """How far a controller moves its set points for the battery's temperature."""
    temp_c = channels.get("battery_temp_c")
    if temp_c is None or system.battery is None:
        return 0.0
    return system.battery.volts_per_c * (min(max(temp_c, -10.0), 50.0) - 25)


def read_battery(system: System, channels: Channels) -> Demand:
    """What the battery's voltage and current alone can tell."""
    limits, may_limit, bulk, stage = system.battery, True, None, None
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

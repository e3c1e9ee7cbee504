"""What flows into and out of the battery, from whichever currents the site measures."""

from sunwarden.analysis.measure.moment import Currents, Flow
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System

# What an MPPT controller passes on of the array's power.
CONVERTER_EFFICIENCY = 0.96
_NONE = Currents()


def find_currents(system: System, channels: Channels, flow: Flow) -> Currents:
    """Any two give the third. A charger or a load that has no sensor is in none but a measured
    net current."""
    volts = channels.get("battery_voltage_v")
    if not volts or system.battery is None:
        return _NONE
    fed_a, used_a = channels.get("charge_current_a"), channels.get("load_current_a")
    net_a = channels.get("battery_current_a")
    if fed_a is None:
        fed_a = _from_array_a(system, channels, flow, volts)
    if net_a is None:
        net_a = None if fed_a is None or used_a is None else fed_a - used_a
    elif fed_a is not None:
        used_a = max(used_a or 0.0, fed_a - net_a)
    elif used_a is not None:
        fed_a = max(0.0, net_a + used_a)
    return Currents(fed_a, used_a, net_a)


def _from_array_a(system: System, channels: Channels, flow: Flow, volts: float) -> float | None:
    amps = channels.get("array_current_a")
    if amps is not None and amps < system.noise_a:
        return 0.0
    if system.series and amps is not None:
        return amps
    if flow.power_w is None:
        return None
    return max(0.0, flow.power_w) / volts * (CONVERTER_EFFICIENCY if system.mppt else 1.0)

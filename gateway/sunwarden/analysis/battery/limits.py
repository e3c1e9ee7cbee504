"""A voltage that harms the battery."""

from sunwarden.analysis.advice import finding
from sunwarden.analysis.measure.charging import set_point_shift_v
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.stage import HELD
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S
from sunwarden.sdk import Stage

RAISE_S, CLEAR_S = 600.0, 4 * HOUR_S
# For one cell. A float above the first is raised for the cold; nothing equalises above the second.
USUAL_FLOAT_V, HIGHEST_EQUALISING_V = 2.28, 2.72
# With no thermometer on it, a battery is taken to be cold when the days are colder than this.
COLD_DAYS_C = 20.0


def deep_discharge(system: System, now: Moment, volts: float) -> Sign | None:
    limits, amps = system.battery, now.currents.net_a
    assert limits is not None
    # A heavy load pulls the voltage down without emptying the battery.
    sag = limits.low_v * min(0.05, 0.2 * max(0.0, -(amps or 0.0) / system.nominal_ah - 0.03))
    if volts < limits.low_v - sag:
        message = f"The battery fell to {volts:.2f} V, and has not been recharged since."
        found = finding(
            "battery_deep_discharge", message, battery_voltage_v=volts, limit_v=limits.low_v
        )
        return Sign("battery_deep_discharge", found, RAISE_S, followed=True)
    # Likewise a charge lifts it without filling the battery.
    lifted = amps is not None and amps > 0.01 * system.nominal_ah and volts < limits.float_v
    if volts > limits.recovered_v and not lifted:
        return Sign("battery_deep_discharge", None, clear_s=CLEAR_S, followed=True)
    return None


def overvoltage(
    system: System, now: Moment, volts: float, float_v: float | None, air_c: float | None
) -> Sign | None:
    """`float_v` is the controller's own, and `air_c` the usual daytime air."""
    limits = system.battery
    assert limits is not None
    if volts < limits.hungry_v:
        return None
    ceiling_v = limits.high_v + max(0.0, _cold_shift_v(system, now, float_v, air_c))
    if _may_equalise(system) and now.channels.get("controller_stage") == Stage.EQUALISATION:
        ceiling_v = max(ceiling_v, HIGHEST_EQUALISING_V * system.cells)
    if volts > ceiling_v:
        message = f"The battery is being charged to {volts:.2f} V."
        found = finding("battery_overvoltage", message, battery_voltage_v=volts, limit_v=ceiling_v)
        return Sign("battery_overvoltage", found, RAISE_S, followed=True)
    # Only a charge that stays in bounds shows that it is mended; a night does not.
    if now.stage in HELD and volts < 0.99 * ceiling_v:
        return Sign("battery_overvoltage", None, clear_s=CLEAR_S, followed=True)
    return None


def _may_equalise(system: System) -> bool:
    battery = system.config.battery
    return battery is not None and battery.chemistry == "lead-acid" and battery.high_v is None


def _cold_shift_v(system: System, now: Moment, float_v: float | None, air_c: float | None) -> float:
    """A controller has a thermometer of its own, and raises all its set points in the cold."""
    assert system.battery is not None
    if "battery_temp_c" in now.channels or not system.battery.volts_per_c:
        return set_point_shift_v(system, now.channels)
    air_c = now.channels.get("air_temp_c", air_c)
    by_air_v = 0.0 if air_c is None else system.battery.volts_per_c * (air_c - COLD_DAYS_C)
    by_float_v = 0.0 if float_v is None else float_v - USUAL_FLOAT_V * system.cells
    return min(max(by_air_v, by_float_v), set_point_shift_v(system, {"battery_temp_c": -10.0}))

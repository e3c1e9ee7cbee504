"""A voltage that harms the battery."""

from sunwarden.analysis.advice import finding
from sunwarden.analysis.battery.gauge import PLAIN_CURRENT_C
from sunwarden.analysis.measure.charging import COLDEST_C, set_point_shift_v
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.stage import HELD
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S
from sunwarden.sdk import Stage

RAISE_S, CLEAR_S = 600.0, 4 * HOUR_S
# For one cell: a higher float than the usual has been raised for the cold.
USUAL_FLOAT_V, HIGHEST_EQUALISING_V = 2.28, 2.72
# With no thermometer on it, a battery is taken to be cold when the days are colder than this.
COLD_DAYS_C = 20.0
# A load over LIGHT_C pulls the voltage down without emptying the battery: by this share for each C.
LIGHT_C, SAG_PER_C, MOST_SAG = 0.03, 0.2, 0.05


def deep_discharge(system: System, now: Moment, volts: float) -> Sign | None:
    limits, amps = system.limits, now.currents.net_a or 0.0
    sag = limits.low_v * min(MOST_SAG, SAG_PER_C * max(0.0, -amps / system.nominal_ah - LIGHT_C))
    if volts < limits.low_v - sag:
        message = f"The battery fell to {volts:.2f} V, and has not been recharged since."
        found = finding(
            "battery_deep_discharge", message, battery_voltage_v=volts, limit_v=limits.low_v
        )
        return Sign("battery_deep_discharge", found, RAISE_S, followed=True)
    # A charge lifts the voltage without filling the battery.
    lifted = amps > PLAIN_CURRENT_C * system.nominal_ah and volts < limits.float_v
    if volts > limits.recovered_v and not lifted:
        return Sign("battery_deep_discharge", None, clear_s=CLEAR_S, followed=True)
    return None


def overvoltage(
    system: System, now: Moment, volts: float, float_v: float | None, air_c: float | None
) -> Sign | None:
    """`float_v` is the controller's own, and `air_c` the usual daytime air."""
    if volts < system.limits.hungry_v:
        return None
    ceiling_v = system.limits.high_v + max(0.0, _cold_shift_v(system, now, float_v, air_c))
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
    if "battery_temp_c" in now.channels or not system.limits.volts_per_c:
        return set_point_shift_v(system, now.channels)
    air_c = now.channels.get("air_temp_c", air_c)
    by_air_v = 0.0 if air_c is None else system.limits.volts_per_c * (air_c - COLD_DAYS_C)
    by_float_v = 0.0 if float_v is None else float_v - USUAL_FLOAT_V * system.cells
    return min(max(by_air_v, by_float_v), set_point_shift_v(system, {"battery_temp_c": COLDEST_C}))

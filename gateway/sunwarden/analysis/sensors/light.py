"""A light sensor that sees less than the array proves there is."""

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.sensors.symptom import Symptom, Verdict
from sunwarden.analysis.system import System
from sunwarden.pv.irradiance import irradiance

# Shares of the light that the array proves, and the least of that light for each verdict.
DEAD, DEAD_FROM_W_M2 = 0.1, 40.0
SHADED, SHADED_FROM_W_M2 = 0.7, 150.0
# Light rises steeply with voltage, so the margins for a generous label are wide, and it is capped.
VOLTAGE_MARGIN, HEAT_MARGIN_C, MOST_BY_VOLTAGE_W_M2 = 0.95, 3, 300.0


def least_light(system: System, raw: Channels, now: Moment) -> float:
    """The irradiance that the array's current proves, or with a full battery its voltage."""
    amps, flow = raw.get("array_current_a", 0.0), now.flow
    least = 1000 * amps / system.isc_a
    if flow.on_a is not None and (flow.duty or 0.0) > 0.05:
        least = max(least, 950 * flow.on_a / system.isc_a)
    volts = flow.on_v if system.mppt else flow.open_v
    full = now.demand.may_limit and system.battery is not None
    if full and volts is not None and now.heat.source == "back" and amps > -system.noise_a:
        cell_c = now.heat.cell_c - HEAT_MARGIN_C
        by_voltage = irradiance(system.yardstick, VOLTAGE_MARGIN * volts, 0.0, cell_c)
        least = max(least, min(by_voltage, MOST_BY_VOLTAGE_W_M2))
    return least


def refcell_w_m2(system: System, raw: Channels) -> float | None:
    volts, refcell = raw.get("refcell_voltage_v"), system.config.refcell
    if volts is None or refcell is None or volts > 0.7 * refcell.voc_v:
        return None
    return 1000 * volts / refcell.resistor_ohm / refcell.isc_a


def judge(seen: float | None, least: float) -> Verdict:
    if seen is None or least < DEAD_FROM_W_M2:
        return None
    dead = seen < DEAD * least
    if not dead and least < SHADED_FROM_W_M2:
        return None
    if seen >= SHADED * least:
        return False
    words = f"reads {seen:.0f} W/m² while the array shows at least {least:.0f}"
    return Symptom("dead" if dead else "shaded", words)

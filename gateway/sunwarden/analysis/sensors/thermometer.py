"""A module thermometer that reads what no module can be, or has come off and reads the air."""

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.sensors.memory import SensorMemory
from sunwarden.analysis.sensors.symptom import Symptom, Verdict
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S

# No module gets hotter than this, nor this much colder than its climate's usual day.
HOTTEST_C, BELOW_USUAL_C = 100.0, 45.0
# In dim light a module is as warm as the air, and in strong light much warmer.
DIM_W_M2, STRONG_W_M2 = 25.0, 450.0
# The sine of a low sun's elevation, and how long the night's temperature stands in for the air's.
LOW_SUN, NIGHT_HOLDS_S = 0.15, 14 * HOUR_S
# For a rise over the air, and for one over the last night, which includes the air's own warming:
# the degrees in full sun that prove a thermometer sound, and the share of its usual rise that it
# must have lost to be suspected.
OVER_AIR, OVER_NIGHT = (10.0, 0.25), (18.0, 0.42)
# The array's voltage must say that the cells are this much hotter than the thermometer does.
HOTTER_C = 12.0


def implausible(temp_c: float, usual_air_c: float | None) -> Symptom | None:
    coldest_c = (0.0 if usual_air_c is None else usual_air_c) - BELOW_USUAL_C
    if coldest_c < temp_c < HOTTEST_C:
        return None
    return Symptom("implausible", f"reads {temp_c:.1f} °C, which cannot be")


def detached(
    system: System, memory: SensorMemory, raw: Channels, now: Moment, suspected: bool
) -> Verdict:
    back_c, air_c = raw["module_temp_c"], raw.get("air_temp_c")
    light = _light(system, raw, now)
    low_sun = now.sky is None or now.sky.sun.up < LOW_SUN
    if max(light, now.light.cells_w_m2 or 0.0) < DIM_W_M2 and low_sun:
        memory.dark_c, memory.dark_age_s = back_c, now.when.age_s
        if air_c is not None:
            # What the two differ by in the dark is their error, and no warming by the sun.
            memory.air_error_c += 0.1 * (air_c - back_c - memory.air_error_c)
    if air_c is not None:
        base_c, (proof, lost) = air_c - max(0.0, memory.air_error_c), OVER_AIR
    elif memory.dark_c is not None and now.when.age_s - memory.dark_age_s < NIGHT_HOLDS_S:
        base_c, (proof, lost) = memory.dark_c, OVER_NIGHT
    else:
        return None
    if light < STRONG_W_M2:
        return None
    rise, usual = (back_c - base_c) / light * 1000, memory.usual_rise
    if rise > proof:
        memory.usual_rise = rise if usual is None else usual + 0.01 * (rise - usual)
        return False
    # Wind cools a panel too, so a cold reading needs the array's voltage or its own past.
    hotter = _voltage_says_hotter(system, now, light, back_c)
    if hotter or (hotter is None and usual is not None and rise < lost * usual):
        words = f"rises only {rise:.0f} °C in full sun: it may have come off the panel"
        return Symptom("detached", words)
    return None if suspected else False


def _light(system: System, raw: Channels, now: Moment) -> float:
    """Snow keeps a panel cold in the sun, but keeps its current low too."""
    flow, sensed = now.flow, now.light.cells_w_m2
    own = 1000 * (flow.short_a or flow.on_a or raw.get("array_current_a", 0.0)) / system.isc_a
    if sensed is None:
        return own
    return sensed if now.expectation.limited or flow.open_v else min(own, sensed)


def _voltage_says_hotter(system: System, now: Moment, light: float, back_c: float) -> bool | None:
    curve, flow = system.model.at(light, back_c + HOTTER_C), now.flow
    if flow.open_v is not None:
        return flow.open_v < curve.voltage(0)
    if not system.mppt or flow.on_v is None or flow.on_a is None:
        return None
    hot_v = curve.voltage(flow.on_a) if now.expectation.limited else curve.mpp().voltage_v
    return flow.on_v < hot_v

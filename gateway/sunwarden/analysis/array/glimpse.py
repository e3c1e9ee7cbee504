"""One moment, boiled down to what the array's current and voltage say against its label."""

from math import exp, log
from typing import Literal

from msgspec import Struct

from sunwarden.analysis.measure.expectation import is_right_of_peak
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.system import System
from sunwarden.pv.diode import Point
from sunwarden.pv.irradiance import estimate, irradiance
from sunwarden.pv.temperature import cell_from_air

# Where a voltage was seen: at a tracker's peak; at open circuit under series PWM; near open
# circuit with no current to tell the light; or, under shunt PWM, as the bend of the curve.
Kind = Literal["peak", "open", "idle", "knee"]
Thermometer = Literal["back", "air", "none"]

# The standard error of the cell temperature, from one day to the next.
HEAT_ERROR_C: dict[Thermometer, float] = {"back": 1.0, "air": 4.0, "none": 7.0}
# Silicon loses this share of its voltage for each degree.
VOLTAGE_PER_C = 0.004
LABEL_VOLTAGE_ERROR = 0.018
# Below this, a sensor's offset is as large as the signal.
LEAST_LIGHT_W_M2 = 15.0
# Above this, it is no sun that drives the current.
MOST_LIGHT_W_M2 = 2500.0
# The light assumed on an idle array when nothing measures it. Voltage hardly depends on it.
IDLE_LIGHT_W_M2 = 600.0
# In less light than these, an idle array's voltage tells nothing, and one with no current may
# simply not have started.
LEAST_IDLE_W_M2, STARTING_LIGHT_W_M2 = 100.0, 150.0
# A curve is near open circuit below this share of its current.
IDLE_SHARE = 0.35
# Below this duty, the mean voltage under series PWM is nearly the open-circuit one.
IDLE_DUTY = 0.2
# The off state is used only below these duties: open circuit in series, short circuit in shunt.
OPEN_DUTY, SHORT_DUTY = 0.75, 0.7
# In weak light many trackers stop searching, and rest this close to the battery's voltage.
RESTING_RATIO, RESTING_LOAD, RESTING_A = 1.18, 0.3, 1.5
# This far above its usual peak, an array still gives all but a few percent of its current.
AT_PEAK = 0.02
# A charger within this share of the most that it has ever passed may be at its own limit.
AT_LIMIT = 0.8
# A tracker hunts up to this far above the model's peak voltage, beside the error from heat.
HUNTING = 0.06
# A warm controller lowers its float voltage to this share.
WARM_FLOAT = 0.985
# A duty from means alone is used if it is at least this share of the longest that it could be.
SURE_DUTY = 0.8


class Voltage(Struct, array_like=True, gc=False):
    """`ratio` is the log of measured over modelled voltage, at `light`."""

    kind: Kind
    ratio: float
    light: float


class Glimpse(Struct, array_like=True, gc=False):
    """`light` is the irradiance, in W/m², at which a sound array would do what this one does."""

    time: float
    light: float
    # True if the controller may be holding the array back, so that the light is at least this.
    at_least: bool
    sensed: float | None
    volts: float
    amps: float
    cell_c: float
    thermometer: Thermometer
    voltage: Voltage | None = None
    # The relative error of `light` that comes from this operating point.
    error: float = 0.0
    # The share of the time spent at `volts`, where a fault of voltage costs current.
    pinned: float = 0.0
    # The battery's voltage, if it is high enough to be a set point of an MPPT controller.
    battery_v: float | None = None
    air_c: float | None = None
    # Whether the voltage is no higher than at this array's usual peak.
    at_peak: bool = False


class Known(Struct, frozen=True, gc=False):
    """What a glimpse needs to know of the site."""

    # The usual temperature, for want of a thermometer.
    air_c: float
    # The most that the array has lately given.
    most_w: float
    # The log ratio of its voltage when idle, if that has been learned.
    idle_ratio: float | None
    # The same at its peak, in no light and in full sun.
    peak_ratios: tuple[float, float] | None


def glimpse(system: System, now: Moment, known: Known) -> Glimpse | None:
    volts, amps = now.channels.get("array_voltage_v"), now.channels.get("array_current_a")
    if volts is None or amps is None:
        volts, amps = now.flow.on_v, now.flow.on_a
    if volts is None or amps is None:
        return None
    light = 1000 * max(amps, 0.0) / system.isc_a
    if light < LEAST_LIGHT_W_M2 and volts < 0.25 * system.voc_v:
        return None
    seen = Glimpse(now.when.time, light, True, now.light.cells_w_m2, volts, amps, 0.0, "none")
    seen.air_c = now.channels.get("air_temp_c")
    if light < LEAST_LIGHT_W_M2:
        _set_heat(seen, now, known, IDLE_LIGHT_W_M2)
        seen.voltage = _idle_voltage(system, seen) if _stands_open(system, now, volts) else None
        return seen if seen.voltage or now.demand.may_limit else None
    look = _tracked if system.mppt else _series if system.series else _shunt
    look(system, now, seen, known)
    return seen if 1 < seen.light < MOST_LIGHT_W_M2 else None


def knee_error(seen: Glimpse) -> float:
    """How far the knee of the curve may be from the model's, as a share of its voltage."""
    return LABEL_VOLTAGE_ERROR + VOLTAGE_PER_C * HEAT_ERROR_C[seen.thermometer]


def _set_heat(seen: Glimpse, now: Moment, known: Known, own_w_m2: float) -> None:
    """A temperature taken from the array's voltage could not be used to judge that voltage."""
    if now.heat.source == "back":
        seen.cell_c, seen.thermometer = now.heat.cell_c, "back"
        return
    seen.thermometer = "air" if "air_temp_c" in now.channels else "none"
    light = own_w_m2 if seen.sensed is None else seen.sensed
    seen.cell_c = cell_from_air(now.channels.get("air_temp_c", known.air_c), min(light, 1200.0))


def _stands_open(system: System, now: Moment, volts: float) -> bool:
    """Whether an array that gives nothing, in light, is showing its open-circuit voltage."""
    battery_v = now.channels.get("battery_voltage_v")
    if battery_v is not None and abs(volts - battery_v) < 0.01 * battery_v:
        return False
    lit = (now.light.cells_w_m2 or 0.0) > STARTING_LIGHT_W_M2
    too_low_to_charge = battery_v is not None and volts < battery_v
    return lit and (too_low_to_charge or not system.shunt)


def _idle_voltage(system: System, seen: Glimpse) -> Voltage | None:
    light = IDLE_LIGHT_W_M2 if seen.sensed is None else seen.sensed
    if light < LEAST_IDLE_W_M2 or seen.volts < 0.2 * system.voc_v:
        return None
    curve = system.yardstick.at(light, seen.cell_c)
    if seen.amps > IDLE_SHARE * curve.photocurrent_a:
        return None
    return _voltage("idle", seen.volts, curve.voltage(max(seen.amps, 0.0)), light)


def _voltage(kind: Kind, measured_v: float, modelled_v: float, light: float) -> Voltage | None:
    both_positive = min(measured_v, modelled_v) > 0
    return Voltage(kind, log(measured_v / modelled_v), light) if both_positive else None


def _tracked(system: System, now: Moment, seen: Glimpse, known: Known) -> None:
    guess = 1000 * seen.amps / system.imp_a
    _set_heat(seen, now, known, guess)
    peak = system.yardstick.at(guess, seen.cell_c).mpp()
    if peak.current_a <= 0:
        return
    seen.light = guess * seen.amps / peak.current_a
    battery_v, demand = now.channels.get("battery_voltage_v"), now.demand
    told = now.channels.get("controller_limiting", 0.0) > 0.5
    on_set_point = battery_v if demand.may_limit and not _below_float(system, battery_v) else None
    # A full battery that takes little of the light is holding the array back, at any voltage.
    full = demand.stage is not None and not demand.bulk
    sated = full and seen.light < IDLE_SHARE * (seen.sensed or 0.0)
    if told or sated or _is_backed_off(system, seen, peak):
        excused = seen.volts * seen.amps > AT_LIMIT * known.most_w or now.stage == "trickle"
        if demand.bulk and not excused:
            seen.voltage = _voltage("peak", seen.volts, peak.voltage_v, seen.light)
            seen.battery_v = on_set_point
        else:
            _set_heat(seen, now, known, IDLE_LIGHT_W_M2)
            seen.voltage = _idle_voltage(system, seen)
        return
    seen.at_least = False
    weak = seen.amps < max(RESTING_LOAD * system.imp_a, RESTING_A)
    near_battery = battery_v is not None and seen.volts < RESTING_RATIO * battery_v
    if not (weak and near_battery):
        seen.voltage = _voltage("peak", seen.volts, peak.voltage_v, seen.light)
    if seen.sensed is None or seen.light < 0.9 * seen.sensed:
        seen.battery_v = on_set_point
    if seen.sensed is None and seen.voltage is not None and known.peak_ratios is not None:
        dark, bright = known.peak_ratios
        usual = dark + (bright - dark) * seen.light / 1000
        seen.at_peak = seen.voltage.ratio < usual + AT_PEAK


def _below_float(system: System, battery_v: float | None) -> bool:
    limits = system.battery
    if limits is None or battery_v is None:
        return False
    return battery_v < limits.float_v * (WARM_FLOAT if limits.volts_per_c else 1.0)


def _is_backed_off(system: System, seen: Glimpse, peak: Point) -> bool:
    """Whether a tracker has left the peak for open circuit. `peak` is for the current it takes."""
    if seen.sensed is not None:
        curve = system.yardstick.at(seen.sensed, seen.cell_c)
        return is_right_of_peak(seen.volts, seen.amps, curve, curve.mpp())
    doubt = HUNTING + VOLTAGE_PER_C * HEAT_ERROR_C[seen.thermometer]
    return seen.volts > (1 + doubt) * peak.voltage_v


def _series(system: System, now: Moment, seen: Glimpse, known: Known) -> None:
    flow, mean_a = now.flow, seen.amps
    if flow.on_v is None or flow.on_a is None:
        _unresolved(system, now, seen, known)
        return
    _on_state(system, now, seen, known, flow.on_v, flow.on_a)
    # The on current is the mean over the duty, so a sensor's offset counts against the mean.
    if flow.duty != 1:
        seen.error += 0.3 * system.noise_a / mean_a
    often_open = (flow.duty or 0.0) < OPEN_DUTY
    if flow.open_v is not None and often_open and seen.light < MOST_LIGHT_W_M2:
        modelled_v = system.yardstick.at(seen.light, seen.cell_c).voltage(0)
        seen.voltage = _voltage("open", flow.open_v, modelled_v, seen.light)


def _unresolved(system: System, now: Moment, seen: Glimpse, known: Known) -> None:
    """With means alone, the mean voltage lies between the battery's and the open-circuit one by
    the duty. The model's open-circuit voltage is good enough while the duty is high."""
    on_v, mean_v, mean_a = now.channels.get("battery_voltage_v"), seen.volts, seen.amps
    _set_heat(seen, now, known, IDLE_LIGHT_W_M2)
    if on_v is None or mean_v <= on_v:
        return
    light = IDLE_LIGHT_W_M2 if seen.sensed is None else max(seen.sensed, LEAST_LIGHT_W_M2)
    modelled_v = system.yardstick.at(light, seen.cell_c).voltage(0)
    likely_duty = 1000 * mean_a / (light * system.isc_a)
    if likely_duty < IDLE_DUTY:
        shown_v = on_v + (mean_v - on_v) / (1 - likely_duty)
        seen.voltage = _voltage("idle", shown_v, modelled_v, light)
    if known.idle_ratio is None:
        return
    open_v = modelled_v * exp(known.idle_ratio)
    doubt_v = open_v * knee_error(seen)
    if open_v - on_v < 2 * doubt_v:
        return
    duty, longest = (1 - (mean_v - on_v) / (top - on_v) for top in (open_v, open_v + 2 * doubt_v))
    if duty > SURE_DUTY * longest > 0:
        _on_state(system, now, seen, known, on_v, mean_a / duty)
        seen.error += (longest / duty - 1) / 2
    else:
        seen.light /= max(longest, 2 * doubt_v / (open_v - on_v + 2 * doubt_v))


def _shunt(system: System, now: Moment, seen: Glimpse, known: Known) -> None:
    flow, duty = now.flow, now.flow.duty or 0.0
    if flow.on_v is None or flow.on_a is None:
        _set_heat(seen, now, known, seen.light)
        seen.light = irradiance(system.yardstick, 0.0, seen.amps, seen.cell_c)
        seen.at_least = flow.short_a is None
        return
    _on_state(system, now, seen, known, flow.on_v, flow.on_a)
    short_a = flow.short_a or 0.0
    shows_short = short_a > 0 and duty < SHORT_DUTY
    if not flow.on_measured:
        seen.pinned, seen.error = duty, duty * seen.error
    elif shows_short and seen.light < MOST_LIGHT_W_M2:
        by_short = irradiance(system.yardstick, 0.0, short_a, seen.cell_c)
        bend = system.yardstick.thermal_v / system.voc_v * log(by_short / seen.light)
        seen.light, seen.pinned, seen.error = by_short, 0.0, 0.0
        seen.voltage = Voltage("knee", bend, by_short)


def _on_state(
    system: System, now: Moment, seen: Glimpse, known: Known, volts: float, amps: float
) -> None:
    _set_heat(seen, now, known, 1000 * amps / system.isc_a)
    found = estimate(system.yardstick, volts, amps, seen.cell_c)
    if found is None:
        return
    seen.light, seen.at_least, seen.pinned = found.poa_w_m2, False, 1.0
    seen.volts, seen.amps = volts, amps
    # Near the knee of the curve, a little heat or a generous label costs much current.
    seen.error = abs(found.s_voltage) * knee_error(seen)

"""What a sound array would give through this controller, and what was turned away."""

from sunwarden.analysis.measure.moment import Demand, Estimate, Expectation, Flow, Heat, Light, Sky
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System
from sunwarden.pv.diode import Curve, Point

DARK_W_M2 = 2.0
NIGHT = -0.035  # the sine of the sun's elevation, 2° below the horizon
# Above this share of the peak's current, an array is not backing off. Below it, it is once it has
# gone this share of the way from the peak's voltage to the curve's own.
NEAR_PEAK_SHARE, BACKED_OFF_SHARE = 0.93, 0.45
# In float, a tracker that takes less than this share of the peak's power is backing off.
FLOATING_SHARE = 0.6
_UNKNOWN = Expectation()
_SEEN_DARK = Expectation(Point(0.0, 0.0), 0.0, 0.0, 0.0)
_NIGHT = Expectation(Point(0.0, 0.0), None, 0.0, 0.0)


def expect(
    system: System,
    channels: Channels,
    sky: Sky | None,
    demand: Demand,
    sensed: Light,
    own: Estimate | None,
    flow: Flow,
    heat: Heat,
    strength: float,
) -> Expectation:
    """Without a light sensor the array's own irradiance serves for all but expected power,
    which would then only repeat the measurement.

    Expected power is that of the label. Curtailed power is that of the array as it is: `strength`
    times the label's, unless the light is by the array itself, which has its faults in it already.
    """
    light, independent = sensed.cells_w_m2, True
    if light is None:
        if own is None:
            night = sky is not None and sky.sun.up < NIGHT and (flow.power_w or 0.0) < 1
            return _NIGHT if night else _UNKNOWN
        light, independent, strength = own.poa_w_m2, False, 1.0
    if light < DARK_W_M2:
        return _SEEN_DARK if independent else _NIGHT

    diode = system.model.at(light, heat.cell_c)
    curve = system.behavioural.at(light, heat.cell_c) if system.behavioural else diode
    mpp, power = (curve.mpp() if heat.source else None), flow.power_w
    if system.mppt:
        peak = diode.mpp() if mpp is None or system.behavioural else mpp
        limited = _is_limited(channels, demand, flow, diode, peak)
        if mpp is None or (power is None and demand.may_limit and system.battery):
            return Expectation(mpp, limited=limited)
        expected, curtailed = _shares(mpp.power_w, power if limited else None, strength)
        return Expectation(mpp, expected if independent else None, curtailed, None, limited)

    on_v = flow.on_v or channels.get("battery_voltage_v")
    if on_v is None or (heat.source is None and _is_near_knee(system, light, heat, diode, on_v)):
        return Expectation(mpp)
    full = on_v * max(0.0, curve.current(on_v))
    if flow.duty is not None:
        expected = full * flow.duty
        on_w = full * strength if flow.on_a is None else on_v * flow.on_a
        curtailed = on_w * (1 - flow.duty)
    elif power is None:
        return Expectation(mpp, held_w=full)
    else:
        volts = channels.get("array_voltage_v")
        # Switching lifts the mean voltage under a series controller, and lowers it under a shunt.
        lifted = volts is None or volts > 1.01 * on_v
        switching = demand.may_limit and lifted != system.shunt
        expected, curtailed = _shares(full, power if switching else None, strength)
    return Expectation(mpp, expected if independent else None, curtailed, full)


def expect_ac_w(system: System, channels: Channels, flow: Flow) -> float | None:
    if system.inverter is None or flow.power_w is None or "array_voltage_v" not in channels:
        return None
    return system.inverter.ac_power_w(channels["array_voltage_v"], flow.power_w)


def _shares(full_w: float, allowed_w: float | None, strength: float) -> tuple[float, float]:
    """Expected and curtailed power, where the controller takes only `allowed_w`."""
    if allowed_w is None:
        return full_w, 0.0
    taken_w = max(allowed_w, 0.0)
    return min(full_w, taken_w), max(0.0, strength * full_w - taken_w)


def _is_near_knee(system: System, light: float, heat: Heat, curve: Curve, volts: float) -> bool:
    """Well left of the knee, heat hardly matters; near it, there is no telling."""
    hot = system.model.at(light, heat.cell_c + heat.error_c).current(volts)
    return hot < 0.9 * curve.current(volts)


def _is_limited(channels: Channels, demand: Demand, flow: Flow, curve: Curve, peak: Point) -> bool:
    """Whether an MPPT controller is backing off, which it does towards open circuit."""
    said = channels.get("controller_limiting")
    if said is not None:
        return said > 0.5
    if flow.on_v is None or flow.on_a is None or not demand.may_limit:
        return False
    if demand.stage == "float" and flow.on_v * flow.on_a < FLOATING_SHARE * peak.power_w:
        return flow.on_v > 0.5 * peak.voltage_v
    return is_right_of_peak(flow.on_v, flow.on_a, curve, peak)


def is_right_of_peak(voltage_v: float, current_a: float, curve: Curve, peak: Point) -> bool:
    """True nearer the curve's own voltage for this current than the peak's.

    A weak array also gives less current, but at the peak's voltage.
    """
    if current_a > NEAR_PEAK_SHARE * peak.current_a:
        return False
    way_v = curve.voltage(current_a) - peak.voltage_v
    return voltage_v > peak.voltage_v + BACKED_OFF_SHARE * way_v

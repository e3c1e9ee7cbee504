"""A module's model from measured curves or from a healthy log. Needs the `fit` extra."""

from collections.abc import Iterable
from statistics import median

from sunwarden.analysis import Analyser, Reading
from sunwarden.analysis.decide.naming import ARRAY_CODES
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.pv.diode import DiodeModel
from sunwarden.pv.fit_curves import CurveFit, Measured, fit_curves

LEAST_POINTS, MOST_POINTS = 20, 60_000
LEAST_CURVE_W_M2, LEAST_LOG_W_M2 = 100, 200
# Light is steady if it changes by less than this share, or the rows are too far apart to tell.
STEADY_SHARE, FAR_APART_S = 0.05, 300
MOST_DUTY_FOR_VOC = 0.7
# Points beyond these shares of the label's voltage and current are not of that module.
LEAST_OF_LABEL, MOST_OF_LABEL = 0.5, 1.4
MOST_MISFIT_PCT = 4
# A level that is merely low is what an aged array looks like, and what the fit is for.
_UNSOUND = (ARRAY_CODES | {"sensor_fault"}) - {"low_output"}


def points_of_log(config: Config, readings: Iterable[Reading]) -> list[Measured]:
    """The operating points of one module, from the minutes in which the light was steady."""
    analyser, in_series = Analyser(config), config.array.modules_in_series
    points, before = [], 0.0
    for reading in readings:
        analyser.analyse(reading)
        if faults := _UNSOUND.intersection(analyser.faults.codes):
            raise InputError(
                f"the log shows {min(faults)}; a fit needs a period in which the system was sound"
            )
        now = analyser.moment
        assert now is not None
        flow, light = now.flow, now.light.cells_w_m2 or 0.0
        far_apart = not reading.elapsed_s or reading.elapsed_s > FAR_APART_S
        steady = far_apart or abs(light - before) < STEADY_SHARE * light
        before = light
        if light < LEAST_LOG_W_M2 or not steady or now.heat.source != "back":
            continue
        open_v = flow.open_v if (flow.duty or 0) < MOST_DUTY_FOR_VOC else None
        states = [(open_v, 0.0, False), (0.0, flow.short_a, False)]
        if flow.on_measured:
            held_back = now.expectation.limited or now.demand.bulk is False
            states.append((flow.on_v, flow.on_a, analyser.system.mppt and not held_back))
        for volts, amps, tracking in states:
            if volts is not None and amps is not None:
                module = volts / in_series, amps / config.array.strings
                at_peak = tracking and volts * amps > 0
                points.append(Measured(light, now.heat.cell_c, *module, at_peak))
    return points


def fit(start: DiodeModel, points: list[Measured]) -> tuple[CurveFit, int]:
    """The fit, and the number of points that went into it."""
    usable = [p for p in points if p.poa_w_m2 >= LEAST_CURVE_W_M2 and _is_possible(p)]
    if len(usable) < LEAST_POINTS:
        raise InputError(
            f"only {len(usable)} usable points, and {LEAST_POINTS} are needed: each takes voltage, "
            "current, module temperature, and daylight measured by a sensor of its own"
        )
    # An odd stride, so that it does not keep to one kind of point.
    usable = usable[:: len(usable) // MOST_POINTS | 1]
    reach = max(p.voltage_v for p in usable) / start.at(1000, 25).voltage(0)
    strengths = sorted(1000 * p.current_a / p.poa_w_m2 / start.photocurrent_a for p in usable)
    strength = strengths[-len(usable) // 10]
    if reach > MOST_OF_LABEL or not LEAST_OF_LABEL < strength < MOST_OF_LABEL:
        raise InputError(
            f"the points reach {reach:.0%} of the label's voltage and {strength:.0%} of its "
            "current: are they of one such module, in volts and amperes?"
        )
    found = fit_curves(start, usable)
    if found.misfit_pct > MOST_MISFIT_PCT:
        light = median(p.poa_w_m2 for p in usable)
        raise InputError(
            f"no single curve fits these points (typically {found.misfit_pct:.0f}% off, near "
            f"{light:.0f} W/m²): was the module shaded or covered, or does the light sensor face "
            "another way?"
        )
    return found, len(usable)


def _is_possible(point: Measured) -> bool:
    volts, amps = point.voltage_v, point.current_a
    return volts >= 0 and amps >= 0 and (volts * amps > 0 or not point.at_peak)

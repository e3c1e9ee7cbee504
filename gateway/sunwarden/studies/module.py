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


def points_of_log(config: Config, readings: Iterable[Reading]) -> list[Measured]:
    """The operating points of one module, from the minutes in which the light was steady."""
    analyser, array = Analyser(config), config.array
    points, before = [], 0.0
    for reading in readings:
        analyser.analyse(reading)
        # A level that is merely low is what an aged array looks like, and what the fit is for.
        if faults := sorted(
            (ARRAY_CODES | {"sensor_fault"}).intersection(analyser.faults.codes) - {"low_output"}
        ):
            raise InputError(
                f"the log shows {faults[0]}; a fit needs a period in which the system was sound"
            )
        now = analyser.moment
        assert now is not None
        light = now.light.cells_w_m2 or 0.0
        steady = abs(light - before) < 0.05 * light or (reading.elapsed_s or 1e9) > 300
        before = light
        if light < 200 or not steady or now.heat.source != "back":
            continue
        states = [
            (now.flow.open_v if (now.flow.duty or 0) < 0.7 else None, 0.0, False),
            (0.0, now.flow.short_a, False),
        ]
        if now.flow.on_measured:
            states.append(
                (
                    now.flow.on_v,
                    now.flow.on_a,
                    analyser.system.mppt
                    and not now.expectation.limited
                    and now.demand.bulk is not False,
                )
            )
        points += [
            Measured(
                light,
                now.heat.cell_c,
                volts / array.modules_in_series,
                amps / array.strings,
                peak and volts * amps > 0,
            )
            for volts, amps, peak in states
            if volts is not None and amps is not None
        ]
    return points


def fit(start: DiodeModel, points: list[Measured]) -> tuple[CurveFit, int]:
    """The fit, and the number of points that went into it."""
    usable = [
        p
        for p in points
        if p.poa_w_m2 >= 100
        and p.voltage_v >= 0
        and p.current_a >= 0
        and (p.voltage_v * p.current_a > 0 or not p.at_peak)
    ]
    if len(usable) < LEAST_POINTS:
        raise InputError(
            f"only {len(usable)} usable points, and {LEAST_POINTS} are needed: each takes voltage, "
            "current, module temperature, and daylight measured by a sensor of its own"
        )
    # An odd stride, so that it does not keep to one kind of point.
    usable = usable[:: len(usable) // MOST_POINTS | 1]
    voc_v = start.at(1000, 25).voltage(0)
    reach = max(p.voltage_v for p in usable) / voc_v
    strength = sorted(1000 * p.current_a / p.poa_w_m2 / start.photocurrent_a for p in usable)[
        -len(usable) // 10
    ]
    if reach > 1.4 or not 0.5 < strength < 1.4:
        raise InputError(
            f"the points reach {reach:.0%} of the label's voltage and "
            f"{strength:.0%} of its current: "
            "are they of one such module, in volts and amperes?"
        )
    found = fit_curves(start, usable)
    if found.misfit_pct > 4:
        light = median(p.poa_w_m2 for p in usable)
        raise InputError(
            f"no single curve fits these points (typically "
            f"{found.misfit_pct:.0f}% off, near {light:.0f} W/m²): "
            "was the module shaded or covered, or does the light sensor face another way?"
        )
    return found, len(usable)

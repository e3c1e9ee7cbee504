"""The single-diode model from measured points. Needs numpy and scipy."""

from collections.abc import Sequence
from dataclasses import replace
from math import exp, log
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sunwarden.pv.diode import BANDGAP_PER_K, BOLTZMANN_EV, REFERENCE_K, DiodeModel

# How far an aged module may be from its label, in the terms of `_vary`.
SPREADS = {
    "photocurrent_a": 0.15,
    "saturation_a": 0.05,
    "series_ohm": 0.7,
    "shunt_ohm": 1.2,
    "thermal_v": 0.2,
    "isc_per_c": 0.0003,
    "bandgap_ev": 0.1,
}
# Errors of outdoor measurements repeat from point to point, so more than this many add nothing.
INDEPENDENT_POINTS = 300
# A point's usual distance from its curve, and that beyond which it counts for less and less.
USUAL_DISTANCE, SOFT_DISTANCE = 0.01, 0.03
# A parameter is fitted if the points leave less than this share of its spread.
MOST_REMAINING = 0.5


class Measured(NamedTuple):
    """One point of one module's curve. `at_peak` says that it is the maximum power point."""

    poa_w_m2: float
    cell_temp_c: float
    voltage_v: float
    current_a: float
    at_peak: bool = False


class CurveFit(NamedTuple):
    """`held` names the parameters that the points cannot determine, which keep their start."""

    model: DiodeModel
    held: list[str]
    misfit_pct: float


def fit_curves(start: DiodeModel, points: Sequence[Measured]) -> CurveFit:
    """Robust least squares on each point's distance from its curve, starting from the label."""
    data = np.array(points, dtype=float).T
    weight = min(1.0, (INDEPENDENT_POINTS / len(points)) ** 0.5) / USUAL_DISTANCE

    def solve(free: list[str]) -> Any:
        def residuals(x: Any) -> Any:
            distances = _distances(_vary(start, dict(zip(free, x, strict=True))), data)
            # Soft, so that a passing cloud or a bad sweep cannot pull the fit.
            softening = (1 + (distances / SOFT_DISTANCE) ** 2) ** 0.25
            return np.concatenate([weight * distances / softening, x])

        return least_squares(residuals, np.zeros(len(free)), bounds=(-4, 4))

    candidates = _within_reach(start, points)
    trial = solve(candidates)
    remaining = np.sqrt(np.diag(np.linalg.inv(trial.jac.T @ trial.jac)))
    free = [name for n, name in enumerate(candidates) if remaining[n] < MOST_REMAINING]
    model = _vary(start, dict(zip(free, solve(free).x, strict=True))) if free else start
    misfit = 100 * float(np.median(np.abs(_distances(model, data))))
    return CurveFit(model, [name for name in SPREADS if name not in free], misfit)


def _within_reach(start: DiodeModel, points: Sequence[Measured]) -> list[str]:
    """Points from one part of the curve would bend the rest of it anywhere to fit their noise."""
    voc_v, enough = start.at(1000, 25).voltage(0), max(3, 0.01 * len(points))
    shorted = sum(p.voltage_v < 0.4 * voc_v for p in points) >= enough
    opened = sum(p.current_a < 0.3e-3 * p.poa_w_m2 * start.photocurrent_a for p in points) >= enough
    peaked = sum(p.at_peak for p in points) >= enough
    if shorted and opened:
        return list(SPREADS)
    if opened and peaked:
        return ["photocurrent_a", "saturation_a", "series_ohm"]
    return ["photocurrent_a", "saturation_a"] if opened or peaked else ["photocurrent_a"]


def _vary(start: DiodeModel, steps: dict[str, Any]) -> DiodeModel:
    """The saturation current is varied through Voc and the band gap through Voc's coefficient,
    which keeps the parameters nearly independent."""
    change = {name: float(steps.get(name, 0.0)) * spread for name, spread in SPREADS.items()}
    photocurrent = start.photocurrent_a * exp(change["photocurrent_a"])
    thermal = start.thermal_v * exp(change["thermal_v"])
    start_voc = start.thermal_v * log(start.photocurrent_a / start.saturation_a)
    voc = start_voc * exp(change["saturation_a"])
    return replace(
        start,
        photocurrent_a=photocurrent,
        saturation_a=photocurrent * exp(-voc / thermal),
        series_ohm=start.series_ohm * exp(change["series_ohm"]),
        shunt_ohm=start.shunt_ohm * exp(change["shunt_ohm"]),
        thermal_v=thermal,
        isc_per_c=start.isc_per_c + change["isc_per_c"],
        bandgap_ev=start.bandgap_ev * exp(change["bandgap_ev"] - change["thermal_v"]),
    )


def _distances(model: DiodeModel, data: Any) -> Any:
    """From the curve, as a share of its size; and for peaks, from its peak too."""
    poa, temp_c, volts, amps, at_peak = data
    suns, rise = poa / 1000, temp_c - 25
    ratio = 1 + rise / REFERENCE_K
    gap = model.bandgap_ev / (BOLTZMANN_EV * REFERENCE_K)
    dark = model.saturation_a * ratio**3 * np.exp(gap * (1 - (1 + BANDGAP_PER_K * rise) / ratio))
    light = suns * model.photocurrent_a * (1 + model.isc_per_c * rise)
    shunt = (suns + model.dark_shunt_share * (1 - suns)) / model.shunt_ohm
    junction, thermal = volts + amps * model.series_ohm, model.thermal_v * ratio
    diode = dark * np.exp(np.minimum(junction / thermal, 200))
    slope = diode / thermal + shunt
    lever = 1 + model.series_ohm * slope
    steepness = slope / lever * volts / light
    excess_a = light - diode + dark - junction * shunt - amps
    off_curve = excess_a / lever / light / np.hypot(1, 0.7 * steepness)
    peaks = at_peak > 0
    off_peak = 0.04 * np.log((slope / lever * volts)[peaks] / amps[peaks])
    return np.concatenate([off_curve, off_peak])

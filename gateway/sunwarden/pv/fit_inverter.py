"""The Sandia inverter model from measured power, by Levenberg-Marquardt. Needs numpy and scipy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sunwarden.pv.inverter import InverterModel

LEAST_POINTS, MOST_POINTS = 30, 3000
# The rows that it takes to show a night, or a limit.
LEAST_ALIKE = 10
# As shares of the top DC power: asleep below the first, working and judged above the others.
ASLEEP_SHARE, WORKING_SHARE, JUDGED_SHARE = 0.002, 0.03, 0.2
MOST_OVERLOAD = 1.1
# Output above this share of its highest is flat. It is clipped if that holds for this share of the
# working rows, or while the DC power moves by this share of its top.
FLAT, FLAT_ROWS, FLAT_DC_SWING = 0.995, 0.15, 0.04
# The voltage's terms are fitted if it varies by this share, apart from what follows the power.
LEAST_VOLTAGE_SPREAD = 0.04
# A parameter is kept only if the data pin it to within this share of its typical size.
MOST_DOUBT = 0.3


class InverterFit(NamedTuple):
    """`held` gives, for each parameter that was not fitted, the reason."""

    model: InverterModel
    held: dict[str, str]
    mape_pct: float
    points: int


def fit_inverter(
    rows: Sequence[tuple[float, float, float]], rating_w: float | None, fallback_rating_w: float
) -> InverterFit:
    """Each row is DC voltage, DC power and AC power. Raises `ValueError` if they do not suffice.

    With no `rating_w`, and no clipping to show it, the rating is held at the fallback.
    """
    volts, dc, ac = np.array(rows, dtype=float).reshape(-1, 3).T
    top = float(np.percentile(dc, 99.5)) if len(dc) else 0.0
    working = (dc > WORKING_SHARE * top) & (ac > 0) & (dc > 0)
    efficiency = _efficiency(dc[working], ac[working], top)
    if rating_w and ac.max() > MOST_OVERLOAD * rating_w:
        raise ValueError(f"the log reaches {ac.max():.0f} W, above the rating of {rating_w:g} W")
    held = {"vdco_v": "a reference, taken as the median DC voltage"}
    if rating_w:
        held["paco_w"] = "as given"
    paco = rating_w or _clipped_at_w(dc, ac, working.sum(), top)
    if paco is None:
        held["paco_w"] = "the inverter never reached its limit; give its rating"
        paco = max(fallback_rating_w, MOST_OVERLOAD * float(ac.max()))
    asleep = ac[dc < ASLEEP_SHARE * top]
    if len(asleep) < LEAST_ALIKE:
        held["pnt_w"] = "the log has no night"
    night = 0.0 if "pnt_w" in held else max(0.0, -float(np.median(asleep)))
    use = working & (ac < 0.99 * paco)
    vdco = float(np.median(volts[use]))
    start = InverterModel(paco, paco / efficiency, vdco, 0.005 * paco, pnt_w=night)
    model = _identify(start, volts[use], dc[use], ac[use], held)
    judged = use & (dc > JUDGED_SHARE * top)
    errors = np.array(list(map(model.ac_power_w, volts[judged], dc[judged]))) / ac[judged] - 1
    return InverterFit(model, held, 100 * float(np.mean(np.abs(errors))), int(use.sum()))


def _efficiency(dc: Any, ac: Any, top: float) -> float:
    """Of the working rows. Raises `ValueError` if they will not do for a fit."""
    if len(dc) < LEAST_POINTS:
        raise ValueError(
            f"only {len(dc)} rows have both DC and AC power; {LEAST_POINTS} are needed"
        )
    efficiency = float(np.median(ac / dc))
    if not 0.5 < efficiency < 1.05:
        raise ValueError(
            f"AC power is {efficiency:.3g} times DC power: are they of "
            f"the same inverter, and in watts?"
        )
    if np.percentile(dc, 10) > 0.6 * top:
        raise ValueError("the power hardly varies; a log from weak light to full sun is needed")
    return efficiency


def _clipped_at_w(dc: Any, ac: Any, working_rows: int, top: float) -> float | None:
    """The highest AC power, if it is held for long, or while the DC power varies."""
    flat = ac > FLAT * ac.max()
    held_there = flat.sum() > FLAT_ROWS * working_rows or np.ptp(dc[flat]) > FLAT_DC_SWING * top
    return float(np.median(ac[flat])) if held_there and flat.sum() > LEAST_ALIKE else None


def _identify(
    start: InverterModel, volts: Any, dc: Any, ac: Any, held: dict[str, str]
) -> InverterModel:
    paco, per_volt = start.paco_w, 1 / start.vdco_v
    sizes = {
        "pdco_w": 0.1 * paco,
        "pso_w": 0.02 * paco,
        "c0": 0.05 / paco,
        "c1": 0.03 * per_volt,
        "c2": per_volt,
        "c3": per_volt,
    }
    stride = len(dc) // MOST_POINTS + 1
    volts, dc, ac = volts[::stride], dc[::stride], ac[::stride]
    free = list(sizes)
    trend = np.polyval(np.polyfit(dc / paco, volts, 2), dc / paco)
    if np.std(volts - trend) * per_volt < LEAST_VOLTAGE_SPREAD:
        held |= dict.fromkeys(free[3:], "DC voltage hardly varies, except with power")
        del free[3:]

    def build(x: Any) -> InverterModel:
        return start._replace(
            **{n: getattr(start, n) + float(s) * sizes[n] for n, s in zip(free, x, strict=True)}
        )

    def residuals(x: Any) -> Any:
        model = build(x)
        errors = (np.array(list(map(model.unclipped_w, volts, dc))) - ac) / (ac + 0.1 * paco)
        return errors / (1 + (errors / 0.02) ** 2) ** 0.25

    while True:
        fit = least_squares(residuals, np.full(len(free), 1e-3), method="lm")
        # Neighbouring minutes share their errors, so they count as one point in ten.
        variance = 10 * 2 * fit.cost / (len(dc) - len(free))
        curvature = fit.jac.T @ fit.jac + 1e-12 * np.eye(len(free))
        doubts = np.sqrt(variance * np.diag(np.linalg.inv(curvature)))
        worst = int(np.argmax(doubts[1:])) + 1 if len(free) > 1 else 0
        if "pso_w" in free and build(fit.x).pso_w < 0:
            start = start._replace(pso_w=0.0)
            held["pso_w"] = "the best fit would be negative"
            free.remove("pso_w")
        elif worst and doubts[worst] > MOST_DOUBT:
            held[free.pop(worst)] = "the data leave it uncertain"
        else:
            return build(fit.x)

"""A single-diode model from the label on the back of a module."""

from collections.abc import Callable
from math import exp
from typing import NamedTuple

from sunwarden.pv.diode import DiodeModel, thermal_voltage_for, with_voc_coefficient

# De Soto lets all leakage fade with the light, but measured modules keep some: about this share
# of the rated short-circuit current, at the rated open-circuit voltage.
DARK_LEAK = 0.01
# A peak at half of Voc and Isc would be a resistor's, and no diode's.
LEAST_PEAK_SHARE = 0.52
MOST_MODULE_A = 40


class Label(NamedTuple):
    """Values at 1000 W/m² and 25 °C."""

    isc_a: float
    voc_v: float
    imp_a: float
    vmp_v: float
    cells: int
    isc_pct_per_c: float = 0.05
    voc_pct_per_c: float = -0.33


def check_label(label: Label) -> None:
    """Raise `ValueError`, naming the value, if no module could carry this label."""
    isc, voc, imp, vmp, cells, isc_pct, voc_pct = label
    for name, value in zip(label._fields[:5], label, strict=False):
        if not value > 0:
            raise ValueError(f"{name} = {value:g} must be above 0")
    for name, value in (("isc_a", isc), ("imp_a", imp)):
        if value > MOST_MODULE_A:
            raise ValueError(f"{name} = {value:g} is too much for one module: is it in mA, not A?")
    if vmp >= voc:
        raise ValueError(f"vmp_v = {vmp:g} must be below voc_v = {voc:g}: are they swapped?")
    if imp >= isc:
        raise ValueError(f"imp_a = {imp:g} must be below isc_a = {isc:g}: are they swapped?")
    if vmp < LEAST_PEAK_SHARE * voc:
        raise ValueError(f"vmp_v = {vmp:g} is too far below voc_v = {voc:g}; about 80% is usual")
    if imp < LEAST_PEAK_SHARE * isc:
        raise ValueError(f"imp_a = {imp:g} is too far below isc_a = {isc:g}; about 93% is usual")
    # Labels of cut and shingled modules count every piece, so few volts a cell prove nothing.
    if not 0.08 <= voc / cells <= 3:
        raise ValueError(
            f"voc_v = {voc:g} with cells = {cells} is {voc / cells:.3g} V a cell; "
            "silicon gives about 0.6"
        )
    if not -1 <= voc_pct <= -0.1:
        raise ValueError(f"voc_pct_per_c = {voc_pct:g} must be in %/°C; silicon has about -0.33")
    if not -0.2 <= isc_pct <= 0.6:
        raise ValueError(f"isc_pct_per_c = {isc_pct:g} must be in %/°C; silicon has about 0.05")


def fit_label(label: Label, dark_leak: float = DARK_LEAK) -> DiodeModel:
    """The model that passes through the label's three points, with its peak at the middle one.

    The Voc coefficient sets the ideality factor. Where that would need a negative resistance, the
    factor is lowered until it does not, and the effective band gap keeps the coefficient.
    """
    check_label(label)
    isc_per_c, voc_per_c = label.isc_pct_per_c / 100, label.voc_pct_per_c / 100
    thermal = thermal_voltage_for(label.voc_v, voc_per_c, isc_per_c)
    if _solve(label, thermal) is None:
        sharpest = label.voc_v / 300
        if _solve(label, sharpest) is None:
            raise ValueError(
                f"no I-V curve is square enough for vmp_v = {label.vmp_v:g} and "
                f"imp_a = {label.imp_a:g}: check them against voc_v and isc_a"
            )
        thermal = _last_true(lambda trial: _solve(label, trial) is not None, sharpest, thermal)
    solution = _solve(label, thermal)
    assert solution is not None
    series, diode_at_voc, shunt = solution
    saturation = diode_at_voc * exp(-label.voc_v / thermal)
    photocurrent = diode_at_voc - saturation + label.voc_v * shunt
    dark_share = min(1.0, dark_leak * label.isc_a / label.voc_v / shunt)
    model = DiodeModel(
        photocurrent, saturation, series, 1 / shunt, thermal, isc_per_c, dark_shunt_share=dark_share
    )
    return with_voc_coefficient(model, voc_per_c)


def label_of_model(model: DiodeModel, cells: int) -> Label:
    """The label that a module with this model should carry."""
    curve = model.at(1000, 25)
    cool, warm = (model.at(1000, temp_c).voltage(0) for temp_c in (24, 26))
    voc, (vmp, imp) = curve.voltage(0), curve.mpp()
    return Label(
        curve.current(0), voc, imp, vmp, cells, 100 * model.isc_per_c, 50 * (warm - cool) / voc
    )


def _solve(label: Label, thermal: float) -> tuple[float, float, float] | None:
    """Series resistance, diode current at Voc and shunt conductance, if all are physical."""
    isc, voc, imp, vmp = label[:4]

    def through_points(series: float) -> tuple[float, float]:
        # Given Rs, the three points are linear in the other two unknowns.
        short, peak = voc - isc * series, voc - vmp - imp * series
        at_short, at_peak = 1 - exp(-short / thermal), 1 - exp(-peak / thermal)
        determinant = at_short * peak - at_peak * short
        diode = (isc * peak - imp * short) / determinant
        return diode, (at_short * imp - at_peak * isc) / determinant

    def still_rising(series: float) -> bool:
        diode, shunt = through_points(series)
        slope = diode / thermal * exp((vmp + imp * series - voc) / thermal) + shunt
        return imp > slope * (vmp - imp * series)

    least = 1e-4 * voc / isc
    if not still_rising(least):
        return None
    series = _last_true(still_rising, least, 0.999 * (voc - vmp) / imp)
    diode, shunt = through_points(series)
    return (series, diode, shunt) if diode > 0 and shunt > 1e-3 * isc / voc else None


def _last_true(holds: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(32):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low

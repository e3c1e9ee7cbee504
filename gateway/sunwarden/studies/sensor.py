"""How well a reference cell, or the array itself, can measure irradiance."""

from sunwarden.analysis.measure.light import CELL_ERROR_C, CURRENT_PCT, LABEL_PCT, VOLTAGE_PCT
from sunwarden.pv import sensor_design
from sunwarden.pv.diode import DiodeModel
from sunwarden.pv.irradiance import Estimate, estimate
from sunwarden.records import Record

ASSUMPTIONS = (
    f"Worst case for errors of {VOLTAGE_PCT:g}% in voltage, "
    f"{CURRENT_PCT:g}% in current or resistance "
    f"and {CELL_ERROR_C['back']:g} °C. The label's own error, up to {LABEL_PCT:g}%, comes on top."
)
CONDITIONS = ((200, 25), (600, 45), (1000, 25), (1000, 65))
SHARES_OF_VOC = (0.0, 0.2, 0.4, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)


def reference_cell(
    model: DiodeModel, poa_w_m2: float, cell_temp_c: float, fitted_ohm: float | None
) -> Record:
    """The best resistor for this light and heat, and how it does in others."""
    ohms = float(f"{sensor_design.best_resistor_ohm(model, poa_w_m2, cell_temp_c):.3g}")

    def at(resistor_ohm: float, poa: float, temp_c: float) -> Record:
        volts, found = sensor_design.on_resistor(model, resistor_ohm, poa, temp_c)
        return {
            "resistor_ohm": resistor_ohm,
            "poa_w_m2": poa,
            "cell_temp_c": temp_c,
            "voltage_v": round(volts, 4),
        } | _quality(found, temp_c)

    return {
        **at(ohms, poa_w_m2, cell_temp_c),
        "conditions": [at(ohms, *condition) for condition in CONDITIONS],
        **({"fitted": at(fitted_ohm, poa_w_m2, cell_temp_c)} if fitted_ohm else {}),
        "assumptions": ASSUMPTIONS,
    }


def working_array(
    model: DiodeModel, poa_w_m2: float, cell_temp_c: float, battery_v: float | None
) -> Record:
    """The error along the array's curve, with the places where controllers hold it marked."""
    curve = model.at(poa_w_m2, cell_temp_c)
    voc = curve.voltage(0)
    places = [(share * voc, "") for share in SHARES_OF_VOC]
    places.append((curve.mpp().voltage_v, "maximum power"))
    places += [(battery_v, "battery")] if battery_v and battery_v < voc else []
    points = []
    for volts, name in sorted(places):
        amps = curve.current(volts)
        if found := estimate(model, volts, amps, cell_temp_c):
            point = {"voltage_v": round(volts, 2), "current_a": round(amps, 3)}
            points.append(point | _quality(found, cell_temp_c) | ({"at": name} if name else {}))
    return {
        "poa_w_m2": poa_w_m2,
        "cell_temp_c": cell_temp_c,
        "curve": points,
        "assumptions": ASSUMPTIONS,
    }


def _quality(found: Estimate, temp_c: float) -> Record:
    error_pct = found.error_pct(temp_c, VOLTAGE_PCT, CURRENT_PCT, CELL_ERROR_C["back"])
    return {
        "s_voltage": round(found.s_voltage, 3),
        "s_current": round(found.s_current, 3),
        "s_temp": round(found.s_temp, 3),
        "total_sensitivity": round(sensor_design.total_sensitivity(found), 3),
        "error_pct": round(error_pct, 1),
    }

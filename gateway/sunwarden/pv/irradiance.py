"""Irradiance from a module's own operating point (Laudani, Lozito and Riganti Fulginei, 2021)."""

from math import exp, inf
from typing import NamedTuple

from sunwarden.pv.diode import BANDGAP_PER_K, BOLTZMANN_EV, KELVIN, REFERENCE_K, DiodeModel


class Estimate(NamedTuple):
    """Irradiance G and its sensitivities S = (∂G/∂x)·(x/G), with temperature in kelvin."""

    poa_w_m2: float
    s_voltage: float
    s_current: float
    s_temp: float

    def error_pct(
        self, cell_temp_c: float, voltage_pct: float, current_pct: float, temp_c: float
    ) -> float:
        """The worst case, when all three measurement errors push the same way."""
        return (
            abs(self.s_voltage) * voltage_pct
            + abs(self.s_current) * current_pct
            + abs(self.s_temp) * 100 * temp_c / (cell_temp_c + KELVIN)
        )


def irradiance(model: DiodeModel, voltage_v: float, current_a: float, cell_temp_c: float) -> float:
    """The irradiance at which the model's curve passes through this point (equation 8)."""
    light, dark, thermal = model.heated(cell_temp_c)
    junction = voltage_v + current_a * model.series_ohm
    leak = junction / model.shunt_ohm
    per_sun = light - leak * (1 - model.dark_shunt_share)
    if per_sun <= 0 or junction > 500 * thermal:
        return inf
    diode = dark * (exp(junction / thermal) - 1)
    return 1000 * (current_a + diode + leak * model.dark_shunt_share) / per_sun


def estimate(
    model: DiodeModel, voltage_v: float, current_a: float, cell_temp_c: float
) -> Estimate | None:
    """`irradiance` with its sensitivities; `None` in the dark, or far from any curve."""
    light, dark, thermal = model.heated(cell_temp_c)
    junction = voltage_v + current_a * model.series_ohm
    fixed = model.dark_shunt_share / model.shunt_ohm
    lit = 1 / model.shunt_ohm - fixed
    per_sun = light - junction * lit
    if per_sun <= 0 or junction > 500 * thermal:
        return None
    diode = dark * exp(junction / thermal)
    total = current_a + diode - dark + junction * fixed
    if not total > 0:
        return None
    per_volt = (diode / thermal + fixed) / total + lit / per_sun
    temp_k = cell_temp_c + KELVIN
    growth = 3 + model.bandgap_ev * (1 - BANDGAP_PER_K * REFERENCE_K) / (BOLTZMANN_EV * temp_k)
    return Estimate(
        1000 * total / per_sun,
        voltage_v * per_volt,
        current_a * (1 / total + model.series_ohm * per_volt),
        ((diode - dark) * growth - diode * junction / thermal) / total
        - temp_k * model.photocurrent_a * model.isc_per_c / per_sun,
    )


def estimate_on_resistor(
    model: DiodeModel, voltage_v: float, resistor_ohm: float, cell_temp_c: float
) -> Estimate | None:
    """For a cell on a resistor. One voltage error moves both v and i, so it carries both
    sensitivities, and `s_current` applies to the resistor's tolerance."""
    found = estimate(model, voltage_v, voltage_v / resistor_ohm, cell_temp_c)
    return found and found._replace(s_voltage=found.s_voltage + found.s_current)


def from_two_states(
    model: DiodeModel, on_voltage_v: float, on_current_a: float, open_voltage_v: float
) -> tuple[float, float] | None:
    """Irradiance and cell temperature from a loaded point and the open-circuit voltage.

    `None` if no temperature from -40 to 100 °C puts both on one curve.
    """

    def excess_v(temp_c: float) -> tuple[float, float]:
        poa = min(irradiance(model, on_voltage_v, on_current_a, temp_c), 5000)
        return model.at(poa, temp_c).voltage(0) - open_voltage_v, poa

    before_c, temp_c = 25.0, 45.0
    before, _ = excess_v(before_c)
    for _ in range(12):
        excess, poa = excess_v(temp_c)
        if abs(excess) < 1e-4 * open_voltage_v:
            return poa, temp_c
        if excess == before:
            break
        step = excess * (temp_c - before_c) / (before - excess)
        before_c, before = temp_c, excess
        temp_c = min(100.0, max(-40.0, temp_c + step))
    return None

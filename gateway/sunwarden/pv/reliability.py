"""Failure rates of a full-bridge inverter by MIL-HDBK-217F part stress (Villanueva et al., 2020).

Rates are failures per million hours, for commercial parts in a fixed ground installation. They
compare designs; they do not forecast a service life.
"""

from math import exp, pi, sqrt
from typing import NamedTuple

_BOLTZMANN_EV = 8.617e-5


def _arrhenius(activation_k: float, temp_c: float) -> float:
    return exp(-activation_k * (1 / (temp_c + 273) - 1 / 298))


def mosfet_rate(junction_c: float) -> float:
    """Base 0.012; a power FET of 50 to 250 W (8), of lower quality (5.5), ground fixed (6)."""
    return 0.012 * _arrhenius(1925, junction_c) * 8 * 5.5 * 6


def inductor_rate(hot_spot_c: float) -> float:
    """Base 0.00003; lower quality (3), ground fixed (6)."""
    return 0.00003 * _arrhenius(0.11 / _BOLTZMANN_EV, hot_spot_c) * 3 * 6


def capacitor_rate(air_c: float, capacitance_f: float, stress: float) -> float:
    """Base 0.00037; commercial (10), ground fixed (10). `stress` is peak over rated voltage.

    The handbook's capacitance factor takes microfarads, where the paper put in farads.
    """
    size: float = (capacitance_f * 1e6) ** 0.09
    heat = _arrhenius(0.15 / _BOLTZMANN_EV, air_c)
    return 0.00037 * heat * size * ((stress / 0.6) ** 5 + 1) * 100


def bridge_rate(mosfet: float, *filter_parts: float) -> float:
    """Four switches and the filter, in series: any one failure stops the inverter."""
    return 4 * mosfet + sum(filter_parts)


def mtbf_h(rate: float) -> float:
    return 1e6 / rate


def ripple_inductance_h(
    dc_voltage_v: float, modulation: float, ripple_a: float, switching_hz: float
) -> float:
    """The inductor on the bridge's side, under unipolar modulation (equation 20)."""
    return dc_voltage_v * (1 - modulation) * modulation / (ripple_a * switching_hz)


def lcl_capacitance_f(bridge_h: float, grid_h: float, resonance_hz: float) -> float:
    """Equation 22, with the square of the frequency that its print omits."""
    return (bridge_h + grid_h) / (bridge_h * grid_h * (2 * pi * resonance_hz) ** 2)


def lcl_resonance_hz(bridge_h: float, grid_h: float, capacitance_f: float) -> float:
    return sqrt((bridge_h + grid_h) / (bridge_h * grid_h * capacitance_f)) / (2 * pi)


class Filter(NamedTuple):
    """An L filter has one inductor and no capacitor."""

    inductors_h: tuple[float, ...]
    capacitance_f: float | None = None


class Design(NamedTuple):
    """A full bridge. The defaults are the paper's ratings, with a switch like the IRF540."""

    rated_w: float = 1000.0
    dc_voltage_v: float = 200.0
    ac_voltage_v: float = 127.0
    grid_hz: float = 60.0
    switching_hz: float = 20_000.0
    on_ohm: float = 0.077
    transition_s: float = 1.5e-7
    # From junction to air, through the heat sink.
    thermal_c_per_w: float = 10.0
    # How far the inductors' hot spots rise at rated power.
    inductor_rise_c: float = 40.0
    capacitor_rated_v: float = 400.0
    # The bridge-side inductance over the grid-side one; the paper advises 3 to 7.
    inductor_ratio: float = 5.0

    def filter(self, *, lcl: bool) -> Filter:
        """Sized for a ripple of 20% of the peak current before a capacitor, or 3.5% without one.

        Raises `ValueError` if the design cannot work.
        """
        modulation = sqrt(2) * self.ac_voltage_v / self.dc_voltage_v
        if modulation >= 1:
            raise ValueError(
                f"{self.dc_voltage_v:g} V DC cannot make {self.ac_voltage_v:g} V AC, whose "
                f"peak is {sqrt(2) * self.ac_voltage_v:.0f} V"
            )
        ripple_a = (0.2 if lcl else 0.035) * sqrt(2) * self.rated_w / self.ac_voltage_v
        bridge_h = ripple_inductance_h(self.dc_voltage_v, modulation, ripple_a, self.switching_hz)
        if not lcl:
            return Filter((bridge_h,))
        resonance_hz, grid_h = 0.3 * self.switching_hz, bridge_h / self.inductor_ratio
        if resonance_hz < 10 * self.grid_hz:
            raise ValueError(
                f"switching at {self.switching_hz:g} Hz puts the filter's "
                f"resonance too near the grid's frequency"
            )
        return Filter((bridge_h, grid_h), lcl_capacitance_f(bridge_h, grid_h, resonance_hz))

    def junction_c(self, power_w: float, air_c: float) -> float:
        """Equations 15 and 16. Each switch conducts for half the time, and blocks for the rest."""
        rms_a = power_w / self.ac_voltage_v
        conduction_w = self.on_ohm * rms_a**2 / 2
        mean_a = sqrt(2) * rms_a / pi
        switching_w = self.dc_voltage_v / 2 * mean_a * self.transition_s * self.switching_hz
        return air_c + self.thermal_c_per_w * (conduction_w + switching_w)

    def rates(self, parts: Filter, power_w: float, air_c: float) -> list[float]:
        """Of one switch, then of each part of the filter: the arguments of `bridge_rate`."""
        hot_spot_c = air_c + 1.1 * self.inductor_rise_c * (power_w / self.rated_w) ** 2
        rates = [mosfet_rate(self.junction_c(power_w, air_c))]
        rates += [inductor_rate(hot_spot_c) for _ in parts.inductors_h]
        if parts.capacitance_f:
            stress = sqrt(2) * self.ac_voltage_v / self.capacitor_rated_v
            rates.append(capacitor_rate(air_c, parts.capacitance_f, stress))
        return rates

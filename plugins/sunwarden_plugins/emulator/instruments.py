"""The transducers: from the truth to what they report."""

from difflib import get_close_matches
from math import sqrt
from random import Random

from sunwarden.sdk import Array, Readings
from sunwarden_plugins.emulator.faults import Condition
from sunwarden_plugins.emulator.settings import EmulatorSettings
from sunwarden_plugins.emulator.truth import Truth

COMMON = ("array_voltage_v", "array_current_a", "poa_w_m2", "module_temp_c", "air_temp_c")
RMS = ("array_voltage_rms_v", "array_current_rms_a")
BATTERY = ("battery_voltage_v", "battery_current_a", "battery_temp_c", "load_current_a")
AS_THEY_ARE = (*BATTERY, "air_temp_c", "ac_power_w")
# Noise is a share of the reading plus the same share of this much of the range.
NOISE_FLOOR = 0.1


class Instruments:
    def __init__(self, array: Array, on_grid: bool, settings: EmulatorSettings) -> None:
        self.channels = _chosen(array, on_grid, settings)
        self._gauss = Random(f"{settings.seed} noise").gauss
        self._noise = settings.noise_pct / 100
        self._voltage_rms_gain = 1 + settings.voltage_rms_gain_pct / 100
        self._current_rms_gain = 1 + settings.current_rms_gain_pct / 100
        ranges = {"poa_w_m2": 1000.0}
        ranges |= {name: array.voc_v for name in self.channels if name.startswith("array_voltage")}
        ranges |= {name: array.isc_a for name in self.channels if name.endswith("_a")}
        ranges |= {name: 100 for name in self.channels if name.endswith("_c")}
        self._floors = {name: NOISE_FLOOR * ranges.get(name, 0) for name in self.channels}
        self._frozen: Readings = {}

    def read(self, truth: Truth, condition: Condition) -> Readings:
        sensed = self._sensed(truth, condition)
        readings = {}
        for name, floor in self._floors.items():
            value = sensed[name]
            assert value is not None
            if name != "controller_limiting":
                value += self._gauss(0.0, self._noise * (abs(value) + floor))
            if name in RMS:
                value = abs(value)
            elif name == "duty_measured":
                value = max(0.0, min(1.0, value))
            readings[name] = value
        self._frozen = {name: self._frozen.get(name, readings[name]) for name in condition.stuck}
        readings.update(self._frozen)
        return readings

    def _sensed(self, truth: Truth, condition: Condition) -> dict[str, float | None]:
        on, off = truth.duty, 1 - truth.duty
        on_v, off_v = truth.on_voltage_v, truth.off_voltage_v
        on_a, off_a = truth.on_current_a, truth.off_current_a
        shaded_w_m2 = truth.direct_w_m2 * (1 - condition.pyranometer_direct_share)
        rise_c = truth.module_temp_c - truth.air_temp_c
        return {name: getattr(truth, name) for name in AS_THEY_ARE} | {
            "array_voltage_v": on * on_v + off * off_v,
            "array_current_a": on * on_a + off * off_a,
            "array_voltage_rms_v": sqrt(on * on_v**2 + off * off_v**2) * self._voltage_rms_gain,
            "array_current_rms_a": sqrt(on * on_a**2 + off * off_a**2) * self._current_rms_gain,
            "duty_measured": on,
            "controller_limiting": float(truth.limiting),
            "poa_w_m2": (truth.poa_w_m2 - shaded_w_m2) * condition.pyranometer_share,
            "module_temp_c": truth.air_temp_c + rise_c * condition.thermometer_contact,
        }


def _chosen(array: Array, on_grid: bool, settings: EmulatorSettings) -> tuple[str, ...]:
    """The channels on offer, once those that the settings name are known to exist."""
    usual: tuple[str, ...]
    possible: tuple[str, ...]
    if on_grid:
        usual = possible = (*COMMON, "ac_power_w")
    elif array.controller == "mppt":
        usual = (*COMMON, *BATTERY)
        possible = (*usual, "controller_limiting")
    else:
        usual = (*COMMON, *RMS, *BATTERY)
        possible = (*usual, "controller_limiting", "duty_measured")
    chosen = tuple(dict.fromkeys(settings.channels or usual))
    for name in chosen:
        _require(name, possible, "channels")
    for fault in settings.fault:
        if fault.channel is not None:
            _require(fault.channel, chosen, "the stuck fault")
    return chosen


def _require(name: str, known: tuple[str, ...], where: str) -> None:
    if name not in known:
        close = get_close_matches(name, known, n=1, cutoff=0.8)
        hint = f"did you mean {close[0]}?" if close else f"it has {', '.join(known)}"
        raise ValueError(f"{where} names {name!r}, which this emulated home lacks: {hint}")

"""Sensors that still answer, but with numbers that the other channels contradict."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from sunwarden.analysis.advice import finding
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.reading import Channels, Reading
from sunwarden.analysis.sensors import electrical, light, thermometer
from sunwarden.analysis.sensors.memory import SensorMemory
from sunwarden.analysis.sensors.stuck import WITNESSES, StuckWatch
from sunwarden.analysis.sensors.symptom import Symptom, Verdict
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S

# How long a symptom must show, and how long its absence, where that is not an hour. Wind cools a
# module for a while. Shade on a sensor comes back each day, so clearing must outlast a day's sun.
RAISE_S, CLEAR_S = {"detached": 3 * HOUR_S}, {"shaded": 10 * HOUR_S}
# With the sun this high, as a sine, an array with no snow on it is in good light.
HIGH_SUN = 0.3


class Hints(NamedTuple):
    """What other watchers know."""

    usual_air_c: float | None
    frost: float
    other_charger: bool
    battery_voltage_leaps: bool


class SensorWatch:
    def __init__(self, system: System, memory: SensorMemory) -> None:
        self.system, self.memory = system, memory
        self._stuck = StuckWatch(system, memory.still)

    def watch(
        self,
        reading: Reading,
        now: Moment,
        span_s: float,
        known: Mapping[str, str],
        pending: Container[str],
        hints: Hints,
    ) -> list[Sign]:
        """`known` has the symptom of each channel that is reported already, and `pending` the keys
        that have signs against them. `reading` still holds the channels that `now` does without."""
        raw = reading.channels
        verdicts = self._contradictions(raw, now, known, hints)
        for name in sorted(WITNESSES.keys() & raw.keys()):
            if self._stuck.is_stuck(name, raw[name], raw, span_s):
                words = f"has stayed at {raw[name]:g} while other channels moved"
                verdicts[name] = Symptom("stuck", words)
            elif known.get(name) == "stuck":
                moved = not self.memory.still[name].seconds
                verdicts[name] = verdicts.get(name) or (False if moved else None)
            else:
                verdicts.setdefault(name, False)
        for name, value in (reading.impossible or {}).items():
            verdicts[name] = Symptom("implausible", f"reads {value:g}, which cannot be")
        for name, symptom in known.items():
            if symptom == "implausible" and name in raw and not verdicts.get(name):
                verdicts[name] = False
        if not (known or pending or any(verdicts.values())):
            return []
        values = {**raw, **(reading.impossible or {})}
        accused = {name for name in values if name in known or f"sensor_fault/{name}" in pending}
        return [
            _sign(name, values[name], verdict, known.get(name))
            for name, verdict in sorted(verdicts.items())
            if verdict or (verdict is False and name in accused)
        ]

    def _contradictions(
        self, raw: Channels, now: Moment, known: Mapping[str, str], hints: Hints
    ) -> dict[str, Verdict]:
        system, usual_c, leaps = self.system, hints.usual_air_c, hints.battery_voltage_leaps
        high_sun = now.sky is not None and now.sky.sun.up > HIGH_SUN
        sunlit = hints.frost < 0.5 and (raw["poa_w_m2"] > 50 if "poa_w_m2" in raw else high_sun)
        sole_charger = sunlit and not hints.other_charger
        verdicts = {
            "array_current_a": electrical.array_current(system, raw, now.heat, sole_charger),
            "array_voltage_v": electrical.array_voltage(system, raw),
            "battery_voltage_v": electrical.battery_voltage(system, raw, leaps),
            "battery_current_a": electrical.battery_current(system, self.memory, raw),
        }
        if "air_temp_c" in raw:
            verdicts["air_temp_c"] = thermometer.implausible(raw["air_temp_c"], usual_c) or False
        # A current that may be stuck proves nothing of the light or the heat.
        frozen = self._stuck.is_sticking("array_current_a", raw.get("array_current_a"))
        if "poa_w_m2" in raw or "refcell_voltage_v" in raw:
            least = 0.0 if frozen else light.least_light(system, raw, now)
            verdicts["poa_w_m2"] = light.judge(raw.get("poa_w_m2"), least)
            verdicts["refcell_voltage_v"] = light.judge(light.refcell_w_m2(system, raw), least)
        if "module_temp_c" in raw:
            back: Verdict = thermometer.implausible(raw["module_temp_c"], usual_c)
            if back is None and not frozen:
                back = thermometer.detached(system, self.memory, raw, now, "module_temp_c" in known)
            verdicts["module_temp_c"] = back
        return verdicts


def _sign(name: str, value: float, verdict: Verdict, known: str | None) -> Sign:
    key = f"sensor_fault/{name}"
    if not verdict:
        return Sign(key, None, clear_s=CLEAR_S.get(known or "", HOUR_S), followed=True)
    message = f"The sensor for {name} {verdict.words}."
    found = finding("sensor_fault", message, channel=name, symptom=verdict.name, value=value)
    return Sign(key, found, RAISE_S.get(verdict.name, HOUR_S), followed=True)

"""What release 0.1 learned of the array, as a starting point."""

from functools import partial
from math import log, pi, sin
from statistics import median

import msgspec
from msgspec import Struct, field

from sunwarden.analysis import kalman
from sunwarden.analysis.array import by_voltage
from sunwarden.analysis.array.assessment import STEADY
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis, Variant
from sunwarden.analysis.array.line import SETTLED_DAYS, Line
from sunwarden.analysis.array.memory import Sightings
from sunwarden.analysis.array.shade import PATCHES_PER_HOUR, Patch
from sunwarden.analysis.array.view import EDGE_H
from sunwarden.analysis.array.weighing import Scales
from sunwarden.analysis.decide.faults import Fault
from sunwarden.analysis.decide.naming import STEADY_CODES

# Release 0.1's levels were medians of at most three days, with no error of their own.
CURRENT_ERROR, VOLTAGE_ERROR, SKY_ERROR = 0.02, 0.012, 0.05
# The chance that a fault which it left active is real.
TRUST = 0.999


class _Baseline(Struct):
    days: dict[str, list[float]] = {}
    dimming: float = 0.0


class _Envelope(Struct):
    level: float | None = None


class _History(Struct):
    baseline: _Baseline = field(default_factory=_Baseline)
    envelope: _Envelope = field(default_factory=_Envelope)
    # A shadow's start, as an hour of the UTC day, and its length.
    shade: tuple[float, float] | None = None


def carry_over(history: bytes, scales: Scales, active: dict[str, Fault], age_s: float) -> None:
    old, learned = msgspec.json.decode(history, type=_History), scales.learned
    sensor, envelope = scales.levels.sensor, scales.levels.envelope
    if days := old.baseline.days.get("current"):
        _settle(sensor, days, CURRENT_ERROR)
        sensor.slope = old.baseline.dimming
        sensor.offset += 0.4 * old.baseline.dimming
        learned.sensed = True
    ratio, name = ("voltage", "peak/back") if scales.system.mppt else ("open_voltage", "open/back")
    if days := old.baseline.days.get(ratio):
        line = learned.voltages[name] = Line.new(by_voltage.NATURES["back"])
        _settle(line, days, VOLTAGE_ERROR)
        learned.thermometer = True
    if old.envelope.level:
        envelope.level, envelope.days = log(old.envelope.level), 2.0
        envelope.covariance[0][0], envelope.error = SKY_ERROR**2, SKY_ERROR
    if code := next((code for code in STEADY_CODES if code in active), None):
        scales.belief.assume(partial(_fits, code), TRUST)
        for key in (STEADY, code):
            learned.sightings[key] = Sightings(age_s, age_s, age_s, 0.0)
    learned.shown_age_s = learned.known_age_s = age_s
    if old.shade is not None and "shading" in active:
        _mark_shade(scales, old.shade, active["shading"], age_s)


def _settle(line: Line, days: list[float], error: float) -> None:
    line.offset, line.days = log(median(days)), min(len(days), SETTLED_DAYS)
    line.covariance = kalman.diagonal(error, line.covariance[1][1] ** 0.5)


def _fits(code: str, hypothesis: Hypothesis, variant: Variant) -> bool:
    plain = not hypothesis.is_snow and not variant.effect.blinds_sensor
    return plain and hypothesis.code == code and variant.size >= hypothesis.least[1]


def _mark_shade(scales: Scales, window: tuple[float, float], fault: Fault, age_s: float) -> None:
    """Until a day has been seen, its light is taken to be half a sine wave of twelve hours."""
    start_h = (window[0] + (scales.system.config.site.longitude or 0.0) / 15) % 24
    depth = log(max(0.05, fault.evidence.get("power_ratio", 0.5)))
    for n in range(6 * PATCHES_PER_HOUR, 18 * PATCHES_PER_HOUR):
        hour = (n + 0.5) / PATCHES_PER_HOUR
        patch = Patch(seen_age_s=age_s, light_w_m2=round(1000 * sin(pi * (hour - 6) / 12)))
        if start_h - EDGE_H < hour < start_h + window[1] + EDGE_H:
            patch.shade, patch.depths = "new", [round(depth, 2)]
        scales.learned.shade.patches[n] = patch

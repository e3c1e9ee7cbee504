"""What release 0.1 learned of the array, as a starting point."""

from math import log
from statistics import median

import msgspec
from msgspec import Struct, field

from sunwarden.analysis.array import by_voltage, kalman
from sunwarden.analysis.array.assessment import STEADY
from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis
from sunwarden.analysis.array.line import SETTLED_DAYS, Line
from sunwarden.analysis.array.memory import Sightings
from sunwarden.analysis.array.shade import PATCHES_PER_HOUR, Patch
from sunwarden.analysis.array.weighing import Scales
from sunwarden.analysis.decide.faults import Fault
from sunwarden.analysis.decide.naming import STEADY_CODES

# Its levels were medians of at most three days, with no error of their own.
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
    if days := old.baseline.days.get("current"):
        _settle(scales.sensor, days, CURRENT_ERROR)
        scales.sensor.slope = old.baseline.dimming
        scales.sensor.offset += 0.4 * old.baseline.dimming
        learned.sensed = True
    kinds = {"voltage": "peak/back", "open_voltage": "open/back"}
    for ratio, name in kinds.items():
        if (days := old.baseline.days.get(ratio)) and scales.system.mppt == (ratio == "voltage"):
            line = learned.voltages[name] = Line.new(by_voltage.NATURES["back"])
            _settle(line, days, VOLTAGE_ERROR)
            learned.thermometer = True
    if old.envelope.level:
        scales.envelope.level, scales.envelope.days = log(old.envelope.level), 2.0
        scales.envelope.covariance[0][0], scales.envelope.error = SKY_ERROR**2, SKY_ERROR
    for code in active.keys() & STEADY_CODES:
        scales.belief.assume(lambda h, effect, code=code: _fits(h, effect, code), TRUST)  # type: ignore[misc]
        learned.sightings[STEADY] = learned.sightings[code] = Sightings(age_s, age_s, age_s, 0.0)
    if old.shade is not None and "shading" in active:
        _mark_shade(scales, old.shade, active["shading"], age_s)


def _settle(line: Line, days: list[float], error: float) -> None:
    line.offset, line.days = log(median(days)), min(len(days), SETTLED_DAYS)
    line.covariance = kalman.diagonal(error, line.covariance[1][1] ** 0.5)


def _fits(hypothesis: Hypothesis, effect: Effect, code: str) -> bool:
    sizes = {variant.effect: variant.size for variant in hypothesis.variants}
    plain = not hypothesis.is_snow and not effect.blinds_sensor
    return plain and hypothesis.code == code and sizes[effect] >= hypothesis.least[1]


def _mark_shade(scales: Scales, window: tuple[float, float], fault: Fault, age_s: float) -> None:
    start_h = window[0] + (scales.system.config.site.longitude or 0.0) / 15
    first, last = (int(hour * PATCHES_PER_HOUR) for hour in (start_h, start_h + window[1]))
    depth = log(max(0.05, fault.evidence.get("power_ratio", 0.5)))
    for n in range(first, last + 1):
        patch = Patch(1, 1, [round(depth, 2)], seen_age_s=age_s, shade="new")
        scales.learned.shade.patches[n % (24 * PATCHES_PER_HOUR)] = patch

"""The charts that are drawn from samples."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sunwarden.analysis.system import System
from sunwarden.config import Config
from sunwarden.records import DERIVED, Record, parse_time
from sunwarden.web.charts import Canvas, Chart, Points, Trace, runs_of
from sunwarden.web.trends import daily_energy

# Release 0.1 had `daily_energy` here.
__all__ = ["DayFigures", "daily_energy", "shows_pwm", "waveforms"]

# How many of a day's samples are read, and over how long they are averaged.
DAY_SAMPLES, BUCKET_S = 1500, 240.0
_PWM_FIELDS = {"duty", *(name for name in DERIVED if name.startswith(("array_on_", "array_off_")))}


class DayFigures:
    """One local day's samples."""

    def __init__(self, samples: Sequence[Record], day: date, timezone: str) -> None:
        start = datetime.combine(day, time(), ZoneInfo(timezone))
        self._ticks = [
            ((start + timedelta(hours=h)).timestamp(), f"{h:02d}") for h in range(0, 25, 3)
        ]
        self._range = self._ticks[0][0], self._ticks[-1][0]
        timed = [(parse_time(sample["time"]), sample) for sample in samples]
        timed = [pair for pair in timed if self._range[0] <= pair[0] < self._range[1]]
        self._times, self._samples = [t for t, _ in timed], [sample for _, sample in timed]

    def power(self) -> Chart | None:
        measured, expected = self._runs("array_power_w"), self._runs("expected_power_w")
        clear = self._runs("clear_day_power_w") if self._lacks_expected() else []
        spans = [_turned_away(sample) for sample in self._samples]
        lower, upper = (runs_of(self._times, [s and s[n] for s in spans], BUCKET_S) for n in (0, 1))
        if not measured and not expected:
            return None
        canvas = Canvas(self._range, 0, max(10, *_values(measured, expected, clear, upper)))
        above_zero = [[(x, max(y, 0)) for x, y in run] for run in measured]
        traces = [
            Trace("Turned away, battery full", "curtailed", canvas.band(lower, upper)),
            Trace("Measured", "measured", canvas.area(above_zero)),
            Trace("Expected", "expected", canvas.line(expected)),
            Trace("A clear day, when sound", "clear", canvas.line(clear)),
        ]
        return canvas.chart("Array power through the day", "W", traces, self._ticks)

    def battery(self, low_v: float | None) -> Chart | None:
        runs = self._runs("battery_voltage_v")
        if not runs:
            return None
        values = [*_values(runs), *([low_v] if low_v else [])]
        canvas = Canvas(self._range, min(values) - 0.05, max(values) + 0.05)
        limit = canvas.line([[(x, low_v) for x in self._range]]) if low_v else ""
        traces = [
            Trace("Voltage", "battery", canvas.line(runs)),
            Trace("Harmfully low", "limit", limit),
        ]
        return canvas.chart("Battery voltage through the day", "V", traces, self._ticks)

    def _lacks_expected(self) -> bool:
        """With no light sensor, or with one that has failed for most of the daylight."""
        lit = [s for s in self._samples if s.get("clear_day_power_w")] or self._samples
        return 2 * sum("expected_power_w" in sample for sample in lit) < len(lit)

    def _runs(self, field: str) -> list[Points]:
        return runs_of(self._times, [sample.get(field) for sample in self._samples], BUCKET_S)


def panels(samples: Sequence[Record], day: date, timezone: str, config: Config | None) -> Record:
    """For a template: the day's charts, and the last sample that shows PWM, with its waves."""
    charts, limits = DayFigures(samples, day, timezone), config and System(config).battery
    switching = next(filter(shows_pwm, reversed(samples)), None)
    return {
        "power": charts.power(),
        "volts": charts.battery(limits.low_v if limits else None),
        "switching": switching,
        "waveforms": waveforms(switching) if switching else [],
    }


def waveforms(sample: Record) -> list[Chart]:
    """Three periods of the PWM wave, rebuilt from its two states. Its frequency is not known."""
    charts, duty = [], sample["duty"]
    for name, unit, style in (("voltage_v", "V", "battery"), ("current_a", "A", "current")):
        on, off = sample[f"array_on_{name}"], sample[f"array_off_{name}"]
        wave = [
            p for n in range(3) for p in ((n, on), (n + duty, on), (n + duty, off), (n + 1, off))
        ]
        canvas = Canvas((0, 3), 0, 1.05 * max(on, off, 0.1))
        what, ticks = f"Array {name[:-2]}", [(n, str(n)) for n in range(4)]
        trace = Trace(
            f"{what}: {on:.1f} {unit} on, {off:.1f} {unit} off", style, canvas.line([wave])
        )
        charts.append(canvas.chart(f"{what} over three periods", unit, [trace], ticks))
    return charts


def shows_pwm(sample: Record) -> bool:
    return sample.keys() >= _PWM_FIELDS


def _turned_away(sample: Record) -> tuple[float, float] | None:
    """The power taken, and that with what was turned away."""
    if "array_power_w" not in sample or "curtailed_power_w" not in sample:
        return None
    taken_w = max(sample["array_power_w"], 0)
    return taken_w, taken_w + sample["curtailed_power_w"]


def _values(*series: list[Points]) -> list[float]:
    return [y for runs in series for run in runs for _, y in run]

"""The charts that are drawn from samples."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from sunwarden.records import Record, parse_time
from sunwarden.web.charts import Canvas, Chart, Points, Trace, runs_of
from sunwarden.web.trends import daily_energy

__all__ = ["DayFigures", "daily_energy", "shows_pwm", "waveforms"]

BUCKET_S = 240.0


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
        bases = [s.get("array_power_w") for s in self._samples]
        known = [
            (max(b, 0), s["curtailed_power_w"])
            if b is not None and "curtailed_power_w" in s
            else None
            for b, s in zip(bases, self._samples, strict=True)
        ]
        lower, upper = (
            runs_of(self._times, [k and k[0] + share * k[1] for k in known], BUCKET_S)
            for share in (0, 1)
        )
        if not measured and not expected:
            return None
        canvas = Canvas(self._range, 0, max(10, *_values(measured, expected, clear, upper)))
        band = canvas.line(
            [[*top, *bottom[::-1]] for top, bottom in zip(upper, lower, strict=True)]
        )
        traces = [
            Trace("Turned away, battery full", "curtailed", band if upper != lower else ""),
            Trace(
                "Measured",
                "measured",
                canvas.area([[(x, max(y, 0)) for x, y in run] for run in measured]),
            ),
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


def waveforms(sample: Record) -> list[Chart]:
    """Three periods of the PWM wave, rebuilt from its two states. Its frequency is not known."""
    charts, duty = [], sample["duty"]
    for name, unit, style in (("voltage_v", "V", "battery"), ("current_a", "A", "current")):
        on, off = sample[f"array_on_{name}"], sample[f"array_off_{name}"]
        wave = [
            p for n in range(3) for p in ((n, on), (n + duty, on), (n + duty, off), (n + 1, off))
        ]
        canvas = Canvas((0, 3), 0, 1.05 * max(on, off, 0.1))
        trace = Trace(
            f"Array {name[:-2]}: {on:.1f} {unit} on, {off:.1f} {unit} off",
            style,
            canvas.line([wave]),
        )
        charts.append(
            canvas.chart(
                f"Array {name[:-2]} over three periods",
                unit,
                [trace],
                [(n, str(n)) for n in range(4)],
            )
        )
    return charts


def shows_pwm(sample: Record) -> bool:
    return "duty" in sample and "array_on_current_a" in sample and "array_off_current_a" in sample


def _values(*series: list[Points]) -> list[float]:
    return [y for runs in series for run in runs for _, y in run]

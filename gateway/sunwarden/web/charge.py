"""The chart of the state of charge."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from sunwarden.records import Record, charge_of, parse_time
from sunwarden.records.times import day_span
from sunwarden.status.battery import bounds, is_telling
from sunwarden.web.charts import Canvas, Chart, Trace, runs_of
from sunwarden.web.trends import date_ticks

# How many of a week's samples are read for its chart.
WEEK_SAMPLES = 400
# However long the period, a line has about this many points.
MOST_POINTS = 200


class Level(NamedTuple):
    time: float
    soc_pct: float | None
    error_pct: float | None

    @classmethod
    def of(cls, sample: Record) -> "Level":
        return cls(parse_time(sample["time"]), *charge_of(sample))


def chart(levels: Sequence[Level], first: date, last: date, timezone: str) -> Chart | None:
    """An estimate that says nothing leaves a gap."""
    start, end = day_span(first, timezone)[0], day_span(last, timezone)[1]
    levels = [level for level in levels if start <= level.time < end]
    spans = [
        (soc_pct, *bounds(soc_pct, error_pct))
        if soc_pct is not None and is_telling(soc_pct, error_pct)
        else (None, None, None)
        for _, soc_pct, error_pct in levels
    ]
    times, bucket_s = [level.time for level in levels], (end - start) / MOST_POINTS
    middle, lower, upper = (runs_of(times, [s[n] for s in spans], bucket_s) for n in range(3))
    if not middle:
        return None
    canvas, count = Canvas((start, end), 0, 100), (last - first).days + 1
    traces = [
        Trace("Likely range", "band", canvas.band(lower, upper)),
        Trace("State of charge", "battery", canvas.line(middle)),
    ]
    ticks = [(start + (n + 0.5) * (end - start) / count, s) for n, s in date_ticks(first, count)]
    return canvas.chart("The battery's state of charge", "%", traces, ticks)

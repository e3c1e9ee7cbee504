"""The charts that have one value a day."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import groupby

from sunwarden.records import Record
from sunwarden.web.charts import Bar, Canvas, Chart, Points, Trace

DAYS, HEALTH_DAYS = 30, 365
# Health must be below this, error and all, before a bar shows energy as missing.
SURELY_BELOW_PCT = 95.0
# From less than this, what a sound array would have given is too long a guess.
LEAST_HEALTH_PCT = 25.0
# The health chart shows at least these days and this range, so that noise looks like noise.
LEAST_DAYS, HEALTH_RANGE_PCT = 14, (60.0, 105.0)
# A wide error is doubt about a loss, and no array gains much. So the band stops this far above
# the healthy level, or the day's own if that is higher.
MOST_ABOVE_PCT = 10.0
# Over more days than this, the ticks are months. The canvas has room for so many labels.
MONTHS_FROM_DAYS, MOST_TICKS = 120, 6


def daily_energy(days: Sequence[Record], first: date, last: date) -> Chart | None:
    """A day with no record leaves its place empty."""
    count, shown = (last - first).days + 1, _placed(days, "array_energy_wh", first, last)
    if not shown:
        return None
    got = [(n, 0.0, day["array_energy_wh"]) for n, day in shown.items()]
    spare = [(n, top, top + shown[n].get("curtailed_energy_wh", 0)) for n, _, top in got]
    missing = [(n, top, top * _sound_over_actual(shown[n])) for n, _, top in spare]
    expected = [
        (n, day["expected_energy_wh"]) for n, day in shown.items() if "expected_energy_wh" in day
    ]
    canvas = Canvas(
        (-0.6, count - 0.4), 0, max(10, *(top for *_, top in missing), *(y for _, y in expected))
    )
    half = min(0.42, 0.03 * count)
    marks = [[(n - half, y), (n + half, y)] for n, y in expected]
    traces = [
        Trace("Measured", "measured", canvas.bars(got)),
        Trace("Turned away", "curtailed", canvas.bars(_with_height(spare))),
        Trace("More if it were sound, estimated", "missing", canvas.bars(_with_height(missing))),
        Trace("Expected", "expected", canvas.line(marks)),
    ]
    return canvas.chart("Energy each day", "Wh", traces, date_ticks(first, count))


def health(days: Sequence[Record], first: date, last: date) -> Chart | None:
    """From the first day on which it is known. A day on which it is not leaves a gap."""
    known = _placed(days, "array_health_pct", first, last)
    if not known:
        return None
    first = min(first + timedelta(min(known)), last - timedelta(LEAST_DAYS - 1))
    count, shown = (last - first).days + 1, _placed(days, "array_health_pct", first, last)
    runs = [
        [n for _, n in run]
        for _, run in groupby(enumerate(sorted(shown)), lambda pair: pair[1] - pair[0])
    ]

    def level(run: list[int], errors: int) -> Points:
        """Half a day wider at each end, so that a lone day has a band too."""
        values = [_bound(shown[n], errors) for n in run]
        inner = zip(run, values, strict=True)
        return [(run[0] - 0.5, values[0]), *inner, (run[-1] + 0.5, values[-1])]

    bands = [[*level(run, 1), *level(run, -1)[::-1]] for run in runs]
    extremes = [*HEALTH_RANGE_PCT, *(y for band in bands for _, y in band)]
    canvas = Canvas((-0.5, count - 0.5), min(extremes), max(extremes))
    traces = [
        Trace("Likely range", "band", canvas.line(bands)),
        Trace("Healthy level", "clear", canvas.line([[(-0.5, 100), (count - 0.5, 100)]])),
        Trace("Health", "health", canvas.line([level(run, 0) for run in runs])),
    ]
    return canvas.chart("The array's health each day", "%", traces, date_ticks(first, count))


def panels(days: Sequence[Record], last: date, first: date | None = None) -> Record:
    """For a template. Without `first`, energy goes back a month, and health a year."""
    return {
        "daily": daily_energy(days, first or last - timedelta(DAYS - 1), last),
        "health": health(days, first or last - timedelta(HEALTH_DAYS - 1), last),
        "latest_health": latest_health(days),
    }


def latest_health(days: Sequence[Record]) -> Record:
    """The last day on which health was known, or nothing."""
    return next((day for day in reversed(days) if "array_health_pct" in day), {})


def _with_height(bars: Sequence[Bar]) -> list[Bar]:
    return [(x, bottom, top) for x, bottom, top in bars if top > bottom]


def _placed(days: Sequence[Record], field: str, first: date, last: date) -> dict[int, Record]:
    """The days of the period that have this field, by how long after `first` they are."""
    dated = ((date.fromisoformat(day["date"]), day) for day in days if field in day)
    return {(when - first).days: day for when, day in dated if first <= when <= last}


def _bound(day: Record, errors: int) -> float:
    health_pct: float = day["array_health_pct"]
    bound: float = health_pct + errors * day.get("array_health_error_pct", 0.0)
    return max(0.0, min(bound, max(health_pct, 100.0) + MOST_ABOVE_PCT))


def _sound_over_actual(day: Record) -> float:
    """Without this, a bar that a lost string has halved looks like a cloudy day's."""
    health_pct: float = day.get("array_health_pct", 100.0)
    if health_pct + day.get("array_health_error_pct", 0.0) >= SURELY_BELOW_PCT:
        return 1.0
    return 100 / max(health_pct, LEAST_HEALTH_PCT)


def date_ticks(first: date, count: int) -> list[tuple[float, str]]:
    # A label at the very end would be cut off.
    end = round(0.95 * count)
    if count <= MONTHS_FROM_DAYS:
        stride = count // (MOST_TICKS - 1) + 1
        return [(n, f"{first + timedelta(n):%d %b}") for n in range(stride // 2, end, stride)]
    starts = [n for n in range(end) if (first + timedelta(n)).day == 1]
    stride = len(starts) // MOST_TICKS + 1
    return [(n, f"{first + timedelta(n):%b %Y}") for n in starts[stride // 2 :: stride]]

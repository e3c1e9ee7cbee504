"""Times as records carry them, and as people read them."""

import json
from datetime import date, datetime, timedelta
from functools import lru_cache
from time import gmtime, strftime
from zoneinfo import ZoneInfo

from sunwarden.pv.units import DAY_S, HOUR_S


def format_time(unix_s: float) -> str:
    """RFC 3339 in UTC, with milliseconds only where there are any."""
    return format_ms(round(unix_s * 1000))


def format_ms(unix_ms: int) -> str:
    hour, rest = divmod(unix_ms, 3_600_000)
    return _hour(hour) + _within_hour(rest)


@lru_cache(maxsize=4)
def _hour(hour: int) -> str:
    return strftime("%Y-%m-%dT%H:", gmtime(hour * HOUR_S))


@lru_cache(maxsize=64)
def _within_hour(ms: int) -> str:
    whole = f"{ms // 60_000:02d}:{ms // 1000 % 60:02d}"
    return f"{whole}.{ms % 1000:03d}Z" if ms % 1000 else f"{whole}Z"


def parse_time(text: str) -> float:
    """Seconds since 1970. Raises `ValueError` unless the text carries its zone."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time {json.dumps(text)} has no zone")
    return moment.timestamp()


def local_time(time: str | float, timezone: str) -> str:
    seconds = parse_time(time) if isinstance(time, str) else time
    return f"{datetime.fromtimestamp(seconds, ZoneInfo(timezone)):%Y-%m-%d %H:%M}"


def day_span(day: date, timezone: str) -> tuple[float, float]:
    start = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(timezone))
    return start.timestamp(), (start + timedelta(1)).timestamp()


def duration(seconds: float) -> str:
    for unit, size in (("days", DAY_S), ("hours", HOUR_S), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(0, seconds):.0f} s"


def ago(time: str | None, now: float) -> str:
    return f"{duration(now - parse_time(time))} ago" if time else "never"

"""Dates and times as text, taken apart. Nothing here knows of files or time zones."""

import re
from datetime import date, datetime
from functools import lru_cache

from sunwarden.pv.units import DAY_S, HOUR_S

ORDERS = ("dmy", "mdy", "ymd")
MAX_TIME_CHARS = 80
EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (local times are counted from it too)
# The days that a spreadsheet counts, from 1970 to 2119, and the seconds from 1973 to 2191.
FIRST_SHEET_DAY, LAST_SHEET_DAY = 25_569, 80_000
FIRST_UNIX_S, LAST_UNIX_S = 1e8, 7e9
MAX_OFFSET_H = 14
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,2}):(\d{1,2})(?::(\d{1,2})(?:[.,:](\d{1,9}))?)?\s*(?:([ap])\.?\s?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d{1,2})(?::?(\d\d))?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _]?(\d\d)(\d\d)(\d\d)?(z|[+-]\d{4})?")
_DOTTED_CLOCK = re.compile(r"(?<=\d\s)(\d{1,2})[.h](\d\d)(?:\.(\d\d))?$")
# As `date` and `ctime` print it: "Tue Jan 13 12:00:00 2026".
_YEAR_LAST = re.compile(r"(\d\d:\d\d:\d\d(?: utc| gmt)?) (\d{4})$")
# Only abbreviations that mean one thing the world over.
_ZONES = {"cet": "+1", "cest": "+2", "mez": "+1", "mesz": "+2", "eet": "+2", "eest": "+3"}


def split(text: str) -> tuple[str, float, int | None]:
    """The date's text, seconds since midnight, and the offset from UTC if one is stated."""
    text = " ".join(text.lower().replace("−", "-").split()).strip("=\"'")
    if len(text) > MAX_TIME_CHARS:
        raise ValueError
    if text[-1:].isalpha() and (zone := _ZONES.get(text.rpartition(" ")[2])):
        text = f"{text.rpartition(' ')[0]} {zone}"
    if text[:1].isalpha():
        text = _YEAR_LAST.sub(r"\2 \1", text)
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups()[:3], compact[4] or 0, compact[5] or "")
    elif ":" not in text:
        text = _DOTTED_CLOCK.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or 0}", text)
    match = _CLOCK.search(text)
    if match is None:
        if ":" in text:
            raise ValueError
        # Spreadsheets write midnight as the date alone.
        return text, 0.0, None
    day = re.sub(r"(?<=\d)t$|[\s,_-]+$| at $", "", text[: match.start()])
    return day, *_read_clock(match)


def _read_clock(match: re.Match[str]) -> tuple[float, int | None]:
    hours, minutes, seconds, fraction, half, utc, sign, zone_h, zone_m = match.groups()
    hour = int(hours) % 12 + {"a": 0, "p": 12}[half] if half else int(hours)
    since_midnight = hour * HOUR_S + int(minutes) * 60 + float(f"{seconds or 0}.{fraction or 0}")
    offset_s = int(zone_h or 0) * HOUR_S + int(zone_m or 0) * 60
    bad_hour = since_midnight > DAY_S or (half and int(hours) > 12)
    if bad_hour or int(minutes) > 59 or int(seconds or 0) > 60 or offset_s > MAX_OFFSET_H * HOUR_S:
        raise ValueError
    if not (sign or utc):
        return since_midnight, None
    return since_midnight, -offset_s if sign == "-" else offset_s


@lru_cache(maxsize=256)
def day_number(text: str, order: str) -> int | None:
    """Days since 1970, or `None`. A four-digit year first or a month's name overrides `order`."""
    parts = re.findall(r"\d+|[a-z]{3,}", _WEEKDAY.sub("", text))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0][:3] in _MONTHS:
        order = "mdy"
    elif parts[1][:3] in _MONTHS and order == "mdy":
        order = "dmy"
    fields = dict(zip(order, parts, strict=True))
    try:
        year = int(fields["y"])
        if len(fields["y"]) == 2:
            year += 2000 if year < 70 else 1900
        month = _MONTHS.get(fields["m"][:3]) or int(fields["m"])
        day = date(year, month, int(fields["d"]))
    except (ValueError, OverflowError):
        return None
    return (day - EPOCH.date()).days if 1900 <= year < 2200 else None


def lacks_year(text: str) -> bool:
    """Whether this is a day and a month alone. A leap year has every such day."""
    return any(day_number(f"{text} 2024", order) is not None for order in ("dmy", "mdy"))


def from_number(value: float) -> tuple[float, bool] | None:
    """Seconds since 1970, and whether they are UTC: any epoch, or a spreadsheet's day."""
    if FIRST_SHEET_DAY <= value < LAST_SHEET_DAY:
        return round((value - FIRST_SHEET_DAY) * DAY_S), False
    for unit in (1, 1e3, 1e6, 1e9):
        if FIRST_UNIX_S <= value / unit < LAST_UNIX_S:
            return value / unit, True
    return None

"""The time zone that a file states in its time column's header, or in a title row."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sunwarden.errors import InputError
from sunwarden.logs.dates import MAX_OFFSET_H
from sunwarden.logs.table import Table

_OFFSET = re.compile(
    r"(?<![a-z])(?:utc|gmt)(?![a-z])\s*(?:([+-])\s*(\d{1,2})(?::?([0-5]\d)|([.,]\d+))?(?!\d))?"
    r"|\(([+-])(\d\d):?(\d\d)\)",
    re.IGNORECASE,
)
_NAME = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][\w+-]+){1,2}")
_ABBREVIATION = re.compile(
    r"(?<![a-z])(?:[cew]es?t|mes?z|[aceimpn][sd]t|a[cewk][sd]t|nz[sd]t|[bhjk]st|[cew]at|sast|msk)"
    r"(?![a-z]| africa| asia| pacific| bank)",
    re.IGNORECASE,
)
# A zone called by its season, as in "GMT Summer Time", is one whose clocks change.
_SUMMER = re.compile(r"summer|daylight|sommer|zomer|verano|verão|d.été|legale", re.IGNORECASE)
_TITLE = re.compile(r"time[ _]?zone\W{1,9}(.{1,60})|times? (?:are |is )?in (.{1,60})", re.I)


def named(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def stated(table: Table, heading: str, site: ZoneInfo) -> tzinfo:
    """The file's own zone, or else the site's. An abbreviation must be one of the site's."""
    titles = [found[1] or found[2] for title in table.titles if (found := _TITLE.search(title))]
    seasons = [datetime(2025, month, 15, tzinfo=site) for month in (1, 7)]
    for text in (heading.replace("−", "-").replace("–", "-"), *titles):
        if zone := next(filter(None, map(named, _NAME.findall(text))), None):
            return zone
        if _SUMMER.search(text):
            return site
        if found := _OFFSET.search(text):
            sign, hours, minutes = found[1] or found[5], found[2] or found[6], found[3] or found[7]
            fraction = (found[4] or "").replace(",", ".")
            size_h = float(f"{hours or 0}{fraction}") + int(minutes or 0) / 60
            offset = timedelta(hours=-size_h if sign == "-" else size_h)
            # Windows names a zone by its winter offset: "(UTC+01:00) Brussels, Madrid".
            by_cities = text in titles and re.match(r"\)\s*\w", text[found.end() :])
            if by_cities and offset == min(day.utcoffset() or timedelta() for day in seasons):
                return site
            if by_cities or size_h > MAX_OFFSET_H:
                raise _unknown(table, found[0])
            return timezone(offset)
        if found := _ABBREVIATION.search(text):
            own = {day.tzname() for day in seasons}
            if found[0].upper().replace("MEZ", "CET").replace("MESZ", "CEST") not in own:
                raise _unknown(table, found[0])
    return site


def _unknown(table: Table, words: str) -> InputError:
    return table.error(
        f"the times are in {words!r}, which is not the site's zone; name the logger's with "
        "--timezone, such as America/Denver or Etc/GMT+7"
    )

"""Which columns of a log hold its time."""

import re
from collections.abc import Iterable

from sunwarden.logs import dates, units
from sunwarden.logs.layout import SAMPLED_ROWS, UNIX_TIME
from sunwarden.logs.table import Table

_TIME_NAME = re.compile(
    "time|timestamps?|time_stamp|date_?time|date_and_time|ts|epoch|unix(_time)?|local_time"
    "|time(stamp)?_utc|utc(_time)?|hora|(uhr)?zeit|zeitstempel|heure"
)
DATE_NAMES = frozenset(("date", "day", "datum", "fecha", "data"))
NUMERIC = re.compile(r"\s*\d+([.,]\d+)?\s*")
_PACKED_CLOCK = re.compile(r"[0-2]\d[0-5]\d[0-5]\d")


def is_time_header(header: str) -> bool:
    name = units.split(header)[0]
    return bool(_TIME_NAME.fullmatch(name)) or name in DATE_NAMES or "yyyy" in name


def locate(table: Table) -> list[int]:
    """The column of the time, or those of the date and of the time of day."""
    _name_last_column(table)
    given_date, given_time = _given(table, "date"), _given(table, "time")
    named = [n for n, header in enumerate(table.header) if is_time_header(header)]
    kinds = _kinds(table, given_date)

    def holding(among: Iterable[int], *wanted: str) -> list[int]:
        return [n for n in among if kinds.get(n) in wanted]

    days = holding(named, "date") or holding(named, "both") or holding(kinds, "date")
    packed = {n for n in named + given_time if days and _is_packed(table, n)}
    kinds |= dict.fromkeys(packed - {*days}, "clock")
    clocks, days = holding(kinds, "clock"), given_date or days
    if given_time:
        if given_date or (holding(given_time, "clock") and len(days) == 1):
            return days + given_time
        lacks_clock = holding(given_time, "date") and len(clocks) == 1
        return given_time + clocks if lacks_clock else given_time
    whole = holding(named, "both", "number")
    # Beside a whole timestamp, a column such as "Uptime" or "Sunrise" is not the time of day.
    timed = any(_has_time_of_day(cell) for n in whole for cell in table.first_cells(n))
    clocks = holding(named, "clock") or ([] if timed and not given_date else clocks)
    if len(days) == 1 and len(clocks) == 1:
        return days if _repeats_clock(table, days[0], clocks[0]) else days + clocks
    epochs = [n for n in kinds if not table.named and _is_epoch(table, n)]
    candidates = whole or holding(kinds, "both") or named or epochs
    if not candidates:
        raise table.error("no column holds the time; name it with --column time=HEADER")
    names = ", ".join(repr(table.header[n]) for n in candidates[:10])
    if len(candidates) > 1:
        raise table.error(f"the time could be in {names}; choose with --column time=HEADER")
    if holding(candidates, "clock"):
        raise table.error(
            f"{names} holds the time of day, and no column holds the date; if one does, name it "
            "with --column date=HEADER"
        )
    return candidates


def _name_last_column(table: Table) -> None:
    """EPEver's software leaves the header off its last column, which is the time."""
    extra = [row[len(table.header) :] for row in table.first_rows[:SAMPLED_ROWS]]
    alone = [cells[0] for cells in extra if cells and not "".join(cells[1:]).strip()]
    if sum(kind_of(cell) == "both" for cell in alone) > len(extra) / 2:
        table.header.append("time")


def _kinds(table: Table, given_date: list[int]) -> dict[int, str]:
    """What each column holds of a time. Six digits are a date only in a column that is so named."""
    kinds = {}
    for n, header in enumerate(table.header):
        seen = {kind_of(cell) for cell in table.first_cells(n, SAMPLED_ROWS)}
        dated = n in given_date or units.split(header)[0] in DATE_NAMES
        if dated and all(re.fullmatch(r"\d{6}", cell) for cell in _cells(table, n) or [""]):
            kinds[n] = "date"
        elif found := [kind for kind in ("both", "date", "clock", "number") if kind in seen]:
            kinds[n] = found[0]
    return kinds


def _given(table: Table, name: str) -> list[int]:
    return [table.index(table.options.column[name])] if name in table.options.column else []


def _cells(table: Table, index: int) -> list[str]:
    return [cell.strip() for cell in table.first_cells(index) if cell]


def _is_packed(table: Table, index: int) -> bool:
    """Whether a column holds times of day such as 93000 or 0930."""
    cells = _cells(table, index)
    return bool(cells) and all(_PACKED_CLOCK.fullmatch(cell.zfill(6)) for cell in cells)


def _is_epoch(table: Table, index: int) -> bool:
    return all(re.fullmatch(UNIX_TIME, cell) for cell in _cells(table, index)[:SAMPLED_ROWS])


def _repeats_clock(table: Table, day: int, clock: int) -> bool:
    """Whether the date's column has the whole time. It was read from the clock all at once, so it
    cannot straddle midnight as the two columns can."""
    try:
        pairs = zip(_cells(table, day), _cells(table, clock), strict=False)
        times = [(dates.split(a)[1], dates.split(b)[1]) for a, b in pairs]
    except ValueError:
        return False
    agreeing = sum(abs(a - b) < 2 for a, b in times)
    return any(a for a, _ in times) and agreeing > len(times) / 2


def _has_time_of_day(cell: str) -> bool:
    kind = kind_of(cell)
    return kind == "number" or (kind == "both" and dates.split(cell)[1] > 0)


def kind_of(cell: str) -> str | None:
    """A "date", a "clock", "both", or a "number" large enough to be a count of days or seconds."""
    if NUMERIC.fullmatch(cell):
        if re.fullmatch(r"20\d{6}", cell) and dates.day_number(cell, "ymd"):
            return "date"
        return "number" if float(cell.replace(",", ".")) > dates.FIRST_SHEET_DAY else None
    try:
        day, seconds, _ = dates.split(cell)
    except ValueError:
        return None
    if not day:
        return "clock" if ":" in cell else None
    whole = any(dates.day_number(day, order) is not None for order in dates.ORDERS)
    unlike_a_number = re.search(r"[-/: ]|\.$", cell.strip())
    if not whole and not (unlike_a_number and dates.lacks_year(day)):
        return None
    return "both" if ":" in cell or seconds else "date"

"""One file of a log, read and checked from end to end."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO
from zoneinfo import ZoneInfo

from sunwarden.errors import InputError
from sunwarden.logs import order, units, zones
from sunwarden.logs.columns import Column, recognise
from sunwarden.logs.dialect import Dialect
from sunwarden.logs.extras import EXTRAS
from sunwarden.logs.matching import choose_columns
from sunwarden.logs.names import ALIASES, loosely
from sunwarden.logs.options import SKIP_HINT, Options
from sunwarden.logs.order import Entry, Spool
from sunwarden.logs.source import Source
from sunwarden.logs.subjects import Subjects
from sunwarden.logs.table import BadRow, NoRows, Progress, Table
from sunwarden.logs.timecolumns import is_time_header
from sunwarden.logs.times import Times
from sunwarden.logs.vendors import Vendor
from sunwarden.sdk import CHANNELS

_COUNTER = re.compile(r"record|record_num|record_no|seq")
_LIKE_A_TIME = re.compile(r"\W*\d.*\d|.*\d:\d\d")
# After this many rows with nothing in the time's column, the times have been lost.
MOST_TIMELESS = 50


@dataclass
class File:
    """`rows` run oldest first, in UTC. `numbered` says that the logger counts its rows."""

    source: Source
    rows: Spool
    columns: list[Column]
    notes: list[str]
    vendor: Vendor
    numbered: bool
    has_impossible: bool
    spare_keys: list[str]
    date_order: str
    yearless: bool


def read_file(
    source: Source,
    options: Options,
    zone: ZoneInfo,
    store: IO[bytes],
    subjects: Subjects,
    progress: Progress | None,
) -> File:
    """A file with a bad row is tried again, to learn whether --skip-bad-rows is worth advising."""
    try:
        return _Reader(source, options, subjects).read(zone, store, progress)
    except BadRow as error:
        refusal = str(error)
    trial = _Reader(source, replace(options, skip_bad_rows=True), subjects)
    with suppress(InputError):
        trial.read(zone, store, None)
    if trial.table.skipped > max(1, trial.kept):
        refusal = f"{refusal.removesuffix(SKIP_HINT)}. Most rows cannot be read"
    raise InputError(refusal)


def _is_known(header: str) -> bool:
    name = recognise(header, CHANNELS, ALIASES) or loosely(header)
    return is_time_header(header) or (name is not None and name not in EXTRAS)


class _Reader:
    def __init__(self, source: Source, options: Options, subjects: Subjects) -> None:
        table = self.table = Table(source, options, _is_known)
        self.dialect = Dialect(table)
        if not table.first_rows and not any(table.rows()):
            raise NoRows(f"{table.name}: no row of data below the header")
        self.times = Times(table)
        self.names = [units.split(header)[0] for header in table.header]
        self.subjects = subjects
        self.watched = subjects.watched(table, self.names)
        self.columns, self.extras = choose_columns(table, self.times, self.dialect)
        for column in self.columns.columns:
            column.vouched = column.name in options.unit
        self.kept = 0

    def read(self, zone: ZoneInfo, store: IO[bytes], progress: Progress | None) -> File:
        table, columns = self.table, self.columns
        own_zone = zone if table.options.timezone else zones.stated(table, self.times.heading, zone)
        rows = Spool(self._entries(progress), store)
        if not rows.count:
            why = " matches --where" if table.options.where else ""
            raise NoRows(f"{table.name}: no row of data{' can be read' if table.skipped else why}")
        if not self.times.has_clock and rows.count > 1:
            raise table.error(
                "the time column has only dates, as a daily summary has, or a count from an "
                "unknown start. Faults are found from readings through the day; if another column "
                "has their time, name it with --column time=HEADER"
            )
        mistaken = self.extras.review(rows.count)
        if table.skipped:
            table.notes.append(f"{table.skipped} bad rows were left out")
        if mistaken or not rows.all_utc:
            rows = Spool(_without(order.to_utc(rows, own_zone, table), mistaken), store)
        used = [c for c in (*columns.columns, *self.extras.columns) if c.name not in mistaken]
        return File(
            table.source,
            rows,
            used,
            table.notes,
            self.dialect.vendor,
            numbered=any(map(_COUNTER.fullmatch, self.names)),
            has_impossible=bool(columns.impossible),
            spare_keys=[*self.dialect.spares],
            date_order=self.times.order,
            yearless=self.times.yearless,
        )

    def _entries(self, progress: Progress | None) -> Iterator[Entry]:
        table, times, columns, dialect = self.table, self.times, self.columns, self.dialect
        footer = _Footer(table)
        impossible: dict[str, float] = {}
        for line, row in table.rows(progress):
            text = times.text(row)
            try:
                seconds, is_utc = times.read(text)
            except ValueError:
                footer.add(line, text.lstrip("?"))
                continue
            if footer.count:
                footer.reject()
            for index in self.watched:
                self.subjects.see(table, index, row[index], line)
            if not dialect.is_plain:
                dialect.translate(row)
            values = columns.read(line, row, impossible)
            if values is not None:
                self.extras.read(row, values)
                if not dialect.is_plain:
                    dialect.complete(row, values)
                if values or impossible or self._is_a_missed_reading(row):
                    self.kept += 1
                    yield seconds, is_utc, line, values, impossible or None
            if impossible:
                impossible = {}
        if footer.count and not self.kept and not table.skipped:
            raise table.error("no row has a date and time; see --column time=HEADER", footer.line)
        if footer.count:
            table.notes.append(
                f"from {table.source.place(footer.line)} on, {footer.count} rows without a time "
                "were left out"
            )

    def _is_a_missed_reading(self, row: list[str]) -> bool:
        """Whether a row with no values is a failed reading, and not, say, a forecast."""
        marked = any(row[column.index].strip() for column in self.columns.columns)
        return marked or sum(bool(cell.strip()) for cell in row) <= len(self.times.indices)


class _Footer:
    """Rows with no time, which are a footer if nothing follows them, and mistakes otherwise."""

    def __init__(self, table: Table) -> None:
        self._table, self._text = table, ""
        self.line = self.count = self._blanks = 0

    def add(self, line: int, text: str) -> None:
        if _LIKE_A_TIME.match(text) and not re.search(r"[A-Za-z]{4}", text):
            self._table.reject(f"{text[:40]!r} is not a date and time", line)
            return
        if not self.count:
            self.line, self._text = line, text
        self.count += 1
        has_new_words = re.search(r"[^\W\d]", text) and text != self._text
        self._blanks = 0 if has_new_words else self._blanks + 1
        if self._blanks > MOST_TIMELESS:
            self.reject()

    def reject(self) -> None:
        self._table.reject(f"{self._text[:40]!r} is not a date and time", self.line)
        self._table.skipped += self.count - 1
        self.count = self._blanks = 0


def _without(entries: Iterator[Entry], names: set[str]) -> Iterator[Entry]:
    for entry in entries:
        for name in names:
            entry[3].pop(name, None)
        yield entry

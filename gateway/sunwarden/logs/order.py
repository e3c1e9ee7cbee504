"""A file's rows, oldest first, on a timeline in UTC."""

import marshal
from collections.abc import Iterable, Iterator
from datetime import timedelta, tzinfo
from math import inf
from typing import IO

from sunwarden.logs.dates import EPOCH
from sunwarden.logs.extras import essential
from sunwarden.logs.table import Table
from sunwarden.pv.units import HOUR_S

# Seconds since 1970, whether they are UTC rather than local, the line, the values, and any that
# are impossible.
Entry = tuple[float, bool, int, dict[str, float], dict[str, float] | None]
CHUNK = 2000
# A zone's offset changes only on a quarter of an hour.
QUARTER_S = 900


class Spool:
    """Rows that have been read and checked, kept on disk so that memory stays flat. Several may
    share one `file`, if each is made before the next."""

    def __init__(self, entries: Iterable[Entry], file: IO[bytes]) -> None:
        self._file = file
        self._chunks: list[tuple[int, int]] = []
        self.count = self.forwards = self.backwards = 0
        self.all_utc = self._may_turn = True
        chunk: list[Entry] = []
        last = None
        for entry in entries:
            if last is not None and entry[0] != last:
                self.forwards += entry[0] > last
                self.backwards += entry[0] < last
            last = entry[0]
            chunk.append(entry)
            if len(chunk) == CHUNK:
                self._write(chunk)
        self._write(chunk)

    def __iter__(self) -> Iterator[Entry]:
        """Oldest first, whichever way the file runs."""
        step = -1 if self.backwards > self.forwards and self._may_turn else 1
        for start, size in self._chunks[::step]:
            self._file.seek(start)
            yield from marshal.loads(self._file.read(size))[::step]

    def keep_order(self) -> None:
        """For rows that are known to be in their true order already."""
        self._may_turn = False

    def _write(self, chunk: list[Entry]) -> None:
        self._chunks.append((self._file.seek(0, 2), self._file.write(marshal.dumps(chunk))))
        self.count += len(chunk)
        self.all_utc = self.all_utc and all(entry[1] for entry in chunk)
        chunk.clear()


def to_utc(entries: Iterable[Entry], zone: tzinfo, table: Table) -> Iterator[Entry]:
    """The hour that autumn repeats is told apart by the order of the rows."""
    quarter, last_s, last_values = None, -inf, dict[str, float]()
    step_s, awaits_repeat = 0.0, False
    for seconds, is_utc, line, values, impossible in entries:
        if not is_utc:
            if seconds // QUARTER_S != quarter:
                quarter = seconds // QUARTER_S
                first_offset_s, second_offset_s = _offsets(seconds, zone, table, line)
            early_s, late_s = seconds - first_offset_s, seconds - second_offset_s
            second_pass = early_s < last_s
            if early_s == last_s:
                # A row given twice is a mere copy, unless the rows come an hour apart.
                second_pass = step_s == HOUR_S or essential(values) != essential(last_values)
            shown_twice = early_s != late_s
            if awaits_repeat and not shown_twice and HOUR_S < early_s - last_s <= 1.5 * HOUR_S:
                table.note(
                    f"before {table.source.place(line)}, an hour should repeat as daylight saving "
                    "ends; if the logger's clock never changes, give its fixed zone with --timezone"
                )
            awaits_repeat = shown_twice and not second_pass
            seconds = late_s if second_pass else early_s
        yield seconds, True, line, values, impossible
        step_s = seconds - last_s
        last_s, last_values = seconds, values


def _offsets(local_s: float, zone: tzinfo, table: Table, line: int) -> tuple[float, float]:
    """Seconds ahead of UTC, the first and the second time that a clock shows this."""
    wall = (EPOCH + timedelta(seconds=local_s)).replace(tzinfo=zone)
    first, second = (wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    if first < second:
        fixed = f"Etc/GMT{-round(first.total_seconds() / HOUR_S):+d}"
        raise table.error(
            f"{wall:%Y-%m-%d %H:%M} did not exist in {zone}, so the logger ignores "
            f"daylight saving; give its fixed zone, as in --timezone {fixed}",
            line,
        )
    return first.total_seconds(), second.total_seconds()

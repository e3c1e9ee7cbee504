"""The rows of one or more files as one run, in the order in which they happened."""

import marshal
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import reduce
from itertools import groupby, pairwise
from operator import itemgetter
from typing import IO

from sunwarden.errors import InputError
from sunwarden.logs.extras import essential
from sunwarden.logs.file import File
from sunwarden.logs.files import YEAR_S
from sunwarden.logs.order import Entry, Spool
from sunwarden.logs.sparse import median_of

# Among several files, a row's line is this times its file's place, plus its own.
LINES = 2**32
# Up to this share of the rows, steps back are resets of the clock and clashes are slips.
RARE_SHARE = 0.02
# Beyond this share of steps back, the rows have been shuffled.
SHUFFLED_SHARE = 0.1
# In a log shorter than this, no clash is a slip.
LEAST_ROWS = 20


def join(files: list[File], store: IO[bytes], notes: list[str]) -> Spool:
    """The order in which the files are given makes no difference."""
    files = sorted(files, key=lambda f: (next(iter(f.rows))[0], -f.rows.count, f.source.name))
    first = files[0].rows
    runs_one_way = first.count - 1 in (first.forwards, first.backwards)
    if len(files) == 1 and runs_one_way:
        return first

    def entries() -> Iterator[Entry]:
        for n, file in enumerate(files):
            for time, is_utc, line, values, impossible in file.rows:
                yield time, is_utc, n * LINES + line, values, impossible

    merger = _Merger()
    rows = Spool(merger.merge(entries()), store)
    if rows.backwards:
        each_runs_on = not any(file.rows.forwards and file.rows.backwards for file in files)
        numbered = any(file.numbered for file in files)
        may_sort = not numbered or rows.backwards > RARE_SHARE * rows.count + 2
        merger = _Merger()
        with closing(_Shelf(entries())) as shelf:
            rows = Spool(merger.merge(shelf.tidy(each_runs_on, may_sort)), store)
    rows.keep_order()
    _report(files, rows, merger, notes)
    return rows


def _report(files: list[File], rows: Spool, merger: "_Merger", notes: list[str]) -> None:
    source = files[merger.first // LINES].source
    place = source.place(merger.first % LINES)
    slips = max(2, RARE_SHARE * rows.count) if rows.count >= LEAST_ROWS else 0
    if merger.clashes > slips:
        raise InputError(
            f"{source.name}, {place}: rows share a time but differ. If they are of several "
            "devices, choose one with --where HEADER=VALUE, or give only its files; if a "
            "spreadsheet dropped the seconds, use the original file"
        )
    if merger.clashes:
        where = f"{source.name}, {place}" if len(files) > 1 else place
        notes.append(f"{where} repeats a time with other values; the first row was kept")
    if rows.backwards:
        notes.append(
            f"the logger's clock goes back {rows.backwards} time(s); the rows keep their order, "
            "and no energy is counted across the jump"
        )


class _Merger:
    """Makes one row of neighbours with one time, and counts those that contradict each other.
    `first` is the line of the first of those."""

    clashes = first = 0

    def merge(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        return (reduce(self._add, alike) for _, alike in groupby(entries, itemgetter(0)))

    def _add(self, held: Entry, entry: Entry) -> Entry:
        time, is_utc, held_line, held_values, held_impossible = held
        _, _, line, values, impossible = entry
        if any(held_values.get(name, value) != value for name, value in essential(values)):
            self.clashes += 1
            self.first = self.first or line
            return held
        impossible = (impossible or {}) | (held_impossible or {})
        return time, is_utc, held_line, values | held_values, impossible or None


class _Shelf:
    """Rows without their repeats, in a temporary database, which sorts them on disk."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._db = sqlite3.connect("")
        try:
            self._db.execute("CREATE TABLE rows (time REAL, digest, entry, UNIQUE (time, digest))")
            self._db.executemany(
                "INSERT OR IGNORE INTO rows VALUES (?, ?, ?)",
                ((e[0], hash(repr(essential(e[3]))), marshal.dumps(e)) for e in entries),
            )
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None

    def tidy(self, must_sort: bool, may_sort: bool) -> Iterator[Entry]:
        sort = must_sort or (may_sort and self._is_better_sorted())
        order = "time, rowid" if sort else "rowid"
        for (entry,) in self._db.execute(f"SELECT entry FROM rows ORDER BY {order}"):
            yield marshal.loads(entry)

    def close(self) -> None:
        self._db.close()

    def _is_better_sorted(self) -> bool:
        """Only if that makes the rows run more evenly: a clock that was reset leaves them in their
        true order already."""
        given, ordered = self._steps("rowid"), self._steps("time")
        forwards = {step: times for step, times in given.items() if step > 0}
        if not forwards:
            return False
        count = given.total() + 1
        if sum(times for step, times in given.items() if step < 0) > SHUFFLED_SHARE * count + 2:
            return True
        if max(ordered) > YEAR_S:
            return False
        usual = median_of(forwards)

        def breaks(steps: Counter[float]) -> int:
            return sum(n for step, n in steps.items() if not 0.6 * usual < step < 1.7 * usual)

        return breaks(ordered) < breaks(given)

    def _steps(self, order: str) -> Counter[float]:
        """Rounded, so that there are few different ones."""
        times = self._db.execute(f"SELECT time FROM rows ORDER BY {order}")
        return Counter(float(f"{b - a:.3g}") for (a,), (b,) in pairwise(times))

"""A file's rows, oldest first, on a timeline in UTC."""

import marshal
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from typing import IO

from sunwarden.logs.extras import essential
from sunwarden.logs.table import Table
from sunwarden.pv.units import HOUR_S

# Seconds since 1970, whether they are UTC rather than local, the line, the values, and any that
# are impossible.
Entry = tuple[float, bool, int, dict[str, float], dict[str, float] | None]
CHUNK = 2000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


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
    quarter, offsets = None, (0.0, 0.0)
    last: Entry | None = None
    # While rows are an hour apart, a twin row is the repeated hour rather than a repeat.
    step_s, first_pass = 0.0, False
    for entry in entries:
        seconds, is_utc, line, values, impossible = entry
        if not is_utc:
            if seconds // 900 != quarter:
                quarter = seconds // 900
                wall = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone)
                first, second = (
                    wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1)
                )
                offsets = first.total_seconds(), second.total_seconds()
                if first < second:
                    raise table.error(
                        f"{wall:%Y-%m-%d %H:%M} did not exist in {zone}, so the logger ignores "
                        f"daylight saving; give its fixed zone, as in --timezone {_fixed(first)}",
                        line,
                    )
            early = seconds - offsets[0]
            again = last is not None and (
                early < last[0]
                or (
                    early == last[0]
                    and (essential(values) != essential(last[3]) or step_s == HOUR_S)
                )
            )
            entry = (seconds - offsets[1] if again else early, True, line, values, impossible)
            if (
                first_pass
                and last
                and offsets[0] == offsets[1]
                and HOUR_S < early - last[0] <= 5400
            ):
                table.note(
                    f"before {table.source.place(line)}, an hour should repeat as daylight saving "
                    "ends; if the logger's clock never changes, give its fixed zone with --timezone"
                )
            first_pass = offsets[0] != offsets[1] and not again
        yield entry
        step_s, last = entry[0] - last[0] if last else 0.0, entry


def _fixed(offset: timedelta) -> str:
    return f"Etc/GMT{-round(offset.total_seconds() / HOUR_S):+d}"

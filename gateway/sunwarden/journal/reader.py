"""Reading the journal, from the daemon or from any other process while the daemon runs."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from sunwarden.errors import InputError
from sunwarden.journal import place, schema, standin
from sunwarden.journal.codec import DamagedError, unpack
from sunwarden.journal.marks import Marks
from sunwarden.records import Record, format_time, parse_time

# Every query for records starts so. `c` is the clock correction that covers the record, if any.
_SELECT = """SELECT r.id, r.kind, r.body, c.shift_s, c.floor FROM {source}
    LEFT JOIN corrections c ON r.unsynced AND c.first <= r.id
        AND c.last = (SELECT min(last) FROM corrections WHERE last >= r.id)"""
_TRUE_TIME = "r.time + coalesce(c.shift_s, 0)"
# Short reads, so that a slow reader never holds back the daemon's checkpoints.
CHUNK = 2000
# A day's totals that were cut this far from midnight are wrong, and no shift can mend that.
WRONG_MIDNIGHT_S = 900


class Stored(NamedTuple):
    """`payload` is the record exactly as it is sent."""

    id: int
    kind: str
    payload: bytes

    @property
    def record(self) -> Record:
        record: Record = msgspec.json.decode(self.payload)
        return record


def corrected(payload: bytes, shift_s: float, floor: float) -> bytes:
    """The record with its clock's error taken out. Onsets before `floor` were on another clock."""
    record = msgspec.json.decode(payload)
    record["time"] = format_time(parse_time(record["time"]) + shift_s)
    if "since" in record and (since := parse_time(record["since"])) >= floor - 1:
        record["since"] = format_time(since + shift_s)
    if record["kind"] != "day" or abs(shift_s) < WRONG_MIDNIGHT_S:
        record["clock"] = "corrected"
    return msgspec.json.encode(record)


def of_kind(kind: str) -> str:
    """SQL that takes the kind as a value. SQLite uses the partial index of events and days only
    if the query repeats the index's own condition."""
    return "r.kind = ?" if kind == "sample" else "r.kind = ? AND r.kind != 'sample'"


class Reader:
    def __init__(self, db: sqlite3.Connection, directory: Path) -> None:
        self.db = db
        self.directory = directory

    @classmethod
    @contextmanager
    def open(cls, directory: Path) -> Iterator["Reader"]:
        """Read-only. Whatever goes wrong with the file becomes an `InputError`."""
        path = place.find_in_memory(directory) or directory / schema.FILE_NAME
        try:
            if not path.exists():
                raise InputError(f"{directory} holds no journal yet: has `sunwarden run` started?")
            with closing(place.open_read_only(path)) as db:
                schema.check_version(db, path)
                if path.parent != directory and (card := standin.Card.load(db)):
                    with suppress(*schema.FAILURES):
                        standin.show_card(db, directory / schema.FILE_NAME, card)
                yield cls(db, directory)
        except PermissionError:
            raise InputError(f"{path}: permission denied; use sudo") from None
        except (sqlite3.Error, DamagedError, OSError) as error:
            remedy = "; the daemon salvages it when it next meets the damage"
            message = f"{path}: {error}{remedy if schema.is_damage(error) else ''}"
            raise InputError(message) from None

    def select(
        self, clauses: str, values: Sequence[Any] = (), source: str = "records r"
    ) -> list[Stored]:
        found = []
        rows = self.db.execute(f"{_SELECT.format(source=source)} {clauses}", values).fetchall()
        for id_, kind, body, shift_s, floor in rows:
            payload = unpack(body)
            if shift_s is not None:
                payload = corrected(payload, shift_s, floor)
            found.append(Stored(id_, kind, payload))
        return found

    def records(
        self, kind: str | None = None, since: float = -inf, until: float = inf, after_id: int = 0
    ) -> Iterator[Stored]:
        """In the order in which they were stored. `since` is included and `until` is not."""
        where = f"r.id > ? AND {_TRUE_TIME} >= ? AND {_TRUE_TIME} < ?"
        if kind is not None:
            where += f" AND {of_kind(kind)}"
        values = (since, until, kind) if kind else (since, until)
        clauses = f"WHERE {where} ORDER BY r.id LIMIT {CHUNK}"
        while chunk := self.select(clauses, (after_id, *values)):
            yield from chunk
            after_id = chunk[-1].id

    def newest(self, kind: str, count: int = 1) -> list[Stored]:
        """The last records of a kind, oldest first."""
        return self.select(f"WHERE {of_kind(kind)} ORDER BY r.id DESC LIMIT ?", (kind, count))[::-1]

    def recent_samples(self, since: float, most: int) -> list[Stored]:
        """The latest run of samples from `since` on, thinned evenly to about `most`."""
        start = self._id_before(since)
        count = self.last_id() - start
        if count > 1 << 20:  # Ids leap where a stream begins.
            some = "SELECT count(*) FROM (SELECT 1 FROM records WHERE id > ? LIMIT 1 << 20)"
            (count,) = self.db.execute(some, (start,)).fetchone()
        stride = max(1, count // most)
        where = "WHERE r.id > ? AND r.id % ? = 0 AND r.kind = 'sample' ORDER BY r.id DESC LIMIT ?"
        return self.select(where, (start, stride, 2 * most))[::-1]

    def _id_before(self, since: float) -> int:
        query = _SELECT.format(source="records r")
        where = f"WHERE {_TRUE_TIME} < ? ORDER BY r.id DESC LIMIT 1"
        row = self.db.execute(f"{query} {where}", (since,)).fetchone()
        return int(row[0]) if row else 0

    def state(self) -> dict[str, bytes]:
        rows = self.db.execute("SELECT key, value FROM state")
        return {key: unpack(value) for key, value in rows}

    def streams(self) -> list[tuple[int, str, str]]:
        """Number, name and site of each stream. The last is the current one."""
        return self.db.execute("SELECT number, name, site FROM streams ORDER BY number").fetchall()

    def last_id(self) -> int:
        return self.last_of("true")

    def last_of(self, condition: str, values: Sequence[Any] = ()) -> int:
        """The highest id of the records `r` that meet it, or 0."""
        # Not max(), which reads every row when `records` is a view of two journals.
        query = f"SELECT id FROM records r WHERE {condition} ORDER BY id DESC LIMIT 1"
        return int((self.db.execute(query, values).fetchone() or (0,))[0])

    def look_over(self) -> None:
        """Raises if the newest part is damaged. A full check would take minutes on a Pi, so older
        damage is dealt with when it is met."""
        self.state()
        Marks.load(self.db)
        self.select("ORDER BY r.id DESC LIMIT 2000")

    def backlog(self) -> int:
        return int(self.db.execute("SELECT count(*) FROM outbox").fetchone()[0])

    def refusals(self) -> dict[str, int]:
        query = "SELECT refusal, count(*) FROM outbox WHERE refusal IS NOT NULL GROUP BY 1"
        return dict(self.db.execute(query))

    def sizes(self) -> tuple[int, int]:
        """Bytes in use, and bytes in the file."""
        return schema.sizes(self.db)

    def daemon_is_running(self) -> bool:
        return place.is_locked(self.directory)

"""Filling a new journal with what is left of a corrupt one, and counting what is not."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from sunwarden.journal import place, schema
from sunwarden.journal.codec import DamagedError, carve, pack, put, unpack
from sunwarden.journal.marks import Correction, Marks
from sunwarden.journal.schema import LAST_SEQ, SEQ_BITS
from sunwarden.records import parse_time

# Sampling waits for the salvage, so it takes the newest records and stops in time.
MOST_SECONDS = 120.0
# A stream that is met only in its records has a number above this, until its place is known.
_UNPLACED = 1_000_000
_ROW_OVERHEAD_BYTES = 50
# By name, each stream's number and site.
_Streams = dict[str, tuple[int, str]]


class Salvage(NamedTuple):
    """`wreck` is None if there was no room to keep it. `lost` counts unsent records only."""

    wreck: Path | None
    cause: str
    records: int
    lost: int = 0


class _Identity(msgspec.Struct):
    site: str
    stream: str
    seq: int
    kind: str
    time: str
    clock: str


class Remains:
    """What can be found in a journal's file and its log. `marks` are its last, if known."""

    def __init__(self, path: Path, log: Path, marks: Marks | None) -> None:
        self._path, self._log, self._marks = path, log, marks
        self._corrections: list[Correction] = []
        self._carved_marks: list[Marks] = []

    def refill(self, db: sqlite3.Connection, site: str, room_bytes: float) -> tuple[int, int]:
        """Records keep their identity, and new ones get a new stream. Returns how many records
        were found, and how many unsent ones were not."""
        # The log first, since merely opening the database may discard it.
        logged = list(carve(self._log))
        for key, value in self._rows("state") or ():
            with suppress(DamagedError):
                put(db, key, unpack(value))
        streams = {name: (number, site) for number, name, site in self._rows("streams") or ()}
        # Old ids mean something only if the streams keep their numbers.
        waiting = self._rows("outbox", "id") if streams else None
        self._copy(db, streams, chain(logged, carve(self._path)), room_bytes)
        before = self._last_marks(db)
        for name in before.ends:
            streams.setdefault(name, (_next_number(streams), site))
        rows = [(number, name, its_site) for name, (number, its_site) in streams.items()]
        db.executemany("INSERT INTO streams VALUES (?, ?, ?)", rows)
        marks = before.after_salvage(keep_accepted=waiting is not None)
        # When in doubt a record is sent again: a repeat is harmless, a gap is not.
        enqueue = "INSERT OR IGNORE INTO outbox (id, kind) SELECT id, kind FROM records WHERE id"
        found = db.executemany(f"{enqueue} = ?", waiting or ()).rowcount
        db.execute(f"{enqueue} > ?", (marks.accepted,))
        lost = _holes(db, before) if waiting is None else len(waiting) - found
        marks.dropped_unsent += lost
        if waiting is None and not _knows_the_end(db, before):
            marks.uncounted += 1
        marks.store(db)
        schema.begin_stream(db, site)
        return int(db.execute("SELECT count(*) FROM records").fetchone()[0]), lost

    def rescue(self, db: sqlite3.Connection, marks: Marks, room_bytes: float) -> tuple[int, int]:
        """Copy records into a journal that has the outbox already. Returns as `refill` does."""
        streams = {name: (n, site) for n, name, site in db.execute("SELECT * FROM streams")}
        beyond = _next_number(streams) << SEQ_BITS
        count = "SELECT count(*) FROM records"
        before = db.execute(count).fetchone()[0]
        self._copy(db, streams, chain(carve(self._log), carve(self._path)), room_bytes)
        # Streams that this journal does not know would come after the one that it is writing.
        db.execute("DELETE FROM records WHERE id >= ?", (beyond,))
        found = db.execute(count).fetchone()[0] - before
        lost = db.execute("DELETE FROM outbox WHERE id NOT IN (SELECT id FROM records)").rowcount
        marks.dropped_unsent += lost
        marks.store(db)
        return found, lost

    def _copy(
        self, db: sqlite3.Connection, streams: _Streams, found: Iterator[bytes], room_bytes: float
    ) -> None:
        """Streams that are not yet in `streams` are added."""
        deadline = time.monotonic() + MOST_SECONDS
        known, first_free = set(streams), _next_number(streams)
        latest: dict[str, float] = {}
        for seen, payload in self._sort(found):
            number, _ = streams.setdefault(seen.stream, (_UNPLACED + len(streams), seen.site))
            when, body = parse_time(seen.time), pack(payload)
            latest[seen.stream] = max(when, latest.get(seen.stream, when))
            row = (number << SEQ_BITS) + seen.seq, seen.kind, when, seen.clock == "unsynced", body
            if db.execute("INSERT OR IGNORE INTO records VALUES (?, ?, ?, ?, ?)", row).rowcount:
                room_bytes -= len(body) + _ROW_OVERHEAD_BYTES
            if room_bytes < 0 or time.monotonic() > deadline:
                break
        # Only now is it known in which order the streams that were found belong.
        strangers = sorted(latest.keys() - known, key=latest.__getitem__)
        for number, name in enumerate(strangers, first_free):
            was, site = streams[name]
            moved = "UPDATE records SET id = id - ?1 WHERE id >> ?2 = ?3"
            db.execute(moved, ((was - number) << SEQ_BITS, SEQ_BITS, was))
            streams[name] = number, site
        for correction in self._corrections:
            if correction.stream in streams:
                correction.insert(db, streams[correction.stream][0])

    def _sort(self, payloads: Iterator[bytes]) -> Iterator[tuple[_Identity, bytes]]:
        """Yields the records, and keeps the corrections and marks for later."""
        identities = msgspec.json.Decoder(_Identity)
        for payload in payloads:
            with suppress(msgspec.DecodeError):
                if payload.startswith(b'{"type":"Correction"'):
                    self._corrections.append(msgspec.json.decode(payload, type=Correction))
                elif payload.startswith(b'{"accepted":'):
                    self._carved_marks.append(msgspec.json.decode(payload, type=Marks))
                else:
                    yield identities.decode(payload), payload

    def _last_marks(self, db: sqlite3.Connection) -> Marks:
        # The marks are near the start of the file, which a salvage may not have reached.
        list(self._sort(carve(self._path, head_only=True)))
        if self._marks:
            return self._marks
        return max([Marks.load(db), *self._carved_marks], key=lambda m: (m.stored, m.accepted))

    def _rows(self, table: str, columns: str = "*") -> list[Any] | None:
        try:
            with closing(place.open_read_only(self._path)) as db:
                # Otherwise SQLite reads nothing at all of a file that has been cut short.
                db.execute("PRAGMA writable_schema = ON")
                return db.execute(f"SELECT {columns} FROM {table}").fetchall()
        except (sqlite3.Error, UnicodeError, OSError):
            return None


def _next_number(streams: _Streams) -> int:
    return 1 + max((number for number, _ in streams.values()), default=-1)


def _holes(db: sqlite3.Connection, marks: Marks) -> int:
    """How many records are missing, of those that were neither accepted nor dropped before."""
    holes, settled = 0, max(marks.accepted, marks.dropped_to)
    for number, name in db.execute("SELECT number, name FROM streams").fetchall():
        # The stream may have had another number when the marks were made.
        floor = min(LAST_SEQ, max(0, settled - (marks.numbers.get(name, number) << SEQ_BITS)))
        query = """SELECT count(*), coalesce(max(id) - ?1, 0) FROM records
            WHERE id > ?1 + ?2 AND id <= ?1 + ?3"""
        count, last = db.execute(query, (number << SEQ_BITS, floor, LAST_SEQ)).fetchone()
        holes += max(0, max(last, marks.ends.get(name, 0)) - floor - count)
    return holes


def _knows_the_end(db: sqlite3.Connection, marks: Marks) -> bool:
    """Marks that are older than a record cannot say how many more there were."""
    query = """SELECT name, id & ?1 FROM records JOIN streams ON number = id >> ?2
        ORDER BY id DESC LIMIT 1"""
    newest = db.execute(query, (LAST_SEQ, SEQ_BITS))
    return bool(marks.ends) and all(seq <= marks.ends.get(name, 0) for name, seq in newest)

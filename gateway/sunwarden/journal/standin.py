"""The journal in memory that stands in for a card which cannot be written.

It has its own stream, since the card cannot remember how far that one went. It also takes over the
card's outbox and state, and reads the card's records where they are, so the backlog still leaves.
"""

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from sunwarden.journal import files, place, schema
from sunwarden.journal.codec import get, put, unpack
from sunwarden.journal.marks import Marks
from sunwarden.journal.room import DiskRoom, Room
from sunwarden.journal.schema import FAILURES, LAST_SEQ, SEQ_BITS

# About a hundred days of samples, and little of a Pi Zero's memory.
MOST_MB = 32.0
_OUTBOX_ROW_MB = 25e-6
# Of the room in memory, what a salvage may fill, so that there is room to go on.
_SALVAGE_SHARE = 0.7
# Small transactions, so that moving back needs no more of a log than sampling does.
_MOVED_AT_ONCE = 50


class Card(msgspec.Struct):
    """What a stand-in knows of the card. It is stored under the key `card`."""

    cause: str
    # Records with ids below this are read from the card.
    below: int = 0
    # The card's file is corrupt, and all that could be found in it has been copied.
    wrecked: bool = False

    @classmethod
    def load(cls, db: sqlite3.Connection) -> "Card | None":
        stored = get(db, "card")
        return msgspec.json.decode(stored, type=cls) if stored else None

    def store(self, db: sqlite3.Connection) -> None:
        put(db, "card", msgspec.json.encode(self))


def create(
    directory: Path, site: str, fill: Callable[[sqlite3.Connection], None]
) -> tuple[sqlite3.Connection, Path | None]:
    """A file in memory outlasts the process, and `status` can read it. Failing that, no file."""
    try:
        path = place.make_memory_folder(directory) / schema.FILE_NAME
        files.remove(path)
        with files.preparing(path) as db:
            fill(db)
        files.ensure(path, site)
        return files.open_for_writing(path), path
    except FAILURES:
        remove(directory)
    db = files.connect(":memory:")
    db.execute(f"PRAGMA page_size = {schema.PAGE_BYTES}")
    schema.migrate(db, directory, new=True)
    with schema.transaction(db):
        fill(db)
    return db, None


def remove(directory: Path) -> None:
    """Delete its stand-in, or what a kill has left of one."""
    with suppress(OSError):
        if folder := place.find_in_memory(directory, "", own=True):
            files.remove(folder / schema.FILE_NAME)
            for leftover in folder.glob("*"):
                if leftover.name != "lock":
                    leftover.unlink()
            folder.rmdir()


def room(db: sqlite3.Connection, path: Path | None, max_mb: float) -> Room:
    (backlog,) = db.execute("SELECT count(*) FROM outbox").fetchone()
    most_mb = min(max_mb, MOST_MB) + backlog * _OUTBOX_ROW_MB
    return DiskRoom(path, most_mb) if path else Room(most_mb)


def salvage_bytes(max_mb: float) -> float:
    room_bytes = min(max_mb, MOST_MB) * 1e6
    with suppress(OSError):
        room_bytes = min(room_bytes, shutil.disk_usage(place.MEMORY).free / 2)
    return _SALVAGE_SHARE * room_bytes


def take_over(db: sqlite3.Connection, card_path: Path, site: str, marks: Marks | None) -> int:
    """Copy all but the records from a card that can be read. Returns `Card.below`."""
    with closing(place.open_read_only(card_path)) as card:
        schema.check_version(card, card_path)
        for table, width in (("streams", 3), ("outbox", 3), ("corrections", 5), ("state", 2)):
            rows = card.execute(f"SELECT * FROM {table}")
            db.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * width)})", rows)
        last_id: int = card.execute("SELECT coalesce(max(id), 0) FROM records").fetchone()[0]
    for (value,) in db.execute("SELECT value FROM state").fetchall():
        unpack(value)  # Raises if it is damaged.
    # The card could not remember a correction, and would send the record again with another time.
    msgspec.structs.replace(marks or Marks.load(db), runs=[]).store(db)
    schema.begin_stream(db, site)
    return last_id + 1


def show_card(db: sqlite3.Connection, card_path: Path, card: Card) -> None:
    """From now on `records` means the card's and this journal's, and `main.records` its own."""
    if card.below:
        place.attach_card(db, card_path)
        db.execute(
            f"""CREATE TEMP VIEW records AS SELECT * FROM card.records WHERE id < {card.below:d}
                UNION ALL SELECT * FROM main.records"""
        )


def count_missing(db: sqlite3.Connection, card: Card) -> None:
    """A move back that was broken off may have dropped unsent records to make room."""
    if card.below:
        with schema.transaction(db):
            gone = db.execute(
                """DELETE FROM outbox WHERE id < ?
                   AND NOT EXISTS (SELECT 1 FROM card.records r WHERE r.id = outbox.id)""",
                (card.below,),
            )
            marks = Marks.load(db)
            marks.dropped_unsent += gone.rowcount
            marks.store(db)


def hide_card(db: sqlite3.Connection) -> None:
    db.execute("DROP VIEW IF EXISTS temp.records")
    with suppress(sqlite3.OperationalError):  # It was not attached.
        db.execute("DETACH card")


def move_back(
    memory: sqlite3.Connection, db: sqlite3.Connection, site: str, card: Card, room: Room
) -> None:
    """Add what is in `memory` to the card's journal. Doing so twice does no harm."""
    marks = Marks.load(memory)
    # Until the move is complete, the card says that a power cut has taken something.
    marks.uncounted += 1
    with schema.transaction(db):
        shifts = _add_streams(memory, db)
        schema.begin_stream(db, site)
        for (key,) in memory.execute("SELECT key FROM state WHERE key != 'card'").fetchall():
            put(db, key, get(memory, key) or b"")
        if any(shifts.values()):
            marks = marks.after_salvage(keep_accepted=True)
            marks.accepted += shifts.get(marks.accepted >> SEQ_BITS, 0)
        marks.store(db)
    for number, shift in shifts.items():
        span = number << SEQ_BITS, (number << SEQ_BITS) + LAST_SEQ
        if span[0] < card.below:
            _forget_sent(memory, db, (span[0], min(span[1], card.below - 1)), shift)
        rows = memory.execute(
            """SELECT id + ?1, r.kind, time, unsynced, body, o.kind, refusal
               FROM main.records r LEFT JOIN outbox o USING (id) WHERE id BETWEEN ?2 AND ?3""",
            (shift, *span),
        )
        while chunk := rows.fetchmany(_MOVED_AT_ONCE):
            room.make(db, marks)
            with schema.transaction(db):
                insert = "INSERT OR IGNORE INTO"
                db.executemany(f"{insert} records VALUES (?, ?, ?, ?, ?)", [r[:5] for r in chunk])
                unsent = [(r[0], *r[5:]) for r in chunk if r[5]]
                db.executemany(f"{insert} outbox VALUES (?, ?, ?)", unsent)
        with schema.transaction(db):
            query = "SELECT last + ?1, first + ?1, shift_s, floor, copy FROM corrections"
            rows = memory.execute(f"{query} WHERE last BETWEEN ?2 AND ?3", (shift, *span))
            db.executemany("INSERT OR IGNORE INTO corrections VALUES (?, ?, ?, ?, ?)", rows)
    marks.uncounted -= 1
    marks.store(db)


def _add_streams(memory: sqlite3.Connection, db: sqlite3.Connection) -> dict[int, int]:
    """For each stream's number in memory, what to add to its ids on the card."""
    # A new journal takes the same numbers, so that ids keep their meaning.
    db.execute("DELETE FROM streams WHERE NOT EXISTS (SELECT 1 FROM records)")
    shifts = {}
    for number, name, site in memory.execute("SELECT * FROM streams ORDER BY number").fetchall():
        known = db.execute("SELECT number FROM streams WHERE name = ?", (name,)).fetchone()
        there = known[0] if known else schema.begin_stream(db, site, name)
        shifts[number] = (there - number) << SEQ_BITS
    return shifts


def _forget_sent(
    memory: sqlite3.Connection, db: sqlite3.Connection, span: tuple[int, int], shift: int
) -> None:
    """Strike off the card's outbox what has left meanwhile."""
    after, last = span[0] + shift, span[1] + shift
    listed = "SELECT id FROM outbox WHERE id > ? AND id <= ? ORDER BY id LIMIT 500"
    while ids := db.execute(listed, (after, last)).fetchall():
        query = "SELECT id + ?1 FROM outbox WHERE id BETWEEN ?2 - ?1 AND ?3 - ?1"
        waiting = set(memory.execute(query, (shift, *ids[0], *ids[-1])))
        with schema.transaction(db):
            db.executemany("DELETE FROM outbox WHERE id = ?", [i for i in ids if i not in waiting])
        (after,) = ids[-1]

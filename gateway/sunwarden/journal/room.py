"""How much the journal may hold, and what goes first when it is full."""

import os
import resource
import shutil
import sqlite3
from contextlib import suppress
from copy import copy
from pathlib import Path

from sunwarden.journal import files
from sunwarden.journal.marks import Marks
from sunwarden.journal.schema import INDEX_BYTES, PAGE_BYTES, sizes, transaction

LEAST_JOURNAL_BYTES = 24 * PAGE_BYTES
LEAST_LOG_BYTES, MOST_LOG_BYTES = 8 * PAGE_BYTES, 1_000_000
# Records are dropped in rounds: one record for so many bytes of the limit, within bounds.
MOST_ROUNDS, BYTES_PER_DROPPED, LEAST_DROPPED, MOST_DROPPED = 20, 25_000, 4, 500
# When something else has filled the disk, dropping more than this would free nothing.
KEPT_SHARE, GIVEN_UP_BYTES = 0.98, 8192
_SENT = "id <= :accepted AND id NOT IN (SELECT id FROM outbox)"
# In memory, the outbox also lists the records on the failed card, which take no room.
_HERE = "id >= (SELECT min(id) FROM main.records)"
# The least valuable first, each with whether such records have been sent.
_VICTIMS = (
    (True, f"SELECT id FROM main.records WHERE {_SENT} AND kind = 'sample'"),
    (True, f"SELECT id FROM main.records WHERE {_SENT}"),
    (False, f"SELECT id FROM outbox WHERE {_HERE} AND kind = 'sample'"),
    (False, f"SELECT id FROM outbox WHERE {_HERE}"),
)


class Room:
    """The room for a journal that has no file."""

    def __init__(self, max_mb: float) -> None:
        self._max_bytes = max_mb * 1e6

    def limit_bytes(self, file_bytes: int) -> float:
        return self._max_bytes

    def make(self, db: sqlite3.Connection, marks: Marks) -> None:
        """Drop records until the journal is within its limit, and count them in `marks`."""
        for _ in range(MOST_ROUNDS):
            used, size = sizes(db)
            limit = self.limit_bytes(size)
            count = int(min(MOST_DROPPED, max(LEAST_DROPPED, limit / BYTES_PER_DROPPED)))
            if used <= limit or not _drop_oldest(db, marks, count):
                break

    def squeeze(self, db: sqlite3.Connection, marks: Marks) -> None:
        """A write has failed."""
        self.make(db, marks)

    def keep_spare(self) -> None:
        """Set room aside for a full disk, on which even opening and deleting need some."""


class DiskRoom(Room):
    """The log and the spare file are sized to the disk, lest they fill a small one."""

    def __init__(self, path: Path, max_mb: float) -> None:
        super().__init__(max_mb)
        self._path, self._spare = path, path.with_name("spare")
        self._tuned_bytes = 0

    def limit_bytes(self, file_bytes: int) -> float:
        """What the journal may use, less its log, index and spare."""
        log_bytes = self._log_bytes()
        overhead = 2 * (log_bytes + INDEX_BYTES)
        # The commit that fills the log overshoots it, and files take whole blocks.
        slack = log_bytes + INDEX_BYTES // 2
        on_disk = max(
            self._disk_bytes() - overhead - slack, KEPT_SHARE * file_bytes - GIVEN_UP_BYTES
        )
        return max(LEAST_JOURNAL_BYTES, min(self._cap_bytes() - overhead, on_disk))

    def make(self, db: sqlite3.Connection, marks: Marks) -> None:
        self._tune(db)
        super().make(db, marks)
        if sizes(db)[1] > self._max_bytes:
            db.execute("PRAGMA incremental_vacuum(2000)").fetchall()
        self.keep_spare(leaving_bytes=self._log_bytes() // 2)

    def squeeze(self, db: sqlite3.Connection, marks: Marks) -> None:
        """Deleting needs room too, so give up the spare file and the log, and then the wrecks."""
        self.give_up_spare()
        if self.free_bytes() < self._log_bytes():
            files.remove_wrecks(self._path.parent)
        db.execute("PRAGMA main.wal_checkpoint(RESTART)")
        self.make(db, marks)

    def keep_spare(self, leaving_bytes: int = 0) -> None:
        """A power cut can leave it short, so its size is what counts."""
        wanted, held = self._log_bytes() + INDEX_BYTES, files.size(self._spare)
        with suppress(OSError):
            if held > 2 * wanted:
                os.truncate(self._spare, wanted)
            elif held < wanted and self.free_bytes() >= wanted - held + leaving_bytes:
                with self._spare.open("ab", buffering=0) as spare:
                    spare.write(b"\xff" * (wanted - held))
                    os.fsync(spare.fileno())

    def give_up_spare(self) -> None:
        with suppress(OSError):
            self._spare.unlink()

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._path.parent).free

    def _tune(self, db: sqlite3.Connection) -> None:
        log_bytes = self._log_bytes()
        if log_bytes == self._tuned_bytes:
            return
        db.execute(f"PRAGMA wal_autocheckpoint = {log_bytes // PAGE_BYTES}")
        db.execute(f"PRAGMA main.journal_size_limit = {log_bytes * 5 // 4}")
        self._tuned_bytes = log_bytes
        # A log that grows would cost the file system's own bookkeeping at every commit.
        with suppress(OSError, AttributeError), open(f"{self._path}-wal", "r+b") as log:
            if self.free_bytes() > 4 * log_bytes:
                os.posix_fallocate(log.fileno(), 0, log_bytes)

    def _log_bytes(self) -> int:
        """The size at which the write-ahead log is folded into the journal."""
        tenth = int(min(self._cap_bytes(), self._disk_bytes()) / 10)
        power_of_two = (1 << tenth.bit_length()) // 2
        return max(LEAST_LOG_BYTES, min(MOST_LOG_BYTES, power_of_two))

    def _disk_bytes(self) -> int:
        return self.free_bytes() + files.size(self._path) + files.size(self._spare)

    def _cap_bytes(self) -> float:
        file_limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
        if file_limit == resource.RLIM_INFINITY:
            return self._max_bytes
        return min(self._max_bytes, file_limit)


def _drop_oldest(db: sqlite3.Connection, marks: Marks, count: int) -> bool:
    """Delete up to `count` of the least valuable records. False if there are none.

    The newest record always stays, because the next seq follows from it.
    """
    for sent, victims in _VICTIMS:
        ids = db.execute(
            f"{victims} AND id < (SELECT max(id) FROM main.records) ORDER BY id LIMIT :count",
            {"accepted": marks.accepted, "count": count},
        ).fetchall()
        if ids:
            counted = copy(marks)
            counted.note_dropped(len(ids), ids[-1][0], sent=sent)
            with transaction(db):
                db.executemany("DELETE FROM main.records WHERE id = ?", ids)
                db.executemany("DELETE FROM outbox WHERE id = ?", ids)
                oldest = "SELECT id FROM records ORDER BY id LIMIT 1"
                db.execute(f"DELETE FROM corrections WHERE last < ({oldest})")
                counted.store(db)
            marks.note_dropped(len(ids), ids[-1][0], sent=sent)
            return True
    return False

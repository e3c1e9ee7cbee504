"""Making, opening and replacing a journal's file, in steps that a power cut may break off."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sunwarden.journal import schema
from sunwarden.journal.codec import DamagedError
from sunwarden.journal.marks import Marks

KEPT_WRECKS = 2
# Of a journal, its log and the log's index.
_ENDINGS = ("", "-wal", "-shm")


def connect(path: Path | str) -> sqlite3.Connection:
    """For the daemon's use. A string is a URI."""
    uri = path if isinstance(path, str) else path.absolute().as_uri()
    db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False, timeout=0.5)
    db.execute("PRAGMA temp_store = MEMORY")
    return db


def open_for_writing(path: Path) -> sqlite3.Connection:
    # SQLite would take an empty file for a new database, and discard the log beside it.
    if not path.stat().st_size:
        raise DamagedError("the journal is empty")
    _try_room(path)
    db = connect(path)
    try:
        schema.migrate(db, path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA cache_size = -256")
        # The first read makes the log.
        if not db.execute("SELECT count(*) FROM streams").fetchone()[0]:
            raise DamagedError("the journal names no stream")
        # SQLite opens a file that it may only read without a word. A write also fills the index.
        db.execute(f"PRAGMA user_version = {len(schema.MIGRATIONS)}")
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def preparing(path: Path) -> Iterator[sqlite3.Connection]:
    """An empty journal to fill, in one transaction. `ensure` puts it in place."""
    new = path.with_suffix(".new")
    try:
        with closing(schema.create(new)) as db, schema.transaction(db):
            yield db
        new.rename(path.with_suffix(".ready"))
    finally:
        with suppress(OSError):
            new.unlink(missing_ok=True)


def ensure(path: Path, site: str) -> None:
    """If there is no journal, put the prepared one in its place, or else an empty one."""
    ready = path.with_suffix(".ready")
    if path.exists():
        return
    if not ready.exists():
        with preparing(path) as db:
            schema.begin_stream(db, site)
            # The first row stays near the start of the file, and so survives its being cut short.
            Marks().store(db)
    remove(path)
    ready.rename(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def remove(path: Path) -> None:
    for ending in _ENDINGS:
        Path(f"{path}{ending}").unlink(missing_ok=True)


def size(path: Path) -> int:
    """With its log and index."""
    total = 0
    for ending in _ENDINGS:
        with suppress(OSError):
            total += os.stat(f"{path}{ending}").st_size
    return total


def next_wreck(path: Path) -> Path:
    """The name under which to set a corrupt journal aside. Older ones make way."""
    wrecks = sorted(path.parent.glob("corrupt-*.db"))
    last = wrecks[-1].stem.removeprefix("corrupt-") if wrecks else ""
    number = int(last) + 1 if last.isdigit() else 1
    for old in wrecks[: 1 - KEPT_WRECKS]:
        remove(old)
    return path.with_name(f"corrupt-{number:04d}.db")


def remove_wrecks(directory: Path) -> None:
    for wreck in directory.glob("corrupt-*.db*"):
        wreck.unlink()


def _try_room(path: Path) -> None:
    """Raises unless the disk has `OPENING_BYTES`, counting what an index takes up already."""
    wanted = schema.OPENING_BYTES
    with suppress(OSError):
        wanted -= min(schema.INDEX_BYTES, 512 * os.stat(f"{path}-shm").st_blocks)
    with tempfile.TemporaryFile(dir=path.parent) as probe:
        probe.write(bytes(wanted))

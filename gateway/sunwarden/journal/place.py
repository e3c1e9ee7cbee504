"""Where a journal's files are, and the lock that keeps a second daemon away from them."""

import errno
import fcntl
import hashlib
import os
import shutil
import sqlite3
import stat
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

from sunwarden.errors import InputError
from sunwarden.journal.schema import FILE_NAME, OPENING_BYTES

# A file system in memory that every Linux has, and that the units' sandboxes leave alone.
MEMORY = Path("/dev/shm")
_CARD_TROUBLE = (errno.EROFS, errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EPERM, errno.EUCLEAN)
# With no locks, and in exclusive mode, SQLite reads a log whose index file cannot be made.
_UNSHARED = "&vfs=unix-none"
# `status` takes the lock for an instant to see whether a daemon holds it.
_LOCK_TRIES, _LOCK_RETRY_S = 10, 0.05


def make_memory_folder(directory: Path) -> Path:
    """Where the journal of `directory` is kept while the card cannot be written."""
    folder = _memory_folder(directory, os.geteuid())
    folder.mkdir(0o750, exist_ok=True)
    if not _belongs_to(folder, os.geteuid()):
        raise PermissionError(errno.EACCES, f"{folder} belongs to another user")
    return folder


def find_in_memory(directory: Path, name: str = FILE_NAME, *, own: bool = False) -> Path | None:
    """A file in the memory folder of the directory's owner, or in ours. With `own`, only ours."""
    owners = [os.geteuid()]
    if not own:
        with suppress(OSError):
            owners.insert(0, directory.stat().st_uid)
    for owner in owners:
        folder = _memory_folder(directory, owner)
        if _belongs_to(folder, owner) and os.path.exists(folder / name):
            return folder / name
    return None


def lock(directory: Path) -> IO[bytes]:
    """Held for as long as the file is open."""
    try:
        file = _lock_file(directory)
    except OSError as error:
        raise InputError(f"{directory}: cannot be used for storage: {error.strerror}") from None
    for _ in range(_LOCK_TRIES):
        with suppress(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        time.sleep(_LOCK_RETRY_S)
    file.close()
    raise InputError(f"{directory} is in use: another sunwarden daemon is already running there")


def is_locked(directory: Path) -> bool:
    for path in filter(None, (directory / "lock", find_in_memory(directory, "lock"))):
        try:
            with path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except OSError:
            continue
    return False


def open_read_only(path: Path) -> sqlite3.Connection:
    uri = _read_only_uri(path)
    db = sqlite3.connect(uri, uri=True, timeout=10)
    if uri.endswith(_UNSHARED):
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
    return db


def attach_card(db: sqlite3.Connection, path: Path) -> None:
    uri = _read_only_uri(path)
    # With no schema named, this sets the mode for what is attached later.
    db.execute(f"PRAGMA locking_mode = {'EXCLUSIVE' if uri.endswith(_UNSHARED) else 'NORMAL'}")
    db.execute("PRAGMA main.locking_mode = NORMAL")
    db.execute("ATTACH ? AS card", (uri,))


def _read_only_uri(path: Path) -> str:
    """Even a reader makes a log and an index, so a full or read-only disk needs other ways."""
    uri = f"{path.absolute().as_uri()}?mode=ro"
    if shutil.disk_usage(path.parent).free >= OPENING_BYTES and _opens(uri):
        return uri
    if not (log := Path(f"{path}-wal")).exists() or not log.stat().st_size:
        return f"{uri}&immutable=1"
    return f"{uri}&readonly_shm=1" if Path(f"{path}-shm").exists() else f"{uri}{_UNSHARED}"


def _opens(uri: str) -> bool:
    with closing(sqlite3.connect(uri, uri=True, timeout=10)) as db:
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.DatabaseError as error:
            # Damage is for the caller to meet.
            return not isinstance(error, sqlite3.OperationalError)
    return True


def _lock_file(directory: Path) -> IO[bytes]:
    """A failed card is no reason not to start, but a wrong user or path is."""
    # A lock is in memory only if the card could take none. Its daemon may still be running.
    if in_memory := find_in_memory(directory, "lock"):
        return in_memory.open("rb")
    try:
        directory.mkdir(parents=True, exist_ok=True)
        return (directory / "lock").open("ab")
    except OSError as error:
        ours = error.errno == errno.EACCES and _belongs_to(directory.resolve(), os.geteuid())
        if error.errno not in _CARD_TROUBLE and not ours:
            raise
    with suppress(OSError):
        return (directory / "lock").open("rb")
    return (make_memory_folder(directory) / "lock").open("ab")


def _memory_folder(directory: Path, owner: int) -> Path:
    name = hashlib.sha256(os.fsencode(os.path.realpath(directory))).hexdigest()[:12]
    return MEMORY / f"sunwarden-{owner}-{name}"


def _belongs_to(folder: Path, owner: int) -> bool:
    try:
        found = folder.lstat()
    except OSError:
        return False
    return stat.S_ISDIR(found.st_mode) and found.st_uid == owner

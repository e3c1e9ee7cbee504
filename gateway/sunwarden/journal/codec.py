"""How a record is stored: its exact JSON, deflated. The checksum catches a card that flips bits."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from sunwarden.records.dictionary import WORDS

_LONGEST_CARVED_BYTES, _PIECE_BYTES = 2048, 65_536


class DamagedError(Exception):
    """Stored bytes are not what was written."""


def pack(data: bytes) -> bytes:
    packer = zlib.compressobj(level=6, wbits=13, memLevel=5, zdict=WORDS)
    return packer.compress(data) + packer.flush()


def unpack(blob: bytes) -> bytes:
    unpacker = zlib.decompressobj(zdict=WORDS)
    try:
        data = unpacker.decompress(blob, max_length=1 << 22)
    except (zlib.error, TypeError) as error:
        raise DamagedError(str(error)) from None
    if not unpacker.eof:
        raise DamagedError("a stored value is cut short")
    return data


def get(db: sqlite3.Connection, key: str) -> bytes | None:
    """A value of the table `state`."""
    row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    return unpack(row[0]) if row else None


def put(db: sqlite3.Connection, key: str, value: bytes) -> None:
    # Replacing the row would also rewrite a page of the index.
    if not db.execute("UPDATE state SET value = ? WHERE key = ?", (pack(value), key)).rowcount:
        db.execute("INSERT INTO state VALUES (?, ?)", (key, pack(value)))


def carve(path: Path, *, head_only: bool = False) -> Iterator[bytes]:
    """Every value that survives whole in a file, last first, whatever became of its b-trees.

    What the card cannot read is passed over.
    """
    signature = pack(b"")[:6]  # zlib's header, with the checksum of the dictionary.
    with suppress(OSError), path.open("rb") as file:
        size = 1 if head_only else os.fstat(file.fileno()).st_size
        for offset in reversed(range(0, size, _PIECE_BYTES)):
            try:
                piece = os.pread(file.fileno(), _PIECE_BYTES + _LONGEST_CARVED_BYTES, offset)
            except OSError:
                continue
            start = _PIECE_BYTES
            while (start := piece.rfind(signature, 0, start + len(signature) - 1)) >= 0:
                with suppress(DamagedError):
                    yield unpack(piece[start : start + _LONGEST_CARVED_BYTES])

"""Text files as people save them: any usual encoding, any line ending, gzipped or not."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from sunwarden.errors import InputError

MAX_CONFIG_CHARS = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_AS_CSV = "which is not read; save it as CSV"
_UNPACK = "compressed, but not with gzip; unpack it first"
_NOT_TEXT = (
    (rb"PK\x03\x04.{26}mimetype.*opendocument", f"an OpenDocument workbook, {_AS_CSV}"),
    (
        rb"PK\x03\x04.{26}(\[Content_Types|_rels|docProps|xl/)",
        f"a damaged workbook, or a document, {_AS_CSV}",
    ),
    (rb"PK\x03\x04", "a zip archive; unpack it, or if it is a workbook, save it as CSV"),
    (rb"\xd0\xcf\x11\xe0", f"an .xls workbook, or one with a password, {_AS_CSV} or .xlsx"),
    (rb"PAR1", f"a Parquet file, {_AS_CSV}"),
    (rb"ARROW1|FEA1", f"an Arrow or Feather file, {_AS_CSV}"),
    (rb"SQLite format 3\0", f"an SQLite database, {_AS_CSV}; for a journal, use sunwarden export"),
    (rb"\x89HDF|CDF[\x01\x02\x05]", f"an HDF5 or NetCDF file, {_AS_CSV}"),
    (rb"MATLAB \d", f"a MATLAB file, {_AS_CSV}"),
    (rb"\x93NUMPY|\x80[\x02-\x05]", f"a NumPy or pickle file, {_AS_CSV}"),
    (rb"RRD\0", f"an RRDtool database, {_AS_CSV}"),
    (rb"%PDF-", "a PDF document, which is not read"),
    (rb"\x89PNG|\xff\xd8\xff", "a picture, which is not read"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", f"XML or a web page, {_AS_CSV}"),
    (rb".{257}ustar", "a tar archive; unpack it first"),
    (rb"\xfd7zXZ", f"an xz file: {_UNPACK}"),
    (rb"BZh\d1AY", f"a bzip2 file: {_UNPACK}"),
    (rb"7z\xbc\xaf|Rar!", f"a 7-Zip or RAR archive: {_UNPACK}"),
    (rb"\x28\xb5\x2f\xfd", f"a Zstandard file: {_UNPACK}"),
)
# Where Windows-1252 differs from Latin-1. Its five unused bytes stay as they are.
_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1").translate(_1252), error.end


def rereadings(text: str) -> Iterator[str]:
    """What text that was taken for Windows-1252 would say in the other usual code pages."""
    data = text.translate({ord(char): byte for byte, char in _1252.items()})
    for page in ("utf-8", "gbk", "cp932", "cp949", "cp950", "cp850", "cp1251", "mac-roman"):
        with suppress(UnicodeError):
            yield data.encode("latin-1").decode(page)


# Numbers and times are ASCII in every code page, so a wrong guess can only spoil a name.
codecs.register_error("sunwarden-1252", _as_windows_1252)


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[tuple[IO[str], IO[bytes]]]:
    """The text, and the file under it, whose position shows how far reading has got."""
    try:
        with path.open("rb") as raw:
            data = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            encoding = encoding or _encoding(path, data.peek(1024)[:1024])
            errors = "sunwarden-1252" if encoding.startswith("utf-8") else "strict"
            try:
                text = io.TextIOWrapper(data, encoding, errors)
            except LookupError:
                raise InputError(f"--encoding {encoding}: no such encoding; try cp1252") from None
            yield text, raw
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except UnicodeError:
        raise InputError(f"{path}: not valid {encoding}; name it with --encoding") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_small(path: Path) -> str:
    with open_text(path) as (text, _):
        content = text.read(MAX_CONFIG_CHARS + 1)
    if len(content) > MAX_CONFIG_CHARS:
        raise InputError(f"{path}: longer than the limit of {MAX_CONFIG_CHARS:,} characters")
    return content.removesuffix("\x1a")


def _encoding(path: Path, start: bytes) -> str:
    for pattern, what in _NOT_TEXT:
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"{path}: {what}")
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"

"""Records as CSV that a spreadsheet cannot take for formulas, and that `replay` can read."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator

import msgspec

from sunwarden.records import Record
from sunwarden.sdk.text import harmless

CHUNK_CHARS = 50_000
_FIRST = ("time", "site", "stream", "seq", "clock")
# Where a spreadsheet may see a cell begin. Some split on semicolons whatever the quoting.
_FORMULA = re.compile(r'(?:^|(?<=;))(?=[ "]*[-=+@＝＋－＠])')


def csv_chunks(records: Callable[[], Iterable[Record]]) -> Iterator[str]:
    """`records` is called twice: first to learn the columns, so that memory stays flat."""
    names = dict.fromkeys(_FIRST)
    for record in records():
        if not record.keys() <= names.keys():
            names |= dict.fromkeys(record)
    columns = [name for name in names if name not in ("v", "kind")]
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for record in records():
        writer.writerow([_cell(record.get(name, "")) for name in columns])
        if buffer.tell() > CHUNK_CHARS:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, int | float):
        return value
    if isinstance(value, list):
        value = " ".join(map(str, value))
    text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
    return _FORMULA.sub("'", harmless(" ".join(text.split())).strip())

"""Any file that is read, as delimited text. JSON and workbooks are copied into that form."""

import csv
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from sunwarden.config.textfile import open_text
from sunwarden.errors import InputError
from sunwarden.logs import jsonrows, workbook
from sunwarden.logs.options import Options

_ENDLESS_DEVICES = ("zero", "urandom")


@dataclass
class Source:
    """`name` is the user's file. Its `part` number 1 is line `1 + added_lines` of `path`."""

    path: Path
    name: str
    encoding: str | None = None
    part: str = "line"
    added_lines: int = 0
    notes: list[str] = field(default_factory=list)

    def place(self, line: int) -> str:
        return f"{self.part} {max(1, line - self.added_lines)}"


@contextmanager
def opened(path: Path, options: Options, name: str) -> Iterator[Source]:
    """`path` must be `rereadable`. Messages call it by `name`."""
    notes: list[str] = []
    with ExitStack() as stack:
        if workbook.is_workbook(path):
            part, added, rows = "row", 0, workbook.rows(path, name, options, notes)
        else:
            with open_text(path, options.encoding) as (text, _):
                kind = jsonrows.kind_of(text.read(jsonrows.SNIFFED_CHARS))
            if kind is None:
                yield Source(path, name, options.encoding)
                return
            part, added, rows = kind, 1, jsonrows.rows(path, name, kind, options, notes)
        try:
            copy = stack.enter_context(
                tempfile.NamedTemporaryFile("w", encoding="utf-8", errors="replace", newline="")
            )
            csv.writer(copy, lineterminator="\n").writerows(rows)
            copy.flush()
        except OSError as error:
            raise InputError(f"{name}: cannot make a working copy: {error.strerror}") from None
        yield Source(Path(copy.name), name, "utf-8", part, added, notes)


@contextmanager
def rereadable(path: Path) -> Iterator[Path]:
    """The file itself or, for a pipe, a copy: a file is read more than once."""
    is_stream = path.is_fifo() or path.is_char_device()
    if not is_stream or path.resolve().name in _ENDLESS_DEVICES:
        yield path
        return
    with tempfile.NamedTemporaryFile() as copy, path.open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        yield Path(copy.name)

"""A table in a text file: its header, and its rows."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import islice

from sunwarden.config.textfile import open_text
from sunwarden.errors import InputError, suggestion
from sunwarden.logs import layout
from sunwarden.logs.layout import Recogniser, Row, has_time, is_data
from sunwarden.logs.options import SKIP_HINT, Options
from sunwarden.logs.source import Source

MAX_FILE_BYTES = 2_000_000_000
MAX_LINE_CHARS = 100_000
# A spreadsheet can leave a million empty rows; nothing else does.
MAX_EMPTY_ROWS = 1_100_000
HEAD_LINES, MOST_SUBHEADERS = 200, 12
PROGRESS_LINES = 1024
# Deflate packs at most about a thousandfold, so a gzip file that states more is cut short.
MAX_DEFLATE_RATIO, GZIP_FRAME_BYTES = 1100, 18
# What a spreadsheet puts in a cell, though it starts as a comment does.
_ERROR_CELL = re.compile(r"#{3,}|#N/?A|#NV|#[A-Z/0]+[!?]")
_FOOTER = re.compile(r"\s*(totals?|sum|summe|average|mean|count|rows|records)\W*$", re.I)
_WORDS = re.compile(r"\W*[^\W\d]|.*[^\W\d]{4}")
Progress = Callable[[float], None]


class BadRow(InputError):
    """One row that cannot be read."""


class NoRows(InputError):
    """A file that holds no reading, which among others is no reason to stop."""


def fold(text: str) -> str:
    """A header as it is compared: no case, no stray spaces, no invisible characters."""
    text = unicodedata.normalize("NFKC", text).translate({0xFEFF: None, 0x200B: None})
    return " ".join(text.casefold().split()).strip("#'\" ")


class Table:
    """`recognises` says whether the caller wants a header; that finds the header row."""

    def __init__(self, source: Source, options: Options, recognises: Recogniser) -> None:
        self.source, self.options, self.name = source, options, source.name
        self.notes = list(source.notes)
        self.skipped = self._short_line = 0
        self._check_size()
        with open_text(source.path, source.encoding) as (text, _):
            lines = list(islice(self._lines(text.readline), HEAD_LINES))
        if not any(line.strip() for line in lines):
            raise NoRows(f"{self.name}: the file is empty")
        given = {fold(name) for name in options.column.values() if name and name[0] != "#"}
        found = layout.find(lines, lambda header: fold(header) in given or recognises(header))
        self.delimiter, head, at, self.header, self.named, self.vendor = found
        self.header_line = head[at][0] if at >= 0 else 0
        if not self.header:
            raise self.error("no row of names or of readings is among the first lines")
        self._sort_head([row for _, row in head], at)
        self._filters = [
            (self.index(h, "--where"), fold(value)) for h, value in options.where.items()
        ]

    def _sort_head(self, head: list[list[str]], at: int) -> None:
        """Between the header and the data may stand units, words such as "Avg", or codes."""
        below = head[at + 1 :]
        timed = [n for n, row in enumerate(below[:MOST_SUBHEADERS]) if has_time(row)]
        start = next((n for n, row in enumerate(below[:MOST_SUBHEADERS]) if is_data(row)), 0)
        if timed and all(map(_is_subheader, below[start : timed[0]])):
            start = max(start, timed[0])
        self.between = [row for row in below[:start] if any(row) and not has_time(row)]
        self.subheaders = [row for row in self.between if not re.search(r"\d\d", "".join(row))]
        before = head[at - 1] if at > 0 else []
        self.above = before if len(before) >= len(self.header) else []
        self.titles = [" ".join(row) for row in head[: at if self.named else at + 1]]
        self._preamble = {_key(row) for row in head[: at + 1] + self.between}
        self.first_rows = [row for row in below[start:] if is_data(row) or has_time(row)]
        self._timed = bool(timed)

    def first_cells(self, index: int, rows: int | None = None) -> list[str]:
        return [row[index] for row in self.first_rows[:rows] if index < len(row)]

    def index(self, header: str, option: str = "--column") -> int:
        """Where the column that the user named is. `#3` names the third."""
        width = len(self.header)
        if re.fullmatch(r"#\d+", header):
            if not 0 < int(header[1:]) <= width:
                raise self.error(f"{option}: there is no column {header}; the last is #{width}")
            return int(header[1:]) - 1
        for same in (str.strip, fold, _letters, _letters_before_brackets):
            found = [n for n, own in enumerate(self.header) if same(own) == same(header) != ""]
            if len(found) == 1:
                return found[0]
            if found:
                places = " or ".join(f"#{n + 1}" for n in found)
                raise self.error(
                    f"{option}: several columns are called {header!r}; name one as {places}"
                )
        above = [n for n, own in enumerate(self.above) if fold(own) == fold(header)]
        if len(above) == 1 and above[0] < width:
            return above[0]
        raise self.error(
            f"{option}: there is no column {header!r}{suggestion(header, self.header)}"
        )

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, {self.source.place(line or self.header_line)}: {cause}")

    def reject(self, cause: str, line: int) -> None:
        """Refuse the file over one row, unless the user has asked to go on without such rows."""
        if not self.options.skip_bad_rows:
            raise BadRow(f"{self.error(cause, line)}{SKIP_HINT}")
        self.skipped += 1

    def rows(self, progress: Progress | None = None) -> Iterator[Row]:
        """Each row below the header, as wide as the header. May be called again."""
        width, filters, source = len(self.header), self._filters, self.source
        size = source.path.stat().st_size or 1
        starts = {key[0] for key in self._preamble if key}
        with open_text(source.path, source.encoding) as (text, raw):
            reader = csv.reader(
                self._lines(text.readline), delimiter=self.delimiter, skipinitialspace=True
            )
            line = empty = 0
            try:
                for row in reader:
                    first_line, line = line + 1, reader.line_num
                    if line <= self.header_line:
                        continue
                    if progress and not line % PROGRESS_LINES:
                        progress(raw.tell() / size)
                    lead = row[0].strip(" \t\xa0\ufeff\x1a") if row else ""
                    if not lead and not "".join(row).strip(" \t\xa0\x1a"):
                        empty += 1
                        if empty > MAX_EMPTY_ROWS:
                            raise self.error(f"more than {MAX_EMPTY_ROWS:,} empty rows", line)
                        continue
                    if lead[:1] == "#" and (len(row) < width or not _ERROR_CELL.fullmatch(lead)):
                        continue
                    if (lead in starts or not lead) and _key(row) in self._preamble:
                        continue
                    if line > first_line and any(map(self._holds_a_row, row)):
                        raise self.error("a quote is opened and not closed", first_line)
                    if len(row) != width:
                        if not self._keeps_uneven(row, line):
                            continue
                        row = (row + [""] * width)[:width]
                    if not filters or all(fold(row[n]) == value for n, value in filters):
                        yield line, row
            except csv.Error as error:
                raise self.error(
                    f"not valid CSV, or a quote is not closed ({error})", line + 1
                ) from None

    @contextmanager
    def survey(self) -> Iterator[Iterator[list[str]]]:
        """A look ahead at the rows, which counts none as skipped."""
        skipped = self.skipped
        yield (row for _, row in self.rows())
        self.skipped = skipped

    def _holds_a_row(self, cell: str) -> bool:
        return "\n" in cell and cell.count(self.delimiter) >= len(self.header) - 1 > 0

    def _keeps_uneven(self, row: list[str], line: int) -> bool:
        """Whether a row that is longer or shorter than the header is to be read."""
        width = len(self.header)
        if self._timed and _WORDS.match(row[0]) and not has_time(row):
            return True  # Whoever reads the times will tell whether this is a footer.
        if any(cell.strip() for cell in row[width:]):
            hint = ": are there decimal commas without quotes?" if self.delimiter == "," else ""
            self.reject(f"{len(row)} fields under {width} headers{hint}", line)
            return False
        if len(row) > width:
            return True
        if not self._ended:
            self.note(f"{self.source.place(line)} is cut short and was left out")
            return False
        if _FOOTER.match(row[0]):
            return False
        if is_data(row):
            if self._keeps_empty_fields:
                self.reject(f"only {len(row)} fields under {width} headers", line)
                return False
            self._short_line = self._short_line or line
            self.note(
                f"some rows, first {self.source.place(self._short_line)}, have fewer fields than "
                "the header; their last ones count as missing"
            )
        return True

    @cached_property
    def _keeps_empty_fields(self) -> bool:
        """Some programs drop a row's empty last fields. From others, a short row is damaged."""
        width = len(self.header)
        whole = [row for row in self.first_rows if len(row) >= width]
        nearly_all = len(whole) > 0.98 * len(self.first_rows)
        return nearly_all or any(not row[width - 1] for row in whole)

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _lines(self, readline: Callable[[int], str]) -> Iterator[str]:
        total = 0
        for number, line in enumerate(iter(partial(readline, MAX_LINE_CHARS + 1), ""), 1):
            total += len(line)
            self._ended = line[-1] == "\n"
            if not self._ended and len(line) > MAX_LINE_CHARS:
                raise self.error(f"longer than the limit of {MAX_LINE_CHARS:,} characters", number)
            if total > MAX_FILE_BYTES:
                raise self._too_large()
            # A power cut leaves runs of NUL in a log.
            yield line.replace("\0", "") if "\0" in line else line

    def _check_size(self) -> None:
        with open_text(self.source.path, self.source.encoding) as (_, raw):
            raw.seek(0)
            zipped, size = raw.read(2) == b"\x1f\x8b", raw.seek(0, 2)
            if zipped and size > GZIP_FRAME_BYTES:
                raw.seek(-4, 2)
                stated = int.from_bytes(raw.read(4), "little")
                size = max(size, stated if stated < MAX_DEFLATE_RATIO * size else 0)
        if size > MAX_FILE_BYTES:
            raise self._too_large()

    def _too_large(self) -> InputError:
        limit = f"{MAX_FILE_BYTES / 1e9:g} GB"
        return InputError(
            f"{self.name}: larger than the limit of {limit} unpacked, or a damaged gzip file"
        )


def _is_subheader(row: list[str]) -> bool:
    """Nothing under the first header, and a word or a code such as "L1" under another."""
    return not any(row[:1]) and (not any(row) or any(cell[:1].isalpha() for cell in row))


def _letters(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", fold(text))


def _letters_before_brackets(text: str) -> str:
    return _letters(re.sub(r"[(\[].*", "", text))


def _key(row: list[str]) -> tuple[str, ...]:
    return tuple(cell.strip(" \t\xa0\ufeff") for cell in row if cell.strip())

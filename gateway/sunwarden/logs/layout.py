"""Where the table is among a text file's first lines: its delimiter, and its header if any."""

import csv
import re
from collections.abc import Callable
from statistics import mode
from typing import NamedTuple

from sunwarden.logs import vendors
from sunwarden.logs.vendors import Vendor

Row = tuple[int, list[str]]
Recogniser = Callable[[str], bool]
# A column's kind is told from this many of its first rows.
SAMPLED_ROWS = 20
MAX_TIME_CHARS = 60
UNIX_TIME = r"1\d{9}(\d{3}|\.\d+)?"
_TIME = re.compile(r"\W?([A-Z][a-z]{2,8}\W+){0,2}[\d\sTZ:/.,+_-]*\d:\d[\d:].{0,16}|" + UNIX_TIME)
# A number or a time, perhaps with a unit after it.
_NUMERIC = re.compile(r"\s*['+\-−]?[.,]?\d[^A-SU-Ya-df-z]*([A-Za-z%°/² ]{0,5})$")


class Layout(NamedTuple):
    """`head[at]` is the header. Without one, `at` is the row before the data, or -1."""

    delimiter: str
    head: list[Row]
    at: int
    header: list[str]
    named: bool = True
    vendor: Vendor | None = None


def is_data(cells: list[str]) -> bool:
    """Whether most of a row's filled cells, or at least three, are numbers or times."""
    filled = [cell for cell in cells if cell.strip()]
    numeric = sum(bool(_NUMERIC.match(cell)) for cell in filled)
    return numeric > 0 and (numeric >= 3 or 2 * numeric >= len(filled))


def has_time(row: list[str]) -> bool:
    return any(len(cell) < MAX_TIME_CHARS and _TIME.fullmatch(cell.strip()) for cell in row)


def find(lines: list[str], recognises: Recogniser) -> Layout:
    found = _likeliest(lines, recognises)
    header = [cell.strip().lstrip("\ufeff") for cell in found.header]
    while header and not header[-1]:
        header.pop()
    if found.named and is_data(header) and not any(map(recognises, header)):
        return found._replace(at=-1, header=_numbered(len(found.header)), named=False)
    return found._replace(header=header)


def _likeliest(lines: list[str], recognises: Recogniser) -> Layout:
    declared = re.match(r"""\W*sep=(.)""", lines[0], re.IGNORECASE)
    delimiters = [declared[1]] if declared and declared[1] != '"' else [",", ";", "\t", "|"]
    heads = {delimiter: _split(lines, delimiter) for delimiter in delimiters}
    if not declared and all(len(row) < 2 for head in heads.values() for _, row in head):
        heads[" "] = _split([line.strip() for line in lines], " ")
    for delimiter, head in heads.items():
        if found := vendors.identify([row for _, row in head]):
            return Layout(delimiter, head, found[1], head[found[1]][1], vendor=found[0])
    scores = {
        delimiter: [_score(row, n, recognises) for n, (_, row) in enumerate(head)]
        for delimiter, head in heads.items()
    }
    (known, wordy, filled), delimiter = max((max(own), key) for key, own in scores.items())
    head, at = heads[delimiter], scores[delimiter].index((known, wordy, filled))
    bare = max((_bare(own, key) for key, own in heads.items()), key=_evenness)
    data = bare.head[bare.at + 1 :][:SAMPLED_ROWS]
    data_width = max((sum(map(bool, row)) for _, row in data), default=0)
    # Words that are no channel's may still be a header, if they stand over the data.
    over_data = at <= bare.at and len(head[at][1]) >= data_width
    is_header = known > 0 or (wordy and filled > 1 and over_data)
    return Layout(delimiter, head, at, head[at][1]) if is_header or not bare.header else bare


def _split(lines: list[str], delimiter: str) -> list[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [(reader.line_num, row) for row in reader]
    except csv.Error:
        return [(1, [])]


def _score(row: list[str], place: int, recognises: Recogniser) -> tuple[int, bool, int]:
    """How like a header a row is: its known names, whether it is words, and its filled cells."""
    numeric = is_data(row)
    if not row or (numeric and (place or has_time(row))):
        return -1, False, 0
    known = 0 if len(row) < 2 else len({cell for cell in row if recognises(cell)})
    if not known and has_time(row):
        return -1, False, 0
    return known, not numeric, sum(map(bool, row))


def _bare(head: list[Row], delimiter: str) -> Layout:
    """The rows as a table with no header, whose columns are called by their numbers."""
    timed = [(n, len(row)) for n, (_, row) in enumerate(head) if len(row) > 1 and has_time(row)]
    width = mode(width for _, width in timed) if timed else 0
    first = next((n for n, own in timed if own > width / 2), 0)
    return Layout(delimiter, head, first - 1, _numbered(width), named=False)


def _numbered(width: int) -> list[str]:
    return [f"#{n + 1}" for n in range(width)]


def _evenness(bare: Layout) -> tuple[bool, bool, int]:
    """Commas may be decimal, so another delimiter that divides the rows at all is the likelier."""
    return bool(bare.header), bare.delimiter != ",", len(bare.header)

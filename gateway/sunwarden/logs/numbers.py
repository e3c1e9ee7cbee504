"""Numbers as loggers and spreadsheets write them."""

import re
from collections.abc import Iterable

_MISSING_WORDS = "- -- --- — – ? na n/a n.a. null none nil missing"
_NOT_FINITE = "nan -nan inf +inf -inf infinity -infinity"
_SPREADSHEET_ERRORS = "#n/a #na #value! #div/0! #num! #ref! #nv"
MISSING = frozenset(f"{_MISSING_WORDS} {_NOT_FINITE} {_SPREADSHEET_ERRORS}".split())
DECIMAL_MARKS = frozenset(".,")
# What loggers write in place of a reading that they do not have.
SENTINELS = frozenset((-9999.0, -99999.0, -999999.0, -9999.9, -9999.99))
# These too, except in milliamperes and the like, where they are everyday readings.
SHORT_SENTINELS = frozenset((-999.0, -999.9, -999.99, -7999.0, -6999.0))
ABOVE_SENTINELS = -900
# A 16-bit count of tenths of an ampere wraps here. Programs that take Victron's signed count for
# an unsigned one log a small negative current as just under it.
WRAP_A, LEAST_WRAPPED_A = 6553.6, 6500.0

_SPACES = str.maketrans(
    {"−": "-", "–": "-", " ": None, "\xa0": None, "\u202f": None, "’": None, "'": None}
    | {chr(ord(char) + 0xFEE0): char for char in "0123456789.,+-"}  # Their full-width forms.
)
_NUMBER = re.compile(r"([+-]?[\d.,]++(?:[eE][+-]?\d+)?)([^\d]*2?)")
# A space may group thousands. Before any other count of digits, it parts two numbers.
_TWO_NUMBERS = re.compile(r"\d\s+(\d{1,2}|\d{4,})\b")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


def tidy(cell: str) -> tuple[str, str] | None:
    """A cell as its digits and any unit after them; `None` if it is blank or marked as missing."""
    text = cell.strip().strip('="').strip()
    if not text or text.casefold() in MISSING:
        return None
    match = _NUMBER.fullmatch(text.translate(_SPACES))
    if match is None or _TWO_NUMBERS.search(text):
        raise ValueError
    return match[1], match[2]


def evidence(cells: Iterable[str]) -> set[str]:
    """The decimal marks that cells prove, and "?." or "?," for those that might group thousands."""
    found = set()
    for cell in cells:
        text = cell.strip(' ="').translate(_SPACES)
        marks = re.findall(r"[.,]", text)
        match = _NUMBER.fullmatch(text) if marks else None
        if match is None:
            continue
        if len(set(marks)) == 1 and _GROUPED[marks[0]].fullmatch(match[1]):
            found.add(f"?{marks[0]}" if len(marks) == 1 else ".,".replace(marks[0], ""))
        else:
            found.add(marks[-1])
    return found


def parse(digits: str, decimal: str) -> float:
    """Raises `ValueError` unless the other mark, if there is one, groups thousands."""
    other = ".,".replace(decimal, "")
    if other in digits:
        if not _GROUPED[other].fullmatch(digits.partition(decimal)[0]):
            raise ValueError
        digits = digits.replace(other, "")
    return float(digits.replace(decimal, "."))

"""Numbers with their units: `6,54`, `21.6V`, `200 Ah`."""

import math
import re
import unicodedata
from typing import NamedTuple

# What keyboards, phones and word processors put for a minus, a degree, a minute and a second.
_SIGNS = str.maketrans(
    dict.fromkeys("−‐‑‒–—", "-")
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("′’‘´`ʹʼ", "'")
    | dict.fromkeys("″”“ʺ", '"')
    | {"\u066b": ".", "\u066c": "'"}  # Arabic's decimal and thousands separators
)
_NUMBER = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,'_]| (?=\d))*)(e[-+]?\d+)? ?(\D*)")
_GROUPED = re.compile(r"([1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_WORDS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_UNKNOWN = ("unknown", "not known", "don't know", "none", "n/a", "?", "-")
MOST_COUNT = 10_000


class Unit(NamedTuple):
    """`spellings` is a pattern, with no spaces. `most` bounds what a home could have."""

    symbol: str
    spellings: str
    most: float


VOLTS = Unit("V", r"(?:v|volts?|voltios?)(?:dc)?", 1500)
AMPS = Unit("A", r"(?:a|amps?|amp[eè]res?|amperios?)(?:dc)?", 40)
AMP_HOURS = Unit("Ah", r"(?:a|amps?|amp[eè]res?)(?:h|hrs?|hours?)", math.inf)


def tidy(text: str) -> str:
    """In lower case, with ASCII digits and signs, single spaces, and nothing invisible."""
    text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).casefold()
    shown = (str(unicodedata.decimal(c, c)) for c in text if unicodedata.category(c) != "Cf")
    return " ".join("".join(shown).split())


def plain(text: str) -> float | None:
    """The number, if it is written as a program would write it."""
    try:
        value = float(text)
    except ValueError:
        return None
    if not math.isfinite(value):
        raise ValueError("it must be a finite number")
    return value + 0.0  # Never -0.0.


def quantity(text: str, unit: Unit) -> float:
    text = tidy(text)
    if (value := plain(text)) is not None:
        return value
    if not (found := _NUMBER.fullmatch(text)):
        raise ValueError(f"it must be one number, in {unit.symbol}")
    sign, digits, exponent, named = found.groups("")
    scale = _scale(named, unit)
    readings = [float(f"{sign}{each}{exponent}") * scale for each in _readings(digits)]
    if len(readings) > 1 and abs(readings[1]) <= unit.most:
        raise _ambiguous(digits)
    if not math.isfinite(readings[0]):
        raise ValueError("it must be a finite number")
    return float(f"{readings[0]:.12g}")


def amps(text: str) -> float:
    return quantity(text, AMPS)


def volts(text: str) -> float:
    value = quantity(text, VOLTS)
    if value > VOLTS.most:
        raise ValueError("that is too much for one module: is it in mV, not V?")
    return value


def battery_volts(text: str) -> float:
    value = quantity(text, VOLTS)
    if not 2 <= value <= 1000:
        raise ValueError("it must be from 2 to 1000 V")
    return value


def amp_hours(text: str) -> float:
    """0 if it is not known."""
    value = 0.0 if tidy(text) in _UNKNOWN else quantity(text, AMP_HOURS)
    if not 0 <= value <= 1e12:
        raise ValueError("it must be a battery's capacity, or 0 if that is not known")
    return value


def typed_amp_hours(text: str) -> float:
    """Much of the world writes twelve hundred as 1.200. A program that does means 1.2."""
    if found := re.fullmatch(r"([1-9]\.\d{3})\D*", tidy(text)):
        raise _ambiguous(found[1])
    return amp_hours(text)


def count(text: str, things: str) -> int:
    """`things` is a pattern for the words that may follow the number."""
    number = rf"\d{{1,9}}(?:[.,]00?)?|{'|'.join(_WORDS)}"
    found = re.fullmatch(rf"\+?({number}) ?(?:{things})?", tidy(text))
    word = re.split("[.,]", found[1])[0] if found else "0"
    value = _WORDS.index(word) + 1 if word in _WORDS else int(word)
    if not 1 <= value <= MOST_COUNT:
        raise ValueError(f"it must be one whole number, from 1 to {MOST_COUNT}")
    return value


def _scale(named: str, unit: Unit) -> float:
    word = re.sub(r"[ .·⋅-]", "", named)
    if found := re.fullmatch(rf"(m|milli)?{unit.spellings}|", word):
        return 0.001 if found[1] else 1.0
    hint = ""
    if unit is AMP_HOURS and word in ("wh", "kwh"):
        hint = "; divide the watt-hours by the battery's voltage"
    raise ValueError(f"its unit does not fit: it must be in {unit.symbol}{hint}")


def _readings(digits: str) -> list[str]:
    """What the digits can mean: with a decimal mark first, then with thousands marked."""
    readings = []
    if re.fullmatch(r"\d*[.,]?\d*", digits):
        readings.append(digits.replace(",", "."))
    grouped = _GROUPED.fullmatch(digits)
    if grouped and not (readings and "." in digits):
        readings.append(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if not readings:
        raise ValueError("it must be one number")
    return readings


def _ambiguous(digits: str) -> ValueError:
    whole, rest = re.split("[.,]", digits)
    small = f"{whole}.{rest}".rstrip("0").rstrip(".") if rest[-1] == "0" else f"{whole}.{rest}0"
    return ValueError(f"it could be {whole}{rest} or {small}: write one of those")

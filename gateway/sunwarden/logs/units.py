"""Units in headers. One that is stated is converted or refused, never ignored."""

import re
import unicodedata
from typing import NamedTuple

from sunwarden.config.textfile import rereadings
from sunwarden.logs.table import fold


class Unit(NamedTuple):
    """value · scale + offset gives `base`."""

    base: str
    scale: float = 1.0
    offset: float = 0.0


_SPELLINGS = {
    "v volt volts vdc vrms": Unit("V"),
    "mv mvdc mvolt mvolts millivolt millivolts": Unit("V", 1e-3),
    "μv uv microvolt microvolts": Unit("V", 1e-6),
    "kv kilovolt kilovolts": Unit("V", 1e3),
    "a amp amps ampere amperes adc arms": Unit("A"),
    "ma madc mamp mamps milliamp milliamps milliampere milliamperes": Unit("A", 1e-3),
    "μa ua microamp microamps": Unit("A", 1e-6),
    "ka": Unit("A", 1e3),
    "w watt watts wac": Unit("W"),
    "kw kwac kilowatt kilowatts": Unit("W", 1e3),
    "milliwatt milliwatts": Unit("W", 1e-3),
    "megawatt megawatts": Unit("W", 1e6),
    "c degc celsius degcelsius centigrade oc": Unit("°C"),
    "f degf fahrenheit degfahrenheit": Unit("°C", 5 / 9, -160 / 9),
    "k kelvin degk": Unit("°C", 1.0, -273.15),
    "wm2 wm-2 wsqm wattm2 wattsm2 wmeter2 wattsmeter2": Unit("W/m²"),
    "kwm2 kwm-2 suns": Unit("W/m²", 1e3),
    "mwcm2": Unit("W/m²", 10.0),
    "% pct percent": Unit("", 0.01),
    "fraction ratio": Unit(""),
    "wh kwh mwh ah mah whm2 kwhm2 mjm2 jcm2 hz va kva var lux lx ohm": Unit("another quantity"),
}
_UNITS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
# Words in brackets or under a header that say nothing of the unit.
_NOT_UNITS = re.compile(
    r"|-|\d+|avg|average|mean|smp|min|max|inst|dc|ac|rms|ts|rn|n/?a|all|l\d(-\d)?|unitless|units?"
)
_BRACKETED = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
# A unit run into a name, as in "PowerkW" or "AirTempF", which only letter case gives away.
_RUN_IN = re.compile(
    r"(?:[mk][VA](?:dc)?|kW(?:ac|h)?|Wh|(?<=[a-z])(?:M[vaVA]|K[wW]h?)|(?<=[a-z\d])F|(?<=emp)K"
    r"|(?<=[Tt]emp)f|(?<=[a-z]T)F|Milli(?:volt|amp)s?|Fahrenheit|Kelvin)(?![a-zA-Z])"
)
# As the last word of a name, these are units even where they do not fit.
_NEVER_LABELS = frozenset(("v", "volt", "volts", "amp", "amps", "w", "watt", "watts", "wm2"))
MAX_HEADER_CHARS, SHORT_TEXT_CHARS = 300, 8


def named(text: str) -> Unit | None:
    """The unit that `text` is, if it is one."""
    if scaled := re.fullmatch(r"\s*(0\.0{0,5}1)\s*([^\d\s].*)", text):
        # As a register counts: "0.01V".
        unit = _named(scaled[2])
        return unit and unit._replace(scale=unit.scale * float(scaled[1]))
    unit = _named(text)
    if unit is None and not text.isascii() and len(text) < 12:
        found = {_named(other) for other in rereadings(text)} - {None}
        return found.pop() if len(found) == 1 else None
    return unit


def _named(text: str) -> Unit | None:
    word = re.sub(r"degrees?", "deg", fold(text.replace("Â", "")).replace("−", "-"))
    word = re.sub(r"[\s°/^*·._()\[\]]", "", word)
    # A sign that a code page lacked can be told in "?C" and "W/m?", but not in "?V".
    word = re.sub(r"(?<=wm)[?\ufffd]$", "2", re.sub(r"^[?\ufffd](?=[cf]$)", "", word))
    if word == "mw":
        # Only here does case matter, and only if it has survived.
        return {"mW": Unit("W", 1e-3), "MW": Unit("W", 1e6)}.get(text.strip(" ()[]"))
    return _UNITS.get(word)


def towards(unit: Unit | None, base: str) -> Unit | None:
    """A share is a plain number, except to a channel that is kept in percent."""
    return Unit("%", 100 * unit.scale) if unit and (unit.base, base) == ("", "%") else unit


def split(header: str) -> tuple[str, list[str]]:
    """A header as its name, in words joined by "_", and whatever stands in its brackets."""
    header = header[:MAX_HEADER_CHARS].translate({0xFF08: "(", 0xFF09: ")"})
    bracketed = _BRACKETED.findall(header)
    name = _BRACKETED.sub(" ", header.replace("Â", ""))
    name = re.sub(r"w[/_ ]?m\^?-?2", "wm2", fold(name))
    return "_".join(re.findall(r"[^\W_]+|%", name)), bracketed


def stem(header: str) -> str:
    """A header's name without its unit."""
    words = split(header)[0].split("_")
    if len(words) > 1 and (words[-1] in _UNITS or words[-1] == "mw"):
        words.pop()
        if len(words) > 1 and words[-1] in ("in", "deg"):
            words.pop()
    return "_".join(words)


def are_units(row: list[str]) -> bool:
    """Whether a row beside the header is one of units, and not of descriptions."""
    filled = [cell for cell in row if not _NOT_UNITS.fullmatch(fold(cell))]
    return bool(filled) and 3 * sum(named(cell) is not None for cell in filled) >= len(filled)


def stated(header: str, below: list[tuple[str, bool]], base: str) -> Unit:
    """The unit of a column that should hold `base`. Raises `ValueError` with the reason if not.

    Brackets and a row of units outrank the end of the name, which may be a channel's own.
    `below` has the column's cells beside the header, and whether each is in a row of units.
    """
    bracketed = split(header)[1]
    found: set[Unit] = set()
    bracketed = [text for text in bracketed if named(text)] or bracketed
    for text, is_unit in (*((text, True) for text in bracketed), *below):
        meant_as_unit = is_unit or (len(text) < SHORT_TEXT_CHARS and not found)
        if unit := towards(named(text), base):
            found.add(unit)
        elif meant_as_unit and not _NOT_UNITS.fullmatch(fold(text).strip("()[]")):
            raise ValueError(f"its unit {text.strip()!r} is not known")
    if len(found) > 1:
        raise ValueError("it is given two different units")
    unit = found.pop() if found else _in_name(header, base)
    if unit.base != base:
        raise ValueError(f"its unit is not one of {base or 'a plain number'}")
    return unit


def _in_name(header: str, base: str) -> Unit:
    spaced = _RUN_IN.sub(r" \g<0> ", unicodedata.normalize("NFKC", header[:MAX_HEADER_CHARS]))
    words = split(spaced)[0].split("_")
    for word in reversed(words):
        if word == "mw":
            raise ValueError("MW could be milliwatts or megawatts")
        if unit := towards(_UNITS.get(word), base):
            # A lone letter or "adc" in a name is a unit only if it fits; "mV" always is one.
            fits, prefixed = unit.base in (base, "another quantity"), unit.scale not in (1, 5 / 9)
            if fits or prefixed or (word == words[-1] and word in _NEVER_LABELS):
                return unit
    return Unit(base)

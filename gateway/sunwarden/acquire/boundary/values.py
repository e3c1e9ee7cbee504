"""Whatever a plugin gives, as plain values that can be stored, sent and collected.

Looking at a plugin's object runs its code, so these functions belong inside `calls.attempt`.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from numbers import Complex, Integral, Real
from os import PathLike, fspath
from typing import Any

from sunwarden.records import DAY_FIELDS, RESERVED
from sunwarden.sdk import CHANNELS, Finding, Problem, Readings
from sunwarden.sdk.channels import NAME_PATTERN
from sunwarden.sdk.text import harmless

# A collector takes a record of 16 KB with 50 brackets, in its text or not. JSON can double a text.
MOST_TEXT_BYTES, MOST_NAME_BYTES, MOST_NOTE_BYTES, MOST_EVIDENCE = 1000, 64, 200, 20
MOST_BRACKETS = 12
LARGEST_NUMBER, LARGEST_EVIDENCE, LARGEST_DAY_FIELD = 1e300, 1e15, 1e14
MOST_CHANNELS = 64
# Of anything that a plugin lists, so that a generator with no end does not fill the memory.
MOST_ITEMS = 1000
MOST_DEPTH = 6

_ROUNDED = str.maketrans("[]{}", "()()")
# Evidence whose name means something to those who read records.
_MEANINGS: dict[str, Any] = {
    "candidates": str,
    "occurrences": int,
    "loss_pct": int | float,
    "lost_wh_per_day": int | float,
}


def text(value: object, most_bytes: int = MOST_TEXT_BYTES, brackets: int = MOST_BRACKETS) -> str:
    """A true `str` that is harmless to show. Too many brackets become round ones."""
    whole = value if isinstance(value, str) else str(value)
    start = str.__getitem__(whole, slice(most_bytes)).encode(errors="replace")[:most_bytes]
    # Spelt out, a NUL looks to a collector just like the real one.
    plain = harmless(start.decode(errors="ignore")).replace("\\u0000", "\\x00")
    return plain.translate(_ROUNDED) if _brackets(plain) > brackets else plain


def number(value: Any) -> float | int | None:
    """A true `float` or `int`, which need not be finite, or `None` if this is not one number."""
    if type(value) is float or type(value) is int:
        return value
    with suppress(Exception):
        value = unwrapped(value)
        if isinstance(value, Integral):
            return int(value)
        imaginary = isinstance(value, Complex) and not isinstance(value, Real)
        if hasattr(value, "__float__") and not imaginary and not isinstance(value, str | bytes):
            return float(value)
    return None


def unwrapped(value: Any) -> Any:
    """The Python value in a numpy scalar or an array of one. A masked one gives `None`."""
    if hasattr(value, "dtype") and getattr(value, "size", 0) == 1:
        return value.reshape(()).tolist()
    return value


def listed(items: Any, what: str) -> list[Any]:
    if isinstance(items, str | bytes | type) or not isinstance(items, Iterable):
        kind = "a class" if isinstance(items, type) else type(items).__name__
        raise TypeError(f"{what} must return a list, not {kind}")
    return list(islice(items, MOST_ITEMS))


def sift(readings: object) -> tuple[Readings, str]:
    """The values that could be measurements, and a complaint about the first that could not."""
    if not isinstance(readings, Mapping):
        return {}, text(f"read must return a dictionary, not {type(readings).__name__}")
    items = list(islice(readings.items(), MOST_CHANNELS + 1))
    if len(items) > MOST_CHANNELS:
        return {}, f"read must return a dictionary of at most {MOST_CHANNELS} channels"
    good, complaints = {}, []
    for key, given in items:
        name = key if type(key) is str else text(key) if isinstance(key, str) else ""
        known, value = CHANNELS.get(name), number(given)
        largest = LARGEST_DAY_FIELD if name in DAY_FIELDS else LARGEST_NUMBER
        if not known and not re.match(NAME_PATTERN, name):
            shown = f"{name!a:.70}" if name else f"a key of type {type(key).__name__}"
            complaints.append(f"{shown} is not a valid channel name: use a-z, 0-9 and _")
        elif name in RESERVED:
            complaints.append(f"{name} is a field of the gateway's own")
        elif given is None:
            continue
        elif value is None:
            complaints.append(f"{name} is not a number, but of type {type(given).__name__}")
        elif not -largest < value < largest:
            complaints.append(f"{name} is not a finite number")
        elif known and not known.low <= value <= known.high:
            complaints.append(f"{name} = {value:g} is outside {known.low:g} to {known.high:g}")
        else:
            good[name] = float(value)
    return good, text(complaints[0], MOST_NOTE_BYTES) if complaints else ""


def channels(names: object) -> list[str]:
    """What `Sensor.channels` claims. `sift` complains of a name that is not valid, once read."""
    given = [names] if isinstance(names, str) else listed(names, "channels")
    plain = (text(name) for name in given if isinstance(name, str))
    return [name for name in plain if re.match(NAME_PATTERN, name)]


def finding(found: Finding) -> Finding:
    severity: Any = text(found.severity, MOST_NAME_BYTES)
    if severity not in ("info", "warning", "critical"):
        raise ValueError(f"{severity!r} is not a severity: use info, warning or critical")
    return Finding(text(found.message), text(found.advice), severity, evidence(found.evidence))


def evidence(given: object) -> dict[str, float | str]:
    """Its numbers and texts. The rest is left out, which is better than losing the fault."""
    kept: dict[str, float | str] = {}
    brackets = MOST_BRACKETS
    for key, item in islice(given.items(), MOST_ITEMS) if isinstance(given, Mapping) else ():
        with suppress(Exception):
            name = text(key, MOST_NAME_BYTES, 0)
            value = text(item, MOST_NOTE_BYTES, brackets) if isinstance(item, str) else number(item)
            if isinstance(value, str):
                brackets -= _brackets(value)
            elif value is None or not abs(value) < LARGEST_EVIDENCE:
                continue
            once = name == "occurrences" and isinstance(value, int) and value < 2
            if isinstance(value, _MEANINGS.get(name, object)) and not once:
                kept[name] = value
        if len(kept) == MOST_EVIDENCE:
            break
    return kept


def seconds(value: object, what: str) -> float:
    """A check's delay. `None`, and less than nothing, are no delay."""
    given = 0.0 if value is None else number(value)
    if given is None or given != given:  # NaN. `isnan` would overflow on a huge int.
        raise ValueError(f"{what} must be a number of seconds")
    return float(min(max(given, 0.0), LARGEST_NUMBER))


def problems(given: object) -> list[Problem]:
    """What `Driver.check` found."""
    found = [given] if isinstance(given, Problem) else listed(given, "check")
    if not all(hasattr(each, "remedy") for each in found):
        raise TypeError("check must yield Problem(message, remedy)")
    return [Problem(text(p.message), text(p.remedy or ""), bool(p.fatal)) for p in found]


def table(given: object, depth: int = 0) -> dict[str, Any]:
    """Settings that `Sensor.scan` found, as values that TOML can hold."""
    if not isinstance(given, Mapping):
        raise TypeError(f"scan must yield dictionaries, not {type(given).__name__}")
    kept = {}
    for key, item in islice(given.items(), MOST_ITEMS):
        if not re.fullmatch(r"[A-Za-z0-9_-]+", name := text(key)):
            raise ValueError(f"scan gave {name!r:.70}, which is not a valid key")
        if item is not None:
            kept[name] = text(item) if name == "note" else _setting(name, item, depth)
    return kept


def _setting(name: str, item: Any, depth: int) -> Any:
    item = unwrapped(item)
    if isinstance(item, str | PathLike):
        return text(fspath(item), brackets=MOST_TEXT_BYTES)
    if depth < MOST_DEPTH and isinstance(item, Mapping):
        return table(item, depth + 1)
    if depth < MOST_DEPTH and isinstance(item, Iterable):
        return [_setting(name, each, depth + 1) for each in islice(item, MOST_ITEMS)]
    value = item if item is True or item is False else number(item)
    if value is None or not abs(value) < 2**63:
        raise ValueError(f"scan gave {name} a value that no configuration can hold")
    return value


def _brackets(plain: str) -> int:
    return plain.count("[") + plain.count("{")

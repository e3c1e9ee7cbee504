"""JSON as rows under a header: an array of objects, or one a line, perhaps after its topic."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Literal

from sunwarden.config.textfile import open_text
from sunwarden.errors import InputError
from sunwarden.logs.options import SKIP_HINT, Options

Kind = Literal["line", "item"]
Flat = dict[str, str]

SNIFFED_CHARS, SNIFFED_LINES = 200_000, 60
# A value is held whole while it is read. The items of an array at the top are values of their own.
MAX_VALUE_CHARS = 50_000_000
MAX_KEYS, MAX_DEPTH = 2000, 6
_LINE = re.compile(r"([^{\",;|]*\s)?(\{.*)", re.DOTALL)
# Comments, and the fences of a chat, are passed over too.
_BETWEEN = re.compile(r"(?:[\s,\0\x1a]+|(?://|#|```).*)*+")
_OPENS_DOCUMENT = re.compile(r"\[\s*(\{|$)|\{\s*$|\{.*\[\s*$")
# Numbers stay the text that they were.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def kind_of(start: str) -> Kind | None:
    """How a file that starts so is divided, if it is JSON."""
    start = _BETWEEN.sub("", start, count=1) if start.lstrip()[:1] in "/#`" else start
    first_lines = start.split("\n", SNIFFED_LINES)[:SNIFFED_LINES]
    lines = [line.lstrip() for line in first_lines if line.strip()]
    whole = sum(_of_line(line) is not None for line in lines)
    if whole and whole >= len(lines) / 4:
        lone_object = len(lines) == 1 and lines[0].startswith("{")
        if not lone_object and not _OPENS_DOCUMENT.match(lines[0]):
            return "line"
    return "item" if re.match(r'\s*(\[\s*[\[{\]]|\{\s*["}])', start) else None


def rows(
    path: Path, name: str, kind: Kind, options: Options, notes: list[str]
) -> Iterator[list[str]]:
    """The header, and then a row for each line or item, which is empty where that is left out."""

    def objects(notes: list[str]) -> Iterator[Flat]:
        with open_text(path, options.encoding) as (text, _):
            try:
                if kind == "line":
                    yield from _lines(text, name, options.skip_bad_rows, notes)
                else:
                    yield from map(_flat, _items(text, name, notes))
            except RecursionError:
                raise InputError(f"{name}: the JSON is nested too deeply") from None

    every, own = dict[str, None](), dict[str, None]()
    for flat in objects(notes):
        keys = own if _is_sample(flat) else every
        if not flat.keys() <= keys.keys() and len(keys) <= MAX_KEYS:
            keys |= dict.fromkeys(flat)
    header = list(own or every)
    if len(header) > MAX_KEYS:
        raise InputError(f"{name}: more than {MAX_KEYS:,} different keys")
    if not header:
        raise InputError(f"{name}: the JSON holds no readings")
    # Rows that are lists have no names, and so no header.
    yield [] if header[0] == "#1" else header
    for flat in objects([]):
        wanted = flat and (_is_sample(flat) or not own)
        yield [flat.get(key, "") for key in header] if wanted else []


def _is_sample(flat: Flat) -> bool:
    """Among sunwarden's own messages, the others hold no reading."""
    return flat.get("kind") == "sample" and "stream" in flat


def _lines(text: IO[str], name: str, skip: bool, notes: list[str]) -> Iterator[Flat]:
    bad, number = 0, 0
    while line := text.readline(MAX_VALUE_CHARS):
        number += 1
        ended = line.endswith("\n")
        line = line.strip("\0\x1a\ufeff \t\n")
        flat = _of_line(line)
        if flat is None and line:
            # What a subscriber prints has payloads of plain words and of bytes too.
            if ended and not skip and line.startswith("{"):
                raise InputError(f"{name}, line {number}: not valid JSON{SKIP_HINT}")
            bad += 1
        yield flat or {}
    if bad:
        notes.append(f"{bad} lines that are not whole JSON objects were left out")


def _of_line(line: str) -> Flat | None:
    found = _LINE.fullmatch(line.strip().removesuffix(","))
    if found is None:
        return None
    try:
        flat = _flat(_DECODER.decode(found[2]))
    except (ValueError, RecursionError):
        return None
    # Before the payload, mosquitto_sub can print when it came, and its topic.
    words = (found[1] or "").split()
    if not words:
        return flat
    topic = {"topic": words.pop()} if re.search("[A-SU-Ya-z]", words[-1]) else {}
    return ({"received": " ".join(words)} if words else {}) | topic | flat


def _items(text: IO[str], name: str, notes: list[str]) -> Iterator[Any]:
    buffer, at = "", 0
    count, listed = 0, False
    while True:
        at = _BETWEEN.match(buffer, at).end()  # type: ignore[union-attr]
        if buffer.startswith("]" if listed else ("[", "]"), at):
            listed = buffer[at] == "["
            at += 1
            continue
        try:
            value, at = _DECODER.raw_decode(buffer, at)
        except json.JSONDecodeError as error:
            if len(buffer) - at > MAX_VALUE_CHARS:
                raise InputError(
                    f"{name}, item {count + 1}: not valid JSON, or one value of over "
                    f"{MAX_VALUE_CHARS:,} characters"
                ) from None
            if more := text.read(max(SNIFFED_CHARS, len(buffer) - at)):
                buffer, at = buffer[at:] + more, 0
                continue
            if at == len(buffer):
                return
            if not count or "}" in buffer[error.pos :]:
                raise InputError(f"{name}, item {count + 1}: not valid JSON: {error.msg}") from None
            notes.append(f"item {count + 1} is cut short and was left out")
            return
        for item in [value] if listed else _unwrapped(value):
            count += 1
            yield item


def _unwrapped(value: Any) -> list[Any]:
    """An object's readings: a list of them, a list for each quantity, or one under each time."""
    if not isinstance(value, dict) or not value:
        return [value]
    lists = {key: inner for key, inner in value.items() if isinstance(inner, list) and inner}
    longest: list[Any] = max(lists.values(), key=len, default=[])
    if longest and isinstance(longest[0], dict | list):
        return longest
    columns = {key: inner for key, inner in lists.items() if len(inner) == len(longest)}
    if len(columns) > 1:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if all(isinstance(inner, dict) and re.match(r"\d{4}", key) for key, inner in value.items()):
        return [{"time": key, **inner} for key, inner in value.items()]
    inners = [_unwrapped(inner) for inner in value.values() if isinstance(inner, dict)]
    return max([[value], *inners], key=len)


def _flat(value: Any, prefix: str = "") -> Flat:
    """Nested keys are joined by points. A list within an object is left out."""
    if isinstance(value, list):
        value = {f"#{n}": cell for n, cell in enumerate(value, 1)}
    flat = {}
    for key, inner in value.items() if isinstance(value, dict) else ():
        key = prefix + (key if key.isprintable() else " ".join(key.split()))
        if isinstance(inner, str):
            flat[key] = inner if inner.isprintable() else " ".join(inner.split())
        elif isinstance(inner, dict) and prefix.count(".") < MAX_DEPTH:
            flat |= _flat(inner, f"{key}.")
        elif not isinstance(inner, dict | list):
            flat[key] = "" if inner is None else str(int(inner))
    return flat

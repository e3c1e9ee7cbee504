"""From a file to a `Config`, or to a message that names the line and the cause."""

import math
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from sunwarden.config.schema import Config, label_of
from sunwarden.config.textfile import read_small
from sunwarden.errors import InputError, suggestion
from sunwarden.pv.label import fit_label
from sunwarden.sdk.paths import paths_from

DEFAULT_PATH = Path("/etc/sunwarden/site.toml")
MAX_PROBLEMS = 20
T = TypeVar("T")
Place = tuple[str | int, ...]

_PLAIN_TYPES = {
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text in quotes",
    "`bool`": "true or false",
    "`object`": "a table",
    "`array`": "a list",
}
_FILE_HINTS = {
    "No such file": "; `sunwarden init` writes one, and --config names another",
    "Permission": "; use sudo",
}
# What a line that is not TOML may hold, and what to say. The first that matches is taken.
_TYPING_HINTS = {
    r"^\s*```": "leave out the ``` lines around the text",
    "[“”„‘’]": 'use straight quotes ("), not curly ones',
    "[\u00a0\u200b\u2212\u2013]": "this line holds a word processor's space or dash: type it again",
    r"=\s*-?\d+,\d": "write decimals with a point, not a comma",
    r"=\s*-?[\d.]+\s*[A-Za-z°%]+\s*(#|$)": "leave out the unit, which is in the key's name",
    r'=\s*"[^"]*\\': "put text with backslashes in single quotes",
    r"=\s*[A-Za-z/]": "text needs quotes around it",
}


def load(path: Path) -> Config:
    try:
        text = read_small(path)
    except InputError as error:
        hint = next((hint for cause, hint in _FILE_HINTS.items() if cause in str(error)), "")
        raise InputError(f"{error}{hint}") from None
    return parse(text, path)


def parse(text: str, path: Path = Path("site.toml")) -> Config:
    """Relative paths in the text are taken from the folder of `path`."""
    # The parser's time grows with the square of a key's depth.
    if deep := re.search(r"(?m)^[^=#\n.,]*+(?:\.[^=#\n.,]*+){100}", text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: a key has more than 100 dotted parts")
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}{_typing_hint(text, str(error))}") from None
    _anchor_paths(document, path.absolute().parent)
    config = convert(document, Config, str(path), text=text)
    for place, module in (
        (("array", "module"), config.array.module),
        (("refcell",), config.refcell),
    ):
        try:
            if module:
                fit_label(label_of(module))
        except ValueError as error:
            raise InputError(_complaint(str(path), text, place, str(error))) from None
    return config


def convert(
    table: Any, kind: type[T], source: str, place: Place = (), text: str = "", folder: Path = Path()
) -> T:
    """Validate a table, whose paths start at `folder`. Misspellings are reported together.

    If a `__post_init__` has raised, that is the cause of the `InputError`.
    """
    problems = list(islice(_slips(table, inspect.type_info(kind), place), MAX_PROBLEMS))
    raised = None
    if not problems:
        try:
            return msgspec.convert(table, kind, dec_hook=paths_from(folder))
        except msgspec.ValidationError as error:
            raised = error.__cause__
            cause, _, at = str(error).partition(" - at `$")
            steps = re.findall(r"\.(\w+)|\[(\d+)\]", at)
            problems = [((*place, *(name or int(index) for name, index in steps)), _plain(cause))]
    complaints = (_complaint(source, text, *problem) for problem in problems)
    raise InputError("\n".join(complaints)) from raised


def _slips(value: Any, kind: inspect.Type, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(value, float) and not math.isfinite(value):
        yield place, "must be a finite number"
    elif isinstance(kind, inspect.UnionType):
        real = [option for option in kind.types if not isinstance(option, inspect.NoneType)]
        if len(real) == 1:
            yield from _slips(value, real[0], place)
        elif isinstance(value, dict):
            structs = [option for option in real if isinstance(option, inspect.StructType)]
            yield from _tagged_slips(value, structs, place)
    elif isinstance(kind, inspect.LiteralType) and value not in kind.values:
        yield place, _not_allowed(value, kind.values)
    elif isinstance(kind, inspect.CollectionType) and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _slips(item, kind.item_type, (*place, index))
    elif isinstance(kind, inspect.StructType) and isinstance(value, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key, item in value.items():
            if key in fields:
                yield from _slips(item, fields[key], (*place, key))
            elif key != kind.tag_field:
                yield (*place, key), f"unknown key{suggestion(key, fields)}"


def _tagged_slips(
    table: dict[str, Any], options: list[inspect.StructType], place: Place
) -> Iterator[tuple[Place, str]]:
    """For a table whose keys depend on one of them, the tag."""
    field = options[0].tag_field if options else None
    chosen = [option for option in options if field is None or option.tag == table.get(field)]
    tags = [str(option.tag) for option in options]
    if chosen:
        yield from _slips(table, chosen[0], place)
    elif field in table:
        yield (*place, field), _not_allowed(table[field], tags)
    elif field:
        known = {field, *(own.encode_name for option in options for own in option.fields)}
        for key in table:
            if key not in known:
                yield (*place, key), f"unknown key{suggestion(key, known)}"
        yield place, f"missing key `{field}`; choose from {', '.join(sorted(tags))}"


def _not_allowed(value: object, choices: Iterable[object]) -> str:
    return f"{value!r} is not allowed{suggestion(str(value), map(str, choices))}"


def _plain(cause: str) -> str:
    cause = cause.replace("got `float`", "got a number with decimals")
    cause = cause.replace(" | null", "").replace("Object missing required field", "missing key")
    for technical, plain in _PLAIN_TYPES.items():
        cause = cause.replace(technical, plain)
    return cause.replace("Expected", "expected")


def _complaint(source: str, text: str, place: Place, cause: str) -> str:
    named_key = re.match(r"(\w+) (=|must)", cause)
    line = _line_of(text, (*place, named_key[1]) if named_key else place)
    name = "".join(f" {step + 1}" if isinstance(step, int) else f".{step}" for step in place)
    parts = (f"{source}, line {line}" if line else source, name.lstrip("."), cause)
    return ": ".join(part for part in parts if part)


def _line_of(text: str, place: Place) -> int | None:
    wanted = ".".join(step for step in place if isinstance(step, str))
    table, found = "", None
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[+\s*([\w.-]+)", line):
            table = header[1]
            found = number if table == wanted else found
        elif (key := re.match(r"\s*([\w.-]+)\s*=", line)) and (
            f"{table}.{key[1]}".lstrip(".") == wanted
        ):
            return number
    return found


def _typing_hint(text: str, error: str) -> str:
    at = re.search(r"\(at line (\d+), column \d+\)$", error)
    line = text.split("\n")[int(at[1]) - 1 if at else -1]
    return next((f"; {hint}" for slip, hint in _TYPING_HINTS.items() if re.search(slip, line)), "")


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    for value in document.values():
        for table in value if isinstance(value, list) else [value]:
            for key, item in table.items() if isinstance(table, dict) else ():
                if key.endswith(("directory", "_file")) and isinstance(item, str):
                    at_home = item.startswith("~/")
                    table[key] = str(folder / (os.path.expanduser(item) if at_home else item))

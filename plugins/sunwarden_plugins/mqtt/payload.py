"""From the bytes of a message to the value of one input."""

import json
import math
import re
from typing import Any

from sunwarden_plugins.mqtt.settings import Input

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
SWITCHES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0}
# What nodes and bridges say when their own sensor has no reading. JSON's null is "none" here.
NO_READING = frozenset(("", "nan", "-nan", "none", "null", "unavailable", "unknown"))
# C's printf writes these into JSON, which would cost the message's other fields.
BARE_NAN = re.compile(r"(?<=[:,\[])\s*-?(?:nan|inf)(?=\s*[,\]}])")
LONGEST_QUOTE, MOST_KEYS_SHOWN = 24, 6


class NoValue(Exception):
    """The message gives no measurement. The text follows the name of the topic."""


class NoField(NoValue):
    """The message is about something else, and says nothing against an earlier value."""


def parse(payload: bytes) -> Any:
    """An object or a list if the message is one in JSON, and else its text."""
    text = payload.decode(errors="replace").strip()
    if not text.startswith(("{", "[")):
        return text.strip('"')
    try:
        return json.loads(BARE_NAN.sub("null", text), parse_int=float)
    except (ValueError, RecursionError):
        return text


def value_of(source: Input, message: Any) -> float:
    number = _number(source, _follow(source.path, message))
    if _is_fahrenheit(source, message):
        number = (number - 32) / 1.8
    value = number * source.scale + source.offset
    if not math.isfinite(value):
        raise NoValue("gave an infinite number: check the node's own sensor")
    return value


def _follow(path: tuple[str, ...], message: Any) -> Any:
    if path and isinstance(message, str):
        raise NoValue(f"gave {_quote(message)}, which is not JSON: check the topic, or drop field")
    item = message
    for key in path:
        members = _members(item)
        if key not in members:
            raise NoField(f"has no field {'.'.join(path)}: in place of {key} it has {_keys(item)}")
        item = members[key]
    return item


def _number(source: Input, item: Any) -> float:
    if isinstance(item, dict | list):
        raise NoValue(f"gave JSON, not a number: make field lead to one of {_keys(item)}")
    text = str(item).strip()
    word = text.lower()
    words = SWITCHES | {key.lower(): number for key, number in source.words.items()}
    # A code is the same whether JSON has it as 3 or a topic as "3.0".
    for spelling in (word, word.removesuffix(".0")):
        if spelling in words:
            return words[spelling]
    if word in NO_READING:
        said = "null" if item is None else _quote(text)
        raise NoValue(f"gave {said}, so the node has no reading: check the node's own sensor")
    if not NUMBER.fullmatch(text):
        raise NoValue(f"gave {_quote(text)}, not a number: check the topic, or add it to words")
    return float(text)


def _is_fahrenheit(source: Input, message: Any) -> bool:
    """Tasmota names the unit of all its temperatures once in each message."""
    in_fahrenheit = isinstance(message, dict) and message.get("TempUnit") == "F"
    return in_fahrenheit and source.channel.endswith("_c") and "Temperature" in source.path[-1]


def _members(item: Any) -> dict[str, Any]:
    if isinstance(item, list):
        return {str(index): member for index, member in enumerate(item)}
    return item if isinstance(item, dict) else {}


def _keys(item: Any) -> str:
    keys = list(_members(item))
    shown = ", ".join(map(_quote, keys[:MOST_KEYS_SHOWN])) or "nothing"
    return f"{shown}, ..." if len(keys) > MOST_KEYS_SHOWN else shown


def _quote(text: str) -> str:
    return ascii(text[:LONGEST_QUOTE] + "..." if len(text) > LONGEST_QUOTE else text)

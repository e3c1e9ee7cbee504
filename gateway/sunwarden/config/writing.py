"""Writing TOML for people to paste."""

import json
import textwrap
from collections.abc import Mapping
from typing import Any

# I²C addresses are known in hexadecimal. A lower address is likely to be a Modbus one.
LEAST_I2C_ADDRESS = 0x40


def value(item: Any) -> str:
    if isinstance(item, float):
        return repr(float(f"{item:.7g}"))
    if isinstance(item, list | tuple):
        return f"[{', '.join(map(value, item))}]"
    if isinstance(item, Mapping):
        return f"{{{', '.join(f'{key} = {value(each)}' for key, each in item.items())}}}"
    # JSON's strings, booleans and integers are TOML's too.
    return json.dumps(item, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str) -> str:
    return "\n".join(textwrap.wrap(text, 88, initial_indent="# ", subsequent_indent="# "))


def table(
    name: str,
    keys: Mapping[str, Any],
    notes: Mapping[str, str] | None = None,
    *,
    many: bool = False,
) -> str:
    """A table, with `notes` as comments after their keys. Keys that are `None` are left out."""
    lines, nested = [f"[[{name}]]" if many else f"[{name}]"], []
    for key, item in keys.items():
        if isinstance(item, list) and item and all(isinstance(each, Mapping) for each in item):
            nested += [table(f"{name}.{key}", each, many=True) for each in item]
        elif item is not None:
            in_hex = key == "address" and isinstance(item, int) and item >= LEAST_I2C_ADDRESS
            line = f"{key} = {f'0x{item:02x}' if in_hex else value(item)}"
            lines.append(f"{line:<30} # {notes[key]}" if notes and key in notes else line)
    return "\n\n".join(["\n".join(lines), *nested])

"""Rows of several sites, devices or quantities, which would be wrong as one log."""

import re
from itertools import pairwise
from shlex import quote

from sunwarden.logs.table import Table, fold

# One of these may take another's place as the log goes on, but they may not take turns.
_DEVICE = re.compile(
    r"device|dispositiv|ger[aä]t|serial|inverter_?(id|no|num)"
    r"|^(unit|site|station|inverter|controller|logger|node|sensor|system)(_id|_name)?$|^(id|name)$"
)
# Of these there may be only one. All but the site come from a database's row for each value.
_SINGLE = re.compile(r"(site|entity|statistic|field|metric|variable|parameter)(_id|_name)?")


class Subjects:
    """What the rows so far have been about, in all of a log's files."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def watched(self, table: Table, names: list[str]) -> list[int]:
        """The columns to `see` in each row. Refuses at once devices that take turns."""
        for index, name in enumerate(names if not table.options.where else ()):
            if _DEVICE.search(name) and not re.search("status|temp|state", name):
                values = [cell.strip() for cell in table.first_cells(index)]
                changes = sum(a != b for a, b in pairwise(values))
                if changes > len(values) / 2 and 1 < len(set(values)) < len(values) / 2:
                    raise table.error(
                        f"the rows of {len(set(values))} devices are interleaved; choose one, "
                        f'as in --where "{table.header[index]}={values[0]}"'
                    )
        return [index for index, name in enumerate(names) if _SINGLE.fullmatch(name)]

    def see(self, table: Table, index: int, cell: str, line: int) -> None:
        header = table.header[index]
        first = self._first.setdefault(header, cell) if cell.strip() else cell
        if cell != first and fold(cell) != fold(first):
            raise table.error(
                f"the rows are of more than one {header}: {first!r} and {cell!r}; choose one, as "
                f"in --where {quote(f'{header}={first}')}",
                line,
            )

"""Columns that help the analysis, but are never worth refusing a file for.

Their headers are common and mean different things to different makers. Whatever is doubtful is left
out with a note. One that is named with `--column` or `--unit` is held to the rules of any other.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from math import isfinite

from sunwarden.logs import numbers
from sunwarden.logs.columns import Column, are_few, column_at, recognise
from sunwarden.logs.table import Table
from sunwarden.sdk import CHANNELS

EXTRAS = frozenset(("battery_soc_pct", "charge_current_a", "controller_stage"))


def essential(values: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    """What tells one row from another of the same time."""
    return tuple(item for item in values.items() if item[0] not in EXTRAS)


class Extras:
    """Those of `names` that are outside the columns `taken`. `decimal` is the others' mark."""

    def __init__(
        self,
        table: Table,
        names: Collection[str],
        aliases: Mapping[str, str],
        taken: Collection[int],
        decimal: str,
    ) -> None:
        self._table = table
        self._unfit: Counter[str] = Counter()
        self._most_soc = 0.0
        self.columns: list[Column] = []
        matches = [recognise(header, names, aliases) for header in table.header]
        for name in sorted(names):
            indices = [n for n, match in enumerate(matches) if match == name and n not in taken]
            if len(indices) > 1:
                self._leave(name, "several columns could be it")
            elif indices:
                self._take(name, indices[0], decimal)

    def read(self, row: list[str], values: dict[str, float]) -> None:
        """Add the row's possible values to `values`."""
        for column in self.columns:
            try:
                value = _number(column, row[column.index])
            except ValueError:
                self._unfit[column.name] += 1
                continue
            if value is None or column.is_sentinel(value):
                continue
            value = round(value * column.unit.scale, 9)
            if column.low <= value <= column.high:
                values[column.name] = value
                if column.name == "battery_soc_pct":
                    self._most_soc = max(self._most_soc, value)
            elif (negative := column.unwrapped(value)) is not None:
                values[column.name] = negative
            else:
                self._unfit[column.name] += 1

    def review(self, rows: int) -> set[str]:
        """After the last row: the channels whose columns have turned out to hold something else."""
        mistaken = set()
        for column in self.columns:
            name, count = column.name, self._unfit[column.name]
            # A maker's own codes overlap the stages', so one stray code condemns them all.
            if count and (name == "controller_stage" or not are_few(count, rows)):
                self._leave(name, f"{count} values under {column.header!r} do not fit it")
                mistaken.add(name)
            elif name == "battery_soc_pct" and 0 < self._most_soc <= 1:
                self._leave(name, f"{column.header!r} is never above 1, and may be a fraction")
                mistaken.add(name)
            elif count:
                self._table.notes.append(f"{count} values that do not fit {name} count as missing")
        return mistaken

    def _take(self, name: str, index: int, decimal: str) -> None:
        table = self._table
        try:
            column = column_at(table, name, index, CHANNELS[name])
        except ValueError as error:
            self._leave(name, f"as for {table.header[index]!r}, {error}")
            return
        proved = numbers.evidence(table.first_cells(index)) & numbers.DECIMAL_MARKS
        column.decimal = table.options.decimal or (proved.pop() if len(proved) == 1 else decimal)
        self.columns.append(column)

    def _leave(self, name: str, why: str) -> None:
        self._table.notes.append(f"{name} is left out: {why}; see --column and --unit")


def _number(column: Column, cell: str) -> float | None:
    if column.decimal == "." and "_" not in cell:
        try:
            value = float(cell)
        except ValueError:
            return column.read(cell)
        return value if isfinite(value) else None
    return column.read(cell)

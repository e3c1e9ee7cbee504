"""Which column is which channel: by the user's word, else the maker's, else its header."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from sunwarden.analysis.measure.logged_power import POWER
from sunwarden.logs import numbers, units
from sunwarden.logs.columns import Columns, column_at, recognise
from sunwarden.logs.dialect import Dialect
from sunwarden.logs.extras import EXTRAS, Extras
from sunwarden.logs.names import ALIASES, QUANTITIES, loosely
from sunwarden.logs.table import Table
from sunwarden.logs.times import Times
from sunwarden.sdk import CHANNELS


def choose_columns(table: Table, times: Times, dialect: Dialect) -> tuple[Columns, Extras]:
    passed = {*times.indices, *times.suffixes, *dialect.ignored}
    loose = _add_loose_names(table, passed)
    given = table.options.column
    unnamed = EXTRAS - {*given, *table.options.unit}
    wanted = {name: channel for name, channel in QUANTITIES.items() if name not in unnamed}
    if POWER not in given:
        del wanted[POWER]
    others = ("time", "date", POWER, *sorted(unnamed))
    columns = Columns(table, wanted, ALIASES, others, dialect.ignored)
    if not columns.columns:
        raise table.error(_none_known(table, columns, times))
    if any(column.name not in loose for column in columns.columns):
        for column in columns.columns:
            column.guessed = column.name in loose
    taken = {*times.indices, *times.suffixes, *(column.index for column in columns.columns)}
    extras = Extras(table, unnamed, ALIASES, taken | passed, columns.columns[0].decimal)
    columns.note_unused(taken | {c.index for c in (*dialect.spares.values(), *extras.columns)})
    return columns, extras


def _add_loose_names(table: Table, passed: Collection[int]) -> Collection[str]:
    """A loose name counts where nothing better is. Gives the channels so found."""
    given = dict(table.options.column)
    passed = {*passed, *(table.index(header) for header in given.values() if header)}
    free = {n: header for n, header in enumerate(table.header) if n not in passed}
    firm = {n: name for n, header in free.items() if (name := recognise(header, CHANNELS, ALIASES))}
    loose: dict[str, list[int]] = {}
    for index, header in free.items():
        name = None if index in firm else loosely(header)
        if name and name not in (*given, *firm.values()) and _fits(table, name, index):
            loose.setdefault(name, []).append(index)
    has = {name for name, header in given.items() if header} | {*firm.values()}
    has |= {name for name, indices in loose.items() if len(indices) == 1}
    if {"array_voltage_v", "array_current_a"} <= has:
        loose.pop(POWER, None)
    for name, indices in loose.items():
        if len(indices) == 1:
            given[name] = f"#{indices[0] + 1}"
        else:
            choices = " or ".join(f"{name}=#{n + 1} ({free[n]})" for n in indices[:10])
            table.note(f"{name} is left out; choose it with --column {choices}")
    table.options = replace(table.options, column=given)
    return loose.keys() - table.options.unit.keys()


def _fits(table: Table, name: str, index: int) -> bool:
    """Whether a column's unit and first cells could be this channel's."""
    try:
        column = column_at(table, name, index, QUANTITIES[name])
    except ValueError:
        return False
    cells = table.first_cells(index)
    read = 0
    for cell in cells:
        with suppress(ValueError):
            parts = numbers.tidy(cell)
            own = units.named(parts[1]) if parts and parts[1] else column.unit
            read += own is not None and own.base == column.unit.base
    return read > len(cells) / 2


def _none_known(table: Table, columns: Columns, times: Times) -> str:
    if table.named:
        return (
            "no column is a known channel, such as a voltage, current or irradiance; name them "
            f"with --column CHANNEL=HEADER. The columns are: {columns.unused(times.indices)}"
        )
    first = table.first_rows[0] if table.first_rows else []
    cells = [f"#{n} {cell[:20]}" for n, cell in enumerate(first[:30], 1) if cell.strip()]
    return (
        "no header row names the columns; give their numbers, as in --column "
        f'"battery_voltage_v=#2". The first row has: {", ".join(cells)}'
    )

"""What a maker's entry in vendors.toml means for one file."""

import re
from dataclasses import replace

from sunwarden.analysis.measure.logged_power import POWER
from sunwarden.errors import InputError
from sunwarden.logs import devices, units
from sunwarden.logs.columns import Column, column_at
from sunwarden.logs.names import QUANTITIES
from sunwarden.logs.table import Table, fold
from sunwarden.logs.vendors import Vendor, matches

_OF_ARRAY = (POWER, "array_voltage_v", "array_current_a")


class Dialect:
    """Fills in the table's options as a user who knew the maker would. The user's own stand."""

    def __init__(self, table: Table) -> None:
        vendor = self.vendor = table.vendor or Vendor("", [])
        if vendor.refusal:
            raise InputError(f"{table.name}: a {vendor.name} cannot be judged: {vendor.refusal}")
        self._table, self._labels = table, _labels(table, vendor)
        self.ignored = {n for n, label in enumerate(self._labels) if matches(vendor.ignore, label)}
        given = table.options.column
        named = {name: table.index(header) for name, header in given.items() if header}
        places = self._place(named)
        firsts = {name: indices[0] for name, indices in places.items()}
        table.options = replace(
            table.options,
            column={name: f"#{n + 1}" for name, n in firsts.items()} | given,
            unit=self._units(firsts | named) | table.options.unit,
        )
        self._codes = [
            (index, codes)
            for name, codes in vendor.codes.items()
            for index in self._find(name)
            if index in places.get(name, (named.get(name),))
        ]
        # The columns of every device but the first.
        self.spares = {
            devices.key(name, device): column_at(table, name, index, QUANTITIES[name])
            for name, indices in places.items()
            for device, index in enumerate(indices)
            if device and name != "time"
        }
        self.is_plain = not (self._codes or self.spares or vendor.zero_is_missing)

    def translate(self, row: list[str]) -> None:
        for index, codes in self._codes:
            row[index] = str(codes.get(fold(row[index]).removesuffix(".0"), ""))

    def complete(self, row: list[str], values: dict[str, float]) -> None:
        zeros = self.vendor.zero_is_missing
        for name in zeros:
            if values.get(name) == 0:
                del values[name]
        for key, column in self.spares.items():
            value = _spare(column, row[column.index])
            if value or (value == 0 and column.name not in zeros):
                values[key] = value

    def _find(self, name: str) -> list[int]:
        """The best first. What is added up comes from one kind of device, or would count twice."""
        tiers = [
            [n for n, label in enumerate(self._labels) if matches(pattern, label)]
            for pattern in self.vendor.columns.get(name, ())
        ]
        if name in devices.ADDED:
            return next((indices for indices in tiers if indices), [])
        return [n for indices in tiers for n in indices]

    def _place(self, named: dict[str, int]) -> dict[str, list[int]]:
        """The columns of each channel that the user has not `named`, one for each device."""
        table, chargers = self._table, len(self._find(POWER))
        left_out = {*table.options.column}
        if chargers > 1 and not named.keys().isdisjoint(_OF_ARRAY):
            left_out |= {POWER, *devices.OF_ONE}
        elif chargers > 1:
            table.note(
                f"the power of {chargers} chargers is added up, and judged as one array's; to "
                "judge one, name its columns with --column"
            )
        # Current is logged in coarser steps than power.
        if chargers and not left_out & {POWER, "array_current_a"}:
            left_out.add("array_current_a")
        elif "array_current_a" in named:
            left_out.add(POWER)
        found = {name: self._find(name) for name in self.vendor.columns if name not in left_out}
        return {name: ns for name, ns in found.items() if ns and ns[0] not in named.values()}

    def _units(self, places: dict[str, int]) -> dict[str, str]:
        """The maker's units, unless someone has already converted its whole numbers."""
        table, vendor = self._table, self.vendor
        known = {
            n: unit
            for n, label in enumerate(self._labels)
            for pattern, unit in vendor.units.items()
            if matches(pattern, label)
        }
        cells = (cell for n in known for cell in table.first_cells(n))
        has_fractions = any(re.search(r"[.,]0*[1-9]", cell) for cell in cells)
        if vendor.whole_numbers and (has_fractions or any(map(units.are_units, table.subheaders))):
            return {}
        return {name: known[n] for name, n in places.items() if n in known}


def _labels(table: Table, vendor: Vendor) -> list[str]:
    labels = list(table.header)
    if vendor.spans:
        for n in range(1, len(labels)):
            labels[n] = labels[n] or labels[n - 1]
        return [
            " ".join([label, *("".join(row[n : n + 1]) for row in table.between)])
            for n, label in enumerate(labels)
        ]
    if vendor.names_below and table.above:
        return [f"{above}: {label}" for above, label in zip(table.above, labels, strict=False)]
    return labels


def _spare(column: Column, cell: str) -> float | None:
    try:
        value = column.read(cell.replace(",", ".")) if cell else None
    except ValueError:
        return None
    if value is None:
        return None
    value = round(value * column.unit.scale + column.unit.offset, 9)
    return value if column.low <= value <= column.high else None

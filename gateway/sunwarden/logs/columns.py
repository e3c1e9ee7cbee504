"""Which column holds which quantity, and how to read its cells."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter, le

from sunwarden.errors import InputError, suggestion
from sunwarden.logs import numbers, units
from sunwarden.logs.numbers import ABOVE_SENTINELS, DECIMAL_MARKS
from sunwarden.logs.table import Table
from sunwarden.records import RESERVED
from sunwarden.sdk import Channel

SURVEY_ROWS = 1500
# So many impossible values, or this share of them, are glitches and say nothing of their column.
FEW_VALUES, FEW_SHARE = 3, 0.2
MOST_LISTED, MOST_LISTED_OF_VENDOR = 60, 8


@dataclass
class Column:
    name: str
    index: int
    header: str
    unit: units.Unit
    low: float
    high: float
    decimal: str = "."
    # Whether the user has said its unit.
    vouched: bool = False
    # Whether it was found by a loose name among firm ones, and so is not worth refusing a file for.
    guessed: bool = False

    def read(self, cell: str) -> float | None:
        """The slow way, for whatever `float` cannot take. Raises `ValueError` for a non-number."""
        parts = numbers.tidy(cell)
        if parts is None:
            return None
        own = units.towards(units.named(parts[1]), self.unit.base) if parts[1] else self.unit
        if own is None or (own.base, own.offset) != (self.unit.base, self.unit.offset):
            raise ValueError
        value = numbers.parse(parts[0], self.decimal)
        return value if own == self.unit else round(value * own.scale / self.unit.scale, 9)

    def review(self, impossible: int, rows: int, has_failed: Callable[[], bool]) -> str:
        """A note on its impossible values. Raises `ValueError` if they mean another unit."""
        name, span = self.name, f"{self.low:g} to {self.high:g} {self.unit.base}".strip()
        if are_few(impossible, rows):
            return f"{impossible} values of {name} outside {span} count as missing"
        if has_failed():
            return (
                f"{impossible} values of {name} are outside {span}, and are taken for a failed "
                f"sensor's; if they are in another unit, give it with --unit {name}=UNIT"
            )
        raise ValueError(
            f"{impossible} values under {self.header!r} are outside {span}; "
            f"give its unit with --unit {name}=UNIT, or choose another column"
        )

    def is_sentinel(self, value: float) -> bool:
        is_short = value in numbers.SHORT_SENTINELS and self.unit.scale > 1e-3
        return is_short or value in numbers.SENTINELS

    def unwrapped(self, value: float) -> float | None:
        """The negative current that a value out of range stands for, if it is such a one."""
        signed = self.name in ("charge_current_a", "battery_current_a")
        if signed and numbers.LEAST_WRAPPED_A <= value < numbers.WRAP_A:
            return round(value - numbers.WRAP_A, 3)
        return None


class Columns:
    """The quantities of `wanted` that a table has. `aliases` maps other names to them, except
    in the columns `ignored`. One that is given as `--column NAME=` is left out."""

    def __init__(
        self,
        table: Table,
        wanted: Mapping[str, Channel],
        aliases: Mapping[str, str],
        other_names: Collection[str] = (),
        ignored: Collection[int] = (),
    ) -> None:
        self._table, options = table, table.options
        for option, names in (("--column", options.column), ("--unit", options.unit)):
            for name in names:
                if name not in wanted and name not in other_names:
                    hint = suggestion(name, [*wanted, *other_names])
                    raise InputError(f"{option} {name}=...: there is no such channel{hint}")
        places = self._place(wanted, aliases, ignored)
        self.columns = [
            self._column(name, places[name], wanted[name]) for name in wanted if name in places
        ]
        self._settle_decimals()
        self.impossible: Counter[str] = Counter()
        # What `read` needs for every row is laid out once, for speed.
        self._unpacked = [
            (c.name, c.index, c.decimal == ".", c.unit.scale, c.unit.offset, c.low, c.high, c)
            for c in self.columns
        ]
        self._all_plain = len(self.columns) > 1 and all(
            c.decimal == "." and c.unit == units.Unit(c.unit.base) for c in self.columns
        )
        self._pick = itemgetter(*[c.index for c in self.columns] or [0])
        self._names, self._highs = [c.name for c in self.columns], [c.high for c in self.columns]
        self._lows = [max(c.low, ABOVE_SENTINELS) for c in self.columns]

    def read(
        self, line: int, row: list[str], impossible: dict[str, float] | None = None
    ) -> dict[str, float] | None:
        """The row's values, without the missing and the impossible. `None` for a skipped row.

        The impossible are put in `impossible`, if it is given.
        """
        if self._all_plain:
            # Most rows hold nothing but plain, possible numbers, and those need no loop.
            try:
                cells = self._pick(row)
                found = [*map(float, cells)]
            except ValueError:
                pass
            else:
                possible = all(map(le, self._lows, found)) and all(map(le, found, self._highs))
                if possible and "_" not in "".join(cells):
                    return dict(zip(self._names, found, strict=False))
        values = {}
        for name, index, plain, scale, offset, low, high, column in self._unpacked:
            cell = row[index]
            value: float | None
            try:
                if "_" in cell or (not plain and "." in cell):
                    value = column.read(cell)
                else:
                    value = float(cell if plain else cell.replace(",", ".")) if cell else None
            except ValueError:
                try:
                    value = column.read(cell)
                except ValueError:
                    if column.guessed:
                        self._table.note(f"words under {column.header!r} count as missing")
                        continue
                    hint = "; see --decimal and --unit" if any(map(str.isdigit, cell)) else ""
                    self._table.reject(
                        f"{cell[:40]!r} under {column.header!r} is not a number{hint}", line
                    )
                    return None
            if value is None or (value < ABOVE_SENTINELS and column.is_sentinel(value)):
                continue
            if scale != 1 or offset:
                value = round(value * scale + offset, 9)
            if low <= value <= high:
                values[name] = value
            elif (negative := column.unwrapped(value)) is not None:
                values[name] = negative
            elif abs(value) < 1e300:  # Infinity and NaN are merely missing.
                self.impossible[name] += 1
                if impossible is not None:
                    impossible[name] = value
        return values

    def unused(self, also_used: Collection[int], most: int = MOST_LISTED) -> str:
        """The other columns' headers, for people. An export's derived fields are not news."""
        used = {*also_used, *(column.index for column in self.columns)}
        headers = (header for n, header in enumerate(self._table.header) if n not in used)
        rest = [header for header in headers if header and header not in RESERVED]
        more = f" and {len(rest) - most} more" if len(rest) > most else ""
        return ", ".join(rest[:most]) + more

    def note_unused(self, also_used: Collection[int]) -> None:
        most = MOST_LISTED_OF_VENDOR if self._table.vendor else MOST_LISTED
        if listed := self.unused(also_used, most):
            self._table.notes.append(f"columns not used: {listed}")

    def _place(
        self, wanted: Collection[str], aliases: Mapping[str, str], ignored: Collection[int]
    ) -> dict[str, int]:
        table, given = self._table, self._table.options.column
        places = {name: table.index(h) for name, h in given.items() if h and name in wanted}
        passed, sought = {*ignored, *places.values()}, {*wanted} - {*given}
        found: dict[str, list[int]] = {}
        for index, header in enumerate(table.header):
            match = recognise(header, wanted, aliases)
            if match in sought and index not in passed:
                found.setdefault(match, []).append(index)
        for name, indices in found.items():
            if len(indices) > 1:
                choices = " or ".join(
                    f"--column {name}=#{n + 1} ({table.header[n]})" for n in indices[:10]
                )
                raise table.error(f"several columns could be {name}; choose with {choices}")
            places[name] = indices[0]
        return places

    def _column(self, name: str, index: int, channel: Channel) -> Column:
        table = self._table
        try:
            return column_at(table, name, index, channel)
        except ValueError as error:
            raise table.error(
                f"the column {table.header[index]!r} cannot be read as {name}: {error}; if it "
                f"really holds {name}, say its unit, as in --unit {name}={channel.unit or 'ratio'}"
            ) from None

    def _settle_decimals(self) -> None:
        given = self._table.options.decimal
        seen: dict[int, set[str]] = {column.index: set() for column in self.columns}
        with self._table.survey() as rows:
            while not given and (chunk := list(islice(rows, SURVEY_ROWS))):
                for index, marks in seen.items():
                    marks |= numbers.evidence({row[index] for row in chunk})
                if any(marks & DECIMAL_MARKS for marks in seen.values()):
                    break
        everywhere = set().union(*seen.values())
        for column in self.columns:
            column.decimal = given or self._decimal(column, seen[column.index], everywhere)

    def _decimal(self, column: Column, own: set[str], everywhere: set[str]) -> str:
        """By the `evidence` of its own cells, else of all columns', else by the delimiter."""
        proved = (own & DECIMAL_MARKS) or (everywhere & DECIMAL_MARKS)
        # Another column's decimal commas do not prove that 1.234 in this one is a thousand.
        contested = proved - own == {","} and "?." in own
        if len(proved) == 1 and not contested:
            return proved.pop()
        if not proved:
            if "?," not in everywhere and not (own and self._may_group(column)):
                return "."
            if "?." not in everywhere and self._table.delimiter == ";":
                return ","
        if own:
            raise self._table.error(
                f"under {column.header!r}, there is no telling whether a point or a comma "
                "marks the decimals; say which with --decimal . or --decimal ,"
            )
        return "."

    def _may_group(self, column: Column) -> bool:
        """Beside semicolons, 1.234 is a likely way to write 1234 watts or millivolts."""
        unit = column.unit
        large = unit.scale <= 1e-3 or (unit.scale == 1 and unit.base in ("W", "W/m²"))
        return large and self._table.delimiter == ";"


def column_at(table: Table, name: str, index: int, channel: Channel) -> Column:
    """Raises `ValueError` with the reason if its unit is not one of the channel's."""
    header, given = table.header[index], table.options.unit.get(name)
    beside = [(row, units.are_units(row)) for row in table.subheaders]
    if units.are_units(table.above):
        beside.append((table.above, True))
    below = [(row[index], of_units) for row, of_units in beside if index < len(row)]
    unit = units.stated(f"({given})" if given else header, [] if given else below, channel.unit)
    return Column(name, index, header, unit, channel.low, channel.high)


def are_few(impossible: int, rows: int) -> bool:
    return impossible <= max(FEW_VALUES, FEW_SHARE * rows)


def recognise(header: str, wanted: Collection[str], aliases: Mapping[str, str]) -> str | None:
    name, stem = units.split(header)[0], units.stem(header)
    if name in aliases or stem in aliases:
        return aliases.get(name) or aliases[stem]
    return name if name in wanted else None


def alias_table(wanted: Collection[str], extra: Mapping[str, str]) -> dict[str, str]:
    """Each name without its unit, so that `Array Voltage (mV)` is known, and the `extra` names."""
    aliases = {units.stem(name): name for name in wanted}
    return aliases | {alias: name for name, words in extra.items() for alias in words.split()}

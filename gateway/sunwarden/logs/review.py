"""What is made of a whole log's values: which columns to refuse, and how to put its rows right."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice

from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.logs import currents, failure, sizes, sparse
from sunwarden.logs.columns import Column
from sunwarden.logs.devices import Devices
from sunwarden.logs.file import File
from sunwarden.logs.order import Entry, Spool

# What a column means is judged from this many rows, spread over the log.
SURVEYED_ROWS = 4000


class Reviewed:
    """The rows, put right. Raises `InputError`, under the log's `name`, for a wrong unit."""

    def __init__(
        self, name: str, files: list[File], rows: Spool, config: Config | None, notes: list[str]
    ) -> None:
        self._name, self._rows, self._notes = name, rows, notes
        self._columns = {column.name: column for file in files for column in file.columns}
        self._dropped: list[str] = []
        self._limits: dict[str, float] = {}
        self._mend: currents.Mend | None = None
        if any(file.has_impossible for file in files):
            self._review_impossible()
        self._lives = sparse.lives(rows)
        if names := sorted({key.partition("+")[0] for key in self._lives}):
            notes.append(f"logged in only some rows, and held until the next: {', '.join(names)}")
        spares = {key for file in files for key in file.spare_keys}
        self._devices = Devices(spares) if spares else None

        spread = islice(self, 0, None, rows.count // SURVEYED_ROWS + 1)
        some = [(time, values) for time, _, _, values, _ in spread]
        span_s = some[-1][0] - some[0][0]
        if config is not None:
            self._review_sizes(some, span_s, config)
        values, vendors = [row for _, row in some], [file.vendor for file in files]
        self._mend = currents.find_mend(values, span_s, self._columns, vendors, notes)
        if self._mend:
            for row in values:
                self._mend(row)
        seen = (name for row in values for name in row if name not in self._dropped)
        self.channels = list(dict.fromkeys([*self._columns, *seen]))

    def __iter__(self) -> Iterator[Entry]:
        limits = list(self._limits.items())
        for entry in sparse.held(self._rows, self._lives) if self._lives else self._rows:
            values, impossible = entry[3:]
            if self._devices:
                self._devices.combine(values)
            for name in self._dropped:
                values.pop(name, None)
                if impossible:
                    impossible.pop(name, None)
            for name, limit in limits:
                if not -limit <= values.get(name, 0.0) <= limit:
                    entry = (*entry[:4], {**(entry[4] or {}), name: values.pop(name)})
            if self._mend:
                self._mend(values)
            yield entry

    def _review_impossible(self) -> None:
        sound, bad = Counter[str](), Counter[str]()
        for _, _, _, values, impossible in self._rows:
            sound.update(values.keys())
            bad.update((impossible or {}).keys())
        for name, count in bad.items():
            column = self._columns[name]
            failed = partial(failure.has_failed, self._rows, name, count)
            try:
                self._notes.append(column.review(count, count + sound[name], failed))
            except ValueError as error:
                self._refuse(column, error)

    def _review_sizes(self, some: list[sizes.Row], span_s: float, config: Config) -> None:
        expected = dict(sizes.expected(config, span_s))
        for column in [own for own in self._columns.values() if own.name in expected]:
            try:
                if limit := sizes.review(column, some, expected[column.name], self._notes):
                    self._limits[column.name] = limit
            except ValueError as error:
                self._refuse(column, error)
        if "battery_voltage_v" in self._columns:
            sizes.compare_bank(some, config, self._notes)

    def _refuse(self, column: Column, why: ValueError) -> None:
        if not column.guessed:
            raise InputError(f"{self._name}: {why}")
        self._notes.append(f"{column.name} is left out: {why}")
        self._dropped.append(self._columns.pop(column.name).name)

"""A logger's file as a run of readings."""

import re
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from sunwarden.analysis import Reading
from sunwarden.errors import InputError
from sunwarden.logs import failure, order, units, zones
from sunwarden.logs.columns import Columns, alias_table, recognise
from sunwarden.logs.extras import EXTRAS, Extras, essential
from sunwarden.logs.options import Options
from sunwarden.logs.order import Entry, Spool
from sunwarden.logs.table import Progress, Table, fold
from sunwarden.logs.times import Times, is_time_header
from sunwarden.sdk import CHANNELS

ALIASES = alias_table(
    CHANNELS,
    {
        "array_voltage_v": "pv_voltage panel_voltage",
        "array_current_a": "pv_current panel_current",
        "battery_temp_c": "battery_temperature",
        "charge_current_a": "charging_current charger_current",
        "module_temp_c": "module_temperature panel_temp panel_temperature",
        "air_temp_c": "air_temperature ambient_temp ambient_temperature",
        "poa_w_m2": "poa_irradiance",
    },
)
# "Battery SOC" is as often a controller's guess from the voltage as a monitor's count.
del ALIASES["battery_soc"]
_DEVICE = re.compile(
    r"device|dispositiv|ger[aä]t|serial|inverter_?(id|no|num)"
    r"|^(unit|site|station|inverter|controller|logger|node|sensor|system)(_id|_name)?$|^(id|name)$"
)
_COUNTER = re.compile(r"record|record_num|record_no|seq")


@dataclass
class Log:
    """A file that has been checked from end to end. `notes` say what was left out."""

    channels: list[str]
    count: int
    notes: list[str]
    _entries: Iterable[Entry]
    _mistaken: Collection[str] = ()

    def __iter__(self) -> Iterator[Reading]:
        last = latest = None
        for seconds, _, _, values, impossible in self._entries:
            if self._mistaken:
                values = {k: v for k, v in values.items() if k not in self._mistaken}
            if last is None or latest is None:
                yield Reading(seconds, values, None, impossible=impossible)
                latest = seconds
            elif seconds > last:
                # After a reset the clock is wrong until it passes the latest time it had shown.
                trusted = seconds > latest
                yield Reading(seconds, values, seconds - last, trusted, 0.0, None, impossible)
                latest = max(latest, seconds)
            elif seconds < last:
                yield Reading(seconds, values, None, trusted=False, impossible=impossible)
            last = seconds


@dataclass
class _Timeline:
    spool: Spool
    zone: tzinfo
    table: Table

    def __iter__(self) -> Iterator[Entry]:
        return order.to_utc(self.spool, self.zone, self.table)


@contextmanager
def read_log(
    path: Path, options: Options, timezone: str, progress: Progress | None = None
) -> Iterator[Log]:
    """Raises `InputError` before giving a single reading if anything is wrong with the file."""
    try:
        zone = ZoneInfo(options.timezone or timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"--timezone {options.timezone}: not a zone such as Etc/GMT-1") from None
    named = {fold(header) for header in options.column.values()}

    def recognises(header: str) -> bool:
        return (
            fold(header) in named
            or is_time_header(header)
            or recognise(header, CHANNELS, ALIASES) not in (None, *EXTRAS)
        )

    with ExitStack() as stack:
        table = Table(stack.enter_context(rereadable(path)), options, recognises, str(path))
        times = Times(table)
        own_zone = zone if options.timezone else zones.stated(table, times.heading, zone)
        columns, extras = _choose_columns(table, times)
        rows = _entries(table, times, columns, extras, progress)
        spool = stack.enter_context(closing(Spool(rows)))
        if not spool.count:
            raise InputError(f"{path}: no row of data{' matches --where' * bool(options.where)}")
        if not times.has_clock and spool.count > 1:
            raise table.error(
                "the time column has only dates, or a count from an unknown start; "
                "name another with --column time=HEADER"
            )
        columns.review(spool.count, partial(failure.has_failed, spool))
        mistaken = extras.review(spool.count)
        if table.skipped:
            table.notes.append(f"{table.skipped} bad rows were left out")
        entries, count = _in_order(_Timeline(spool, own_zone, table), table)
        names = [c.name for c in (*columns.columns, *extras.columns) if c.name not in mistaken]
        yield Log(names, count, table.notes, entries, mistaken)


@contextmanager
def rereadable(path: Path) -> Iterator[Path]:
    """The file itself or, for a pipe, a copy: a file is read more than once."""
    if not (path.is_fifo() or path.is_char_device()) or path.resolve().name in ("zero", "urandom"):
        yield path
        return
    with tempfile.NamedTemporaryFile() as copy, path.open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        yield Path(copy.name)


def _choose_columns(table: Table, times: Times) -> tuple[Columns, Extras]:
    aliases = ALIASES
    names = [units.split(header)[0] for header in table.header]
    if {"array_status", "charging_status", "load_status"} <= set(names):
        # An EPEver export. Its "battery current" is the charge current, with no load taken off.
        aliases = ALIASES | {"battery_current": "charge_current_a"}
    if table.titles and table.titles[0].startswith("TOA5"):
        # Campbell's "panel temperature" is that of the logger's own wiring panel.
        aliases = {alias: name for alias, name in aliases.items() if "panel_temp" not in alias}
    _refuse_interleaved(table, names)
    unnamed = EXTRAS - {*table.options.column, *table.options.unit}
    wanted = {name: channel for name, channel in CHANNELS.items() if name not in unnamed}
    columns = Columns(table, wanted, aliases, ("time", "date", *sorted(unnamed)))
    if not columns.columns:
        raise table.error(
            f"no column is a known channel, such as a voltage, current or irradiance; name them "
            f"with --column CHANNEL=HEADER. The columns are: {columns.unused(times.indices)}"
        )
    taken = [*times.indices, *times.suffixes, *(column.index for column in columns.columns)]
    extras = Extras(table, unnamed, aliases, taken, columns.columns[0].decimal)
    columns.note_unused([*taken, *(column.index for column in extras.columns)])
    return columns, extras


def _refuse_interleaved(table: Table, names: list[str]) -> None:
    for index, name in enumerate(names if not table.options.where else ()):
        if _DEVICE.search(name) and not re.search("status|temp|state", name):
            values = [row[index].strip() for row in table.first_rows if index < len(row)]
            changes = sum(a != b for a, b in pairwise(values))
            if changes > len(values) / 2 > len(set(values)) > 1:
                raise table.error(
                    f"the rows of {len(set(values))} devices are interleaved; choose one, "
                    f'as in --where "{table.header[index]}={values[0]}"'
                )


def _entries(
    table: Table, times: Times, columns: Columns, extras: Extras, progress: Progress | None
) -> Iterator[Entry]:
    # A row with no time is a footer if nothing follows it, and a mistake if something does.
    footer: list[tuple[int, str]] = []
    impossible: dict[str, float] = {}
    for line, row in table.rows(progress):
        text = times.text(row)
        try:
            seconds, is_utc = times.read(text)
        except ValueError:
            if re.search(r"\d\d", text) and not re.match(r"\W*[A-Za-z]{4}", text):
                table.reject(f"{text.lstrip('?')[:40]!r} is not a date and time", line)
            elif len(footer) < 50:
                footer.append((line, text))
            else:
                table.reject("there is no date and time here, or in the 50 rows before", line)
            continue
        while footer:
            at, text = footer.pop(0)
            table.reject(f"{text.lstrip('?')[:40]!r} is not a date and time", at)
        values = columns.read(line, row, impossible)
        if values is not None:
            extras.read(row, values)
            yield seconds, is_utc, line, values, impossible or None
        if impossible:
            impossible = {}
    if footer:
        table.notes.append(f"from line {footer[0][0]} on, rows without a time were left out")


def _in_order(timeline: _Timeline, table: Table) -> tuple[Iterable[Entry], int]:
    entries: Iterable[Entry] = timeline
    spool = timeline.spool
    if spool.all_utc and spool.count - 1 in (spool.forwards, spool.backwards):
        return spool, spool.count
    count, clashes, backwards = _survey(entries)
    if backwards:
        counted = any(_COUNTER.fullmatch(units.split(header)[0]) for header in table.header)
        entries = order.tidy(entries, may_sort=not counted or backwards > 0.02 * count + 2)
        count, clashes, backwards = _survey(entries)
    if len(clashes) > max(2, 0.02 * count) or (clashes and count < 20):
        raise table.error(
            "rows share a time but differ. If several devices are interleaved, choose one with "
            "--where HEADER=VALUE; if a spreadsheet dropped the seconds, use the original file",
            clashes[0],
        )
    if clashes:
        table.notes.append(
            f"line {clashes[0]} repeats a time with other values; the first row was kept"
        )
    if backwards:
        table.notes.append(
            f"the logger's clock goes back {backwards} time(s); the rows keep their order, and no "
            "energy is counted across the jump"
        )
    return entries, count


def _survey(entries: Iterable[Entry]) -> tuple[int, list[int], int]:
    """The number of distinct times, the lines that contradict the one before, and steps back."""
    count, clashes, backwards = 1, [], 0
    for before, after in pairwise(entries):
        if after[0] != before[0]:
            count += 1
            backwards += after[0] < before[0]
        elif essential(after[3]) != essential(before[3]):
            clashes.append(after[2])
    return count, clashes, backwards

"""Recorded weather, from a CSV file."""

import codecs
import csv
import gzip
import io
import re
import zlib
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice
from pathlib import Path
from zoneinfo import ZoneInfo

from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.sdk import CHANNELS
from sunwarden_plugins.emulator.numeric import interpolate

LONGEST_BRIDGED_S = 3 * HOUR_S
MAX_LINE_CHARS = 100_000
HEADER_WITHIN_LINES, MOST_NAMES_SHOWN = 50, 30
# Larger numbers are milliseconds, or dates without their dashes.
LATEST_UNIX_S = 1e10
MISSING = re.compile(r"|-+|n/?a|nan|null|[+-]?inf|#.+|-9999([.,]0*)?", re.IGNORECASE)
# What a row of units may say under each column.
UNITS = {"poa_w_m2": ("", "w_m2", "w_m_2"), "air_temp_c": ("", "c", "degc", "deg_c")}


class Recording:
    """A file with the columns `time`, `poa_w_m2` and, optionally, `air_temp_c`.

    Outside its own dates the recording repeats, moved by whole days. A bad file raises
    `ValueError`.
    """

    def __init__(self, path: Path, timezone: str) -> None:
        self._zone = ZoneInfo(timezone)
        self._last_s: float | None = None
        self._line = 1
        self._poa = (array("d"), array("d"))
        self._air = (array("d"), array("d"))
        try:
            with path.open("rb") as file:
                self._read(file)
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise ValueError(f"weather_file {path} cannot be read: {cause}") from None
        except (ValueError, csv.Error) as error:
            raise ValueError(f"weather_file {path}, line {self._line}: {error}") from None
        times, values = self._poa
        if len(times) < 2:
            raise ValueError(f"weather_file {path} needs at least two rows with poa_w_m2")
        self._period_s = ((times[-1] - times[0]) // DAY_S + 1) * DAY_S
        times.append(times[0] + self._period_s)
        values.append(values[0])

    def at(self, unix_s: float) -> tuple[float, float | None]:
        """Irradiance, and air temperature if the file has any. A long gap is dark."""
        times, values = self._poa
        moment = times[0] + (unix_s - times[0]) % self._period_s
        right = min(bisect_right(times, moment), len(times) - 1)
        in_gap = times[right] - times[right - 1] > LONGEST_BRIDGED_S and moment > times[right - 1]
        poa = 0.0 if in_gap else max(0.0, interpolate(moment, times, values))
        return poa, interpolate(moment, *self._air) if self._air[0] else None

    def _read(self, file: io.BufferedReader) -> None:
        lines = _lines(file)
        head = list(islice(lines, HEADER_WITHIN_LINES))
        at, delimiter, names = _find_header(head)
        rows = csv.reader(chain(head[at + 1 :], lines), delimiter=delimiter, skipinitialspace=True)
        before: list[str] = []
        for cells in rows:
            self._line = at + 1 + rows.line_num
            if cells == before or not "".join(cells).strip():
                continue
            if "".join(cells[len(names) :]).strip():
                raise ValueError(f"{len(cells)} fields under {len(names)} headers")
            before = cells
            row = dict(zip(names, map(str.strip, cells), strict=False))
            if self._last_s is None and all(_name(row.get(n, "")) in UNITS[n] for n in UNITS):
                continue  # A row of units.
            if not any("." in row.get(name, "") for name in UNITS):
                row |= {name: row[name].replace(",", ".") for name in UNITS if name in row}
            self._add(row)

    def _add(self, row: dict[str, str]) -> None:
        moment = self._moment(row.get("time", ""))
        if self._last_s is not None and moment <= self._last_s:
            raise ValueError(
                f"time = {row['time']!r} is not later than the row before; put the oldest first"
            )
        self._last_s = moment
        for name, (times, values) in (("poa_w_m2", self._poa), ("air_temp_c", self._air)):
            text = row.get(name, "")
            if not MISSING.fullmatch(text):
                values.append(_measurement(name, text))
                times.append(moment)

    def _moment(self, text: str) -> float:
        try:
            if text.replace(".", "", 1).isdigit() and float(text) < LATEST_UNIX_S:
                return float(text)
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(
                f"time = {text!r} is neither like 2025-06-21T12:00:00Z nor seconds since 1970"
            ) from None
        if moment.tzinfo is not None:
            return moment.timestamp()
        first = moment.replace(tzinfo=self._zone).timestamp()
        if self._last_s is None or first > self._last_s:
            return first
        # When summer time ends, an hour comes twice.
        return moment.replace(tzinfo=self._zone, fold=1).timestamp()


def _lines(file: io.BufferedReader) -> Iterator[str]:
    data = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    wide = data.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    # What matters is ASCII in every code page.
    with io.TextIOWrapper(data, "utf-16" if wide else "utf-8-sig", "replace") as text:
        while line := text.readline(MAX_LINE_CHARS + 1):
            if len(line) > MAX_LINE_CHARS:
                raise ValueError(f"a line is over the limit of {MAX_LINE_CHARS:,} characters")
            yield line


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Which line it is, its delimiter and its names."""
    best: tuple[int, int, str, list[str]] = (-1, 0, ",", [])
    for at, line in enumerate(lines):
        for delimiter in ",;\t":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [_name(cell) for cell in cells]
            if (score := len({"time", "poa_w_m2"} & set(names))) > best[0]:
                best = score, at, delimiter, names
    _, at, delimiter, names = best
    for needed in ("time", "poa_w_m2"):
        if needed not in names:
            found = ", ".join(map(repr, names[:MOST_NAMES_SHOWN])) or "nothing"
            raise ValueError(f"no column is named {needed}; the header has {found}")
    for name in ("time", *UNITS):
        if names.count(name) > 1:
            raise ValueError(f"several columns are named {name}")
    if "air_temp_c" not in names and (like := [n for n in names if n.startswith("air_temp")]):
        raise ValueError(f"{like[0]!r} must be in °C and named air_temp_c")
    return at, delimiter, names


def _name(cell: str) -> str:
    return "_".join(re.findall(r"[a-z\d]+", cell.lower().replace("²", "2")))


def _measurement(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ValueError(f"{name} = {text!r} is not a number") from None
    unit, low, high, _ = CHANNELS[name]
    if not low <= value <= high:
        raise ValueError(f"{name} = {text} must be from {low:g} to {high:g} {unit}")
    return value

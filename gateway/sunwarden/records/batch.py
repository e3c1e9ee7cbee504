"""The compact format of the `batch` topic. docs/records.md describes it byte by byte."""

import sys
import zlib
from array import array
from collections.abc import Sequence
from itertools import accumulate, groupby
from operator import sub
from typing import Annotated, Any

import msgspec

from sunwarden.records import Record, format_ms, parse_time
from sunwarden.records.dictionary import WORDS

MAGIC = b"SW\x01"
MAX_RECORDS = 1000
MAX_VALUES = 150_000
MAX_BYTES = 2_000_000
# A column has a usual step if this share of its changes equal the first.
STEADY_SHARE = 0.8
# Scales that are no count of decimals.
_INTEGER, _TIME = -1, -2
# A shape is spelt with one letter for each name, counted from this one.
_FIRST_LETTER = ord("0")
_Count = Annotated[int, msgspec.Meta(ge=1, le=MAX_RECORDS)]
_Index = Annotated[int, msgspec.Meta(ge=0)]


class BatchError(ValueError):
    """The payload is not a batch, or would unpack to more than the limits allow."""


class _Numbers(msgspec.Struct, array_like=True):
    scale: Annotated[int, msgspec.Meta(ge=_TIME, le=9)]
    first: Annotated[int, msgspec.Meta(ge=-(2**53), le=2**53)]
    step: Annotated[int, msgspec.Meta(ge=-(2**54), le=2**54)]
    width: Annotated[int, msgspec.Meta(ge=0, le=8)]


class _Header(msgspec.Struct, array_like=True):
    names: list[Annotated[str, msgspec.Meta(max_length=100)]]
    shapes: list[str]
    runs: list[tuple[_Index, _Count]]
    columns: list[_Numbers | dict[str, list[tuple[_Count, Any]]]]


def encode(records: Sequence[Record]) -> bytes:
    """Up to `MAX_RECORDS` flat records, which `decode` gives back exactly."""
    columns: dict[str, list[Any]] = {}
    shapes: dict[tuple[str, ...], int] = {}
    runs = []
    for shape, group in groupby(records, tuple):
        rows = [record.values() for record in group]
        runs.append((shapes.setdefault(shape, len(shapes)), len(rows)))
        for name, values in zip(shape, zip(*rows, strict=True), strict=True):
            columns.setdefault(name, []).extend(values)
    names = list(columns)
    described: list[Any] = []
    planes = [bytearray() for _ in range(8)]
    for name, column in columns.items():
        scaled = _as_integers(name, column)
        if scaled is None:
            same = groupby(map(msgspec.json.encode, column))
            described.append({"": [(len(list(run)), msgspec.Raw(value)) for value, run in same]})
            continue
        numbers, raw = _as_changes(*scaled)
        described.append(numbers)
        for plane in range(numbers.width):
            planes[plane] += raw[plane::8]
    spelt = ["".join(chr(_FIRST_LETTER + names.index(name)) for name in shape) for shape in shapes]
    packer = zlib.compressobj(7, zlib.DEFLATED, -15, 7, zdict=WORDS)
    header = msgspec.json.encode(_Header(names, spelt, runs, described)) + b"\n"
    # Text, low bytes and high bytes are unalike, so each gets a Huffman table of its own.
    parts = [packer.compress(part) + packer.flush(zlib.Z_BLOCK) for part in (header, planes[0])]
    return MAGIC + b"".join(parts) + packer.compress(b"".join(planes[1:])) + packer.flush()


def _as_changes(scale: int, integers: list[int]) -> tuple[_Numbers, bytes]:
    """Each change from the value before, less the usual step, in eight bytes with its sign last."""
    changes = list(map(sub, integers[1:], integers))
    is_steady = changes and changes.count(changes[0]) > STEADY_SHARE * len(changes)
    step = changes[0] if is_steady else 0
    changes = [change - step for change in changes] if step else changes
    folded = array("Q", [c + c if c >= 0 else -1 - c - c for c in changes] if any(changes) else ())
    width = (max(folded, default=0).bit_length() + 7) // 8
    return _Numbers(scale, integers[0], step, width), _little_endian(folded).tobytes()


def decode(payload: bytes) -> list[Record]:
    """The records of a batch. Safe on any input: raises `BatchError` rather than unpack a bomb."""
    if not payload.startswith(MAGIC):
        raise BatchError("not a batch of a version known here")
    unpacker = zlib.decompressobj(-15, zdict=WORDS)
    try:
        data = unpacker.decompress(payload[len(MAGIC) :], MAX_BYTES)
        if not unpacker.eof or unpacker.unused_data:
            raise BatchError(f"cut short, or larger than {MAX_BYTES} bytes unpacked")
        text, _, planes = data.partition(b"\n")
        return _rebuild(msgspec.json.decode(text, type=_Header), planes)
    except BatchError:
        raise
    except (zlib.error, ValueError, LookupError, OverflowError, OSError, RecursionError) as error:
        raise BatchError(f"malformed batch: {error}") from None


def _rebuild(header: _Header, planes: bytes) -> list[Record]:
    total = sum(count for _, count in header.runs)
    if total > MAX_RECORDS or sum(len(header.shapes[s]) * n for s, n in header.runs) > MAX_VALUES:
        raise BatchError("too many records or values")
    shapes = {
        shape: [ord(letter) - _FIRST_LETTER for letter in header.shapes[shape]]
        for shape, _ in header.runs
    }
    lengths = dict.fromkeys(range(len(header.names)), 0)
    for shape, count in header.runs:
        for index in shapes[shape]:
            lengths[index] += count
    described = list(zip(header.columns, lengths.values(), strict=True))
    if 0 in lengths.values():
        raise BatchError("a column is never used")

    raws = _join_planes(described, planes)
    columns, budget = [], MAX_BYTES
    for index, (column, size) in enumerate(described):
        if isinstance(column, _Numbers):
            columns.append(iter(_numbers(column, raws[index])))
            continue
        budget -= sum(count * len(msgspec.json.encode(value)) for count, value in column[""])
        if sum(count for count, _ in column[""]) != size or budget < 0:
            raise BatchError("a column has the wrong length, or unpacks to too much")
        columns.append(iter([value for count, value in column[""] for _ in range(count)]))
    records = []
    for shape, count in header.runs:
        names = [header.names[index] for index in shapes[shape]]
        sources = [columns[index] for index in shapes[shape]]
        records += [dict(zip(names, map(next, sources), strict=True)) for _ in range(count)]
    return records


def _join_planes(described: list[tuple[Any, int]], planes: bytes) -> dict[int, bytearray]:
    """The eight-byte changes of each column of numbers, by its index."""
    numeric = {n: pair for n, pair in enumerate(described) if isinstance(pair[0], _Numbers)}
    raws = {index: bytearray(8 * (size - 1)) for index, (_, size) in numeric.items()}
    offset = 0
    for plane in range(8):
        for index, (column, size) in numeric.items():
            if column.width > plane:
                part = planes[offset : offset + size - 1]
                if len(part) != size - 1:
                    raise BatchError("the numbers are cut short")
                raws[index][plane::8] = part
                offset += size - 1
    return raws


def _numbers(column: _Numbers, raw: bytearray) -> list[Any]:
    folded = _little_endian(array("Q", raw))
    changes = [column.step + (-(f + 1 >> 1) if f & 1 else f >> 1) for f in folded]
    integers = accumulate(changes, initial=column.first)
    if column.scale == _TIME:
        times = list(integers)
        if not all(-1e13 < time < 1e14 for time in times):
            raise BatchError("a time is out of range")
        return list(map(format_ms, times))
    if column.scale == _INTEGER:
        return list(integers)
    divisor = 10**column.scale
    return [value / divisor for value in integers]


def _as_integers(name: str, values: list[Any]) -> tuple[int, list[int]] | None:
    """The column as exact integers, with how to read them; `None` if there is no such way."""
    types = set(map(type, values))
    if types == {str} and name == "time":
        integers = [round(parse_time(text) * 1000) for text in values]
        return (_TIME, integers) if list(map(format_ms, integers)) == values else None
    if types not in ({int}, {float}) or (largest := max(max(values), -min(values))) > 2**52:
        return None
    if types == {int}:
        return _INTEGER, values
    probe = values[:: len(values) // 4 + 1]
    for scale in range(10):
        factor = 10.0**scale
        if largest * factor < 2**52 and all(
            round(value * factor) / factor == value for value in probe
        ):
            wholes = [(value * factor + 0.5) // 1.0 for value in values]
            if [whole / factor for whole in wholes] == values:
                return scale, list(map(int, wholes))
    return None


def _little_endian(words: "array[int]") -> "array[int]":
    if sys.byteorder == "big":
        words.byteswap()
    return words

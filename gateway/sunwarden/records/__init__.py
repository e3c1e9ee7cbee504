"""What a record is, and its encodings."""

from sunwarden.records.record import (
    CODES,
    DAY_FIELDS,
    DERIVED,
    ENVELOPE,
    FORMAT_VERSION,
    KINDS,
    RESERVED,
    charge_of,
    is_monitored,
    stamp,
    total_dark_h,
)
from sunwarden.records.times import format_ms, format_time, parse_time
from sunwarden.sdk import Record

__all__ = [
    "CODES",
    "DAY_FIELDS",
    "DERIVED",
    "ENVELOPE",
    "FORMAT_VERSION",
    "KINDS",
    "RESERVED",
    "Record",
    "charge_of",
    "format_ms",
    "format_time",
    "is_monitored",
    "parse_time",
    "stamp",
    "total_dark_h",
]

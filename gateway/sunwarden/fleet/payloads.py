"""Checking what sites send. Nothing from a broker is believed until it has passed here."""

from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta

from sunwarden.journal.schema import LAST_SEQ
from sunwarden.pv.units import DAY_S
from sunwarden.records import DAY_FIELDS, DERIVED, KINDS, Record, batch, parse_time
from sunwarden.sdk import CHANNELS, Severity, Site
from sunwarden.uplink.about import About
from sunwarden.uplink.commands import Span

TOPICS = (*KINDS, "batch", "state", "status", "gone", "about")
LARGEST_RECORD, LARGEST_BATCH = 16_384, 262_144
# No record can be from later than this, which is in the year 2191.
LATEST_TIME = 7e9
LARGEST_NUMBER, LONGEST_PROBLEM = 1e15, 200
_NUMBERS = frozenset((*CHANNELS, *DERIVED, *DAY_FIELDS))
_Word = Annotated[str, Meta(min_length=1, max_length=64)]


class _Envelope(msgspec.Struct):
    v: Literal[1]
    site: str
    stream: _Word
    seq: Annotated[int, Meta(ge=1, le=LAST_SEQ)]
    kind: Literal["sample", "event", "day"]
    time: Annotated[str, Meta(max_length=40)]
    clock: Literal["synced", "corrected", "unsynced"]
    faults: Annotated[list[_Word], Meta(max_length=100)] = []


class _Event(msgspec.Struct):
    code: _Word
    state: Literal["raised", "cleared"]
    severity: Severity
    subject: Annotated[str, Meta(max_length=300)] = ""
    since: str = ""
    message: str = ""
    advice: str = ""
    evidence: dict[str, Any] = {}


class Checked(NamedTuple):
    record: Record
    time: float
    text: str

    @property
    def true_time(self) -> float | None:
        return None if self.record["clock"] == "unsynced" else self.time


class Delivery(NamedTuple):
    """One message. At most one of the last five is set; `problem` means it is set aside."""

    site: str
    topic: str
    retained: bool
    payload: bytes
    records: list[Checked]
    online: bool | None = None
    gone: Span | None = None
    problem: str | None = None
    about: About | None = None


def open_delivery(site: str, topic: str, payload: bytes, retained: bool) -> Delivery:
    blank = Delivery(site, topic, retained, payload, [])
    try:
        Site(site)
    except ValueError:
        return blank._replace(site="", problem="the topic does not name a valid site")
    try:
        if len(payload) > (LARGEST_BATCH if topic == "batch" else LARGEST_RECORD):
            raise ValueError(f"oversized: {len(payload)} bytes")
        if not payload and topic in ("status", "state", "about"):
            return blank  # Someone is clearing a retained message, or trying the topic.
        if topic == "about":
            text = _storable(msgspec.json.decode(payload), most_brackets=400).encode()
            return blank._replace(about=_check_about(text, site), payload=text)
        if topic == "status":
            if payload not in (b"online", b"offline"):
                raise ValueError("a status must be online or offline")
            return blank._replace(online=payload == b"online")
        if topic == "gone":
            span = msgspec.json.decode(payload, type=Span)
            if span.first > min(span.last, LAST_SEQ) or not span.stream.isprintable():
                raise ValueError("not a range of a stream")
            return blank._replace(gone=span)
        records = batch.decode(payload) if topic == "batch" else [msgspec.json.decode(payload)]
        return blank._replace(records=[_check(record, site, topic) for record in records])
    except (ValueError, OverflowError, RecursionError) as error:
        return blank._replace(problem=ascii(str(error))[1:-1][:LONGEST_PROBLEM])


def _check_about(payload: bytes, site: str) -> About:
    about = msgspec.json.decode(payload, type=About)
    if about.site.get("id") != site:
        raise ValueError("the site's id differs from its topic")
    for held in about.streams:
        for start in held.starts:
            parse_time(start.time)
    return about


def _check(record: Record, site: str, topic: str) -> Checked:
    head = msgspec.convert(record, _Envelope)
    if head.site != site:
        raise ValueError("the record's site differs from its topic")
    kind_of_topic = "sample" if topic == "state" else topic
    if topic not in ("batch", "carried") and head.kind != kind_of_topic:
        raise ValueError("the record's kind differs from its topic")
    time = parse_time(head.time)
    if not -DAY_S <= time < LATEST_TIME:
        raise ValueError("the time is out of range")
    if head.kind == "event":
        msgspec.convert(record, _Event)
    for name, value in record.items():
        if name in _NUMBERS and not (type(value) in (int, float) and abs(value) < LARGEST_NUMBER):
            raise ValueError(f"{name} is not a number")
    return Checked(record, time, _storable(record, most_brackets=50))


def _storable(value: object, most_brackets: int) -> str:
    """PostgreSQL cannot hold a NUL, nor SQLite parse deep nesting."""
    text = msgspec.json.encode(value).decode()
    brackets = text.count("[") + text.count("{")
    if len(text) > LARGEST_RECORD or "\\u0000" in text or brackets > most_brackets:
        raise ValueError("the record is oversized, deeply nested or holds a NUL")
    return text

"""The gateway's condition, from its journal. `status` and the web page both show it."""

from typing import Any, NamedTuple

import msgspec

from sunwarden.analysis import Analyser
from sunwarden.analysis.decide.faults import SEVERITY_RANK, Ledger
from sunwarden.analysis.memory import Memory
from sunwarden.config import Config
from sunwarden.journal import Reader, standin
from sunwarden.journal.holdings import storage_of
from sunwarden.journal.marks import Marks
from sunwarden.journal.room import DiskRoom
from sunwarden.journal.schema import FILE_NAME, SEQ_BITS
from sunwarden.pv.units import DAY_S
from sunwarden.records import Record, format_time, is_monitored
from sunwarden.status import battery

# A record is taken to be this size until the journal holds enough of them to measure.
TYPICAL_RECORD_BYTES, ENOUGH_RECORDS = 220, 2000


class Standing(NamedTuple):
    """The active faults, and what is being judged, as plain data."""

    faults: list[Record]
    scope: list[Record]


def restore(reader: Reader, config: Config) -> Analyser:
    """The analysis as the daemon last committed it."""
    return Analyser(config, saved=reader.state())


def standing(analyser: Analyser) -> Standing:
    return Standing(_faults(analyser.memory.ledger), [a._asdict() for a in analyser.scope()])


def day_so_far(reader: Reader, config: Config) -> Record | None:
    """The `day` record of the day in progress, were it to end now."""
    return restore(reader, config).day_so_far()


def gather(reader: Reader, config: Config, analyser: Analyser | None = None) -> dict[str, Any]:
    """`analyser` saves restoring one, for a caller that has done so."""
    state, running = reader.state(), reader.daemon_is_running()
    marks = msgspec.json.decode(state.get("marks", b"{}"), type=Marks)
    # As stored: an analyser drops some at once if the configuration has been edited meanwhile.
    ledger = msgspec.json.decode(state.get("analysis", b"{}"), type=Memory).ledger
    analyser = analyser or Analyser(config, saved=state)
    stream_number, stream, _ = reader.streams()[-1]
    last_seq = max(0, reader.last_id() - (stream_number << SEQ_BITS))
    backlog, card = reader.backlog(), standin.Card.load(reader.db)
    used_bytes, file_bytes = reader.sizes()

    held = last_seq - marks.dropped_sent - marks.dropped_unsent
    measurable = held > ENOUGH_RECORDS and not stream_number
    record_bytes = used_bytes / held if measurable else TYPICAL_RECORD_BYTES
    max_mb = config.storage.max_mb
    room = DiskRoom(reader.directory / FILE_NAME, max_mb)
    limit_bytes = min(max_mb, standin.MOST_MB) * 1e6 if card else room.limit_bytes(file_bytes)
    # Sent records make way for new ones, so the room that matters is what the backlog can grow to.
    days = max(0.0, limit_bytes / record_bytes - backlog) * config.sampling.interval_s / DAY_S

    status: dict[str, Any] = {
        "site": config.site.id,
        "stream": stream,
        "running": running,
        "last_seq": last_seq,
        "backlog": backlog,
        "refused": reader.refusals(),
        "dropped_sent": marks.dropped_sent,
        "dropped_unsent": marks.dropped_unsent,
        "storage": msgspec.to_builtins(storage_of(marks, card)),
        "journal_mb": round(file_bytes / 1e6, 2),
        "days_of_room": round(days, 1 if days > 1 else 4),
        "sensors": msgspec.json.decode(state.get("sensors", b"{}")),
        "faults": _faults(ledger),
        "scope": standing(analyser).scope,
    }
    if config.mqtt:
        status["link"] = {"broker": config.mqtt.address, **_link(state, running)}
    for sample in reader.newest("sample"):
        status["sample"] = sample.record
        if config.battery or "battery_soc_pct" in status["sample"]:
            status["battery"] = _battery(reader, analyser, status["sample"])
    return status


def _link(state: dict[str, bytes], running: bool) -> Record:
    if not running:
        return {"connected": False, "detail": "the daemon is not running"}
    if "link" not in state:
        return {"connected": False, "detail": "not tried yet"}
    link: Record = msgspec.json.decode(state["link"])
    if "since" in link:
        link["since"] = format_time(round(link["since"]))
    return link


def _battery(reader: Reader, analyser: Analyser, sample: Record) -> Record:
    """As of the last sample. The analysis adds what records do not hold, such as `tonight`."""
    days = [stored.record for stored in reader.newest("day", 2 * battery.RECENT_DAYS)]
    days += filter(None, [analyser.day_so_far()])
    outlook: Record = msgspec.to_builtins(analyser.outlook())
    if is_monitored(sample):
        outlook.pop("soc_error_pct", None)
    if (dark_h := battery.dark_hours(battery.recent(days))) is not None:
        outlook["blackout_h"] = dark_h
    return outlook | battery.from_records(sample, [])


def _faults(ledger: Ledger) -> list[Record]:
    """Those that are showing come before those that are away just now, and then worst first."""
    faults = [
        fault.fields("raised") | {"showing": fault.absent_age_s is None}
        for fault in ledger.active.values()
    ]
    return sorted(faults, key=lambda f: (not f["showing"], SEVERITY_RANK[f["severity"]]))

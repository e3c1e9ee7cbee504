"""The gateway's condition, from its journal. `status` and the web page both show it."""

from typing import Any

import msgspec

from sunwarden.analysis.days import Days
from sunwarden.analysis.memory import Memory
from sunwarden.analysis.system import System
from sunwarden.config import Config
from sunwarden.journal import Reader, room
from sunwarden.journal.marks import Marks
from sunwarden.journal.schema import SEQ_BITS
from sunwarden.records import Record, format_time

# Until the journal is large enough to measure.
TYPICAL_RECORD_BYTES = 220
SEVERITY_RANK = {"critical": 0, "warning": 1, "info": 2}


def day_so_far(reader: Reader, config: Config) -> Record | None:
    """The `day` record of the day in progress, were it to end now."""
    calendar = msgspec.json.decode(reader.state().get("analysis", b"{}"), type=Memory).calendar
    return Days(System(config), calendar).record(calendar.today) if calendar.today else None


def gather(reader: Reader, config: Config) -> dict[str, Any]:
    state, running = reader.state(), reader.daemon_is_running()
    marks = msgspec.json.decode(state.get("marks", b"{}"), type=Marks)
    faults = msgspec.json.decode(state.get("analysis", b"{}"), type=Memory).ledger.active.values()
    number, stream, _ = reader.streams()[-1]
    last_seq = max(0, reader.last_id() - (number << SEQ_BITS))
    backlog, (used, size) = reader.backlog(), reader.sizes()

    # Sent records make way for new ones, so the room that matters is what the backlog can grow to.
    held = last_seq - marks.dropped_sent - marks.dropped_unsent
    each = used / held if held > 2000 and not number else TYPICAL_RECORD_BYTES
    limit = room.limit_bytes(reader.directory, config.storage.max_mb, size)
    days = max(0.0, limit / each - backlog) * config.sampling.interval_s / 86_400

    status: dict[str, Any] = {
        "site": config.site.id,
        "stream": stream,
        "running": running,
        "last_seq": last_seq,
        "backlog": backlog,
        "refused": reader.refusals(),
        "dropped_sent": marks.dropped_sent,
        "dropped_unsent": marks.dropped_unsent,
        "journal_mb": round(size / 1e6, 2),
        "days_of_room": round(days, 1 if days > 1 else 4),
        "sensors": msgspec.json.decode(state.get("sensors", b"{}")),
        "faults": [
            f.fields("raised") for f in sorted(faults, key=lambda f: SEVERITY_RANK[f.severity])
        ],
    }
    if config.mqtt:
        link = msgspec.json.decode(
            state.get("link", b'{"connected": false, "detail": "not tried yet"}')
        )
        if "since" in link:
            link["since"] = format_time(round(link["since"]))
        if not running:
            link = {"connected": False, "detail": "the daemon is not running"}
        status["link"] = {"broker": config.mqtt.address, **link}
    for sample in reader.newest("sample"):
        status["sample"] = sample.record
    return status

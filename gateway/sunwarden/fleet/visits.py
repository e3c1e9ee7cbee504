"""The operator's own record of each site: notes, acknowledgements, retirement and imports."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sunwarden.fleet.causes import SILENT
from sunwarden.fleet.database import Database
from sunwarden.records import Record, parse_time
from sunwarden.status import SEVERITY_RANK

Action = Literal["note", "acknowledge", "retire", "restore", "import"]


class Entry(NamedTuple):
    """An acknowledgement names the fault, with its onset and severity at that time."""

    site: str
    time: float
    action: Action
    note: str = ""
    fault: str = ""
    since: str = ""
    severity: str = ""

    def in_words(self) -> str:
        done = {
            "acknowledge": f"Acknowledged {self.fault}.",
            "retire": "Retired.",
            "restore": "Restored.",
        }
        return f"{done.get(self.action, '')} {self.note}".strip()


@dataclass
class Visits:
    """Of one site, oldest first."""

    entries: list[Entry] = field(default_factory=list)

    @property
    def retired(self) -> bool:
        turns = [entry.action for entry in self.entries if entry.action in ("retire", "restore")]
        return turns[-1:] == ["retire"]

    @property
    def imported(self) -> bool:
        return any(entry.action == "import" for entry in self.entries)

    @property
    def last_note(self) -> Entry | None:
        notes = (e for e in reversed(self.entries) if e.note and e.action != "import")
        return next(notes, None)

    def acknowledgement(self, fault: Record) -> Entry | None:
        """The one that still holds: the fault has neither risen nor come anew."""
        for entry in reversed(self.entries):
            if entry.action == "acknowledge" and _is_same_spell(entry, fault):
                return None if has_risen(fault, entry.severity) else entry
        return None


def key_of(fault: Record) -> str:
    return f"{fault['code']}/{fault.get('subject', '')}".removesuffix("/")


def has_risen(fault: Record, earlier_severity: str) -> bool:
    return SEVERITY_RANK[fault["severity"]] < SEVERITY_RANK[earlier_severity]


def add(db: Database, entries: Iterable[Entry]) -> None:
    db.execute_many("INSERT INTO visits VALUES (?, ?, ?, ?, ?, ?, ?)", [*entries])


def load(db: Database, site: str | None = None) -> dict[str, Visits]:
    """A site with no entry has an empty record."""
    logs: dict[str, Visits] = defaultdict(Visits)
    # An older store has no such table until something has written to it.
    if db.has_table("visits"):
        for row in db.of_site(site, "SELECT * FROM visits WHERE {site} ORDER BY time"):
            logs[row[0]].entries.append(Entry(*row))
    return logs


def _is_same_spell(entry: Entry, fault: Record) -> bool:
    """A fault can be acknowledged while it is known only by a sample's list, with no onset and no
    subject. The onset of a silence moves when old records arrive."""
    since = fault.get("since", "")
    if entry.since and fault["code"] != SILENT:
        return (entry.fault, entry.since) == (key_of(fault), since)
    return entry.fault == fault["code"] and (not since or parse_time(since) < entry.time + 1)

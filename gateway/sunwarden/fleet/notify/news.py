"""What a recipient has yet to be told."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from sunwarden.fleet.archive import whole_event
from sunwarden.fleet.causes import SILENT
from sunwarden.fleet.ranking import Survey, troubles_of
from sunwarden.fleet.store import Store
from sunwarden.fleet.visits import has_risen, key_of
from sunwarden.records import Record
from sunwarden.status.history import is_renamed

# "passed" is of a fault that came and went untold. Nothing is said of "noted".
Turn = Literal["raised", "worsened", "cleared", "passed", "noted"]
# A site, and the key of one of its faults.
Key = tuple[str, str]


class Told(NamedTuple):
    """`since` tells one spell of a fault from the next."""

    severity: str
    since: str
    active: bool


class Change(NamedTuple):
    site: str
    turn: Turn
    fault: Record

    @property
    def key(self) -> Key:
        return self.site, key_of(self.fault)

    @property
    def begins(self) -> bool:
        return self.turn in ("raised", "worsened")

    @property
    def told(self) -> Told:
        active = self.begins or self.fault.get("state") == "raised"
        return Told(self.fault["severity"], self.fault.get("since", ""), active)


class Fleet:
    """As it stands at `now`, without the sites that are retired."""

    def __init__(self, store: Store, now: float, silent_after_s: float) -> None:
        survey = Survey(store.db, now, silent_after_s)
        self.sites = {site["site"]: site for site in survey.ranked()}
        self._visits = survey.visits
        self._active = {
            (name, key_of(fault)): fault
            for name, site in self.sites.items()
            for fault in troubles_of(site)
            if fault["severity"] != "info"
        }
        self._ended = {
            (name, key_of(event)): whole_event(event)
            for name in self.sites
            for _, event in survey.events[name]
            if event["state"] == "cleared"
        }

    def changes(self, told: Mapping[Key, Told]) -> list[Change]:
        """Most urgent site first."""
        order = {name: n for n, name in enumerate(self.sites)}
        found = [*self._beginnings(told), *self._ends(told)]
        return sorted(found, key=lambda change: order[change.site])

    def past(self) -> list[Change]:
        """For a new recipient, to whom what is over is no news."""
        over = (item for item in self._ended.items() if item[0] not in self._active)
        return [Change(site, "noted", event) for (site, _), event in over]

    def _beginnings(self, told: Mapping[Key, Told]) -> Iterator[Change]:
        for (site, key), fault in self._active.items():
            # A fault that was known only by a sample's list has no onset, and no subject.
            by_code = told.get((site, fault["code"]))
            was_listed = by_code and by_code.active and not by_code.since
            if turn := _turn_of(fault, by_code if was_listed else told.get((site, key))):
                turn = "noted" if "acknowledged" in fault else turn
                yield Change(site, turn, fault | {"state": "raised"})

    def _ends(self, told: Mapping[Key, Told]) -> Iterator[Change]:
        standing = {key for key, was in told.items() if was.active and key[0] in self.sites}
        for site, key in sorted((standing | self._ended.keys()) - self._active.keys()):
            was, event = told.get((site, key)), self._ended.get((site, key))
            was_listed = was and not was.since
            if was and was.active:
                code, _, subject = key.partition("/")
                fault = event or {"code": code, "subject": subject, "message": "", **was._asdict()}
                acknowledged = code != SILENT and self._is_acknowledged(site, fault)
                goes_on = was_listed and self._has_active(site, code)
                quiet = acknowledged or goes_on or is_renamed(fault)
                yield Change(site, "noted" if quiet else "cleared", fault)
            elif event and (was is None or was.since != event["since"]):
                unwanted = event["severity"] == "info" or self._is_acknowledged(site, event)
                # The event can follow the sample that showed the fault to be over.
                quiet = unwanted or was_listed or is_renamed(event)
                yield Change(site, "noted" if quiet else "passed", event)

    def _has_active(self, site: str, code: str) -> bool:
        return any(f["code"] == code for (name, _), f in self._active.items() if name == site)

    def _is_acknowledged(self, site: str, fault: Record) -> bool:
        return self._visits[site].acknowledgement(fault) is not None


def _turn_of(fault: Record, was: Told | None) -> Turn | None:
    """What is new of an active fault, if anything."""
    since = fault.get("since", "")
    if not since and "acknowledged" in fault:
        return None  # Its event will show whether that still holds.
    if was is None or not was.active:
        return "raised"
    onsets_differ = since and was.since and since != was.since
    if onsets_differ and fault["code"] != SILENT:  # A silence's onset moves as old records arrive.
        return "raised"
    if has_risen(fault, was.severity):
        return "worsened"
    return "noted" if since and not was.since else None

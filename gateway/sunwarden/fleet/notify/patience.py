"""Holding news back while more of the same is on its way, so that it makes one message."""

from collections.abc import Mapping, Sequence

from sunwarden.fleet.causes import SILENT
from sunwarden.fleet.notify.news import Change, Fleet, Key, Told
from sunwarden.records import parse_time

# News is sent once no more has come for `SETTLE_S`, or the oldest has waited `MOST_UNSETTLED_S`.
SETTLE_S, MOST_UNSETTLED_S = 5.0, 120.0
# A site's backlog is waited for while it moves at least this often, and for no longer than this.
BACKLOG_STEP_S, MOST_BACKLOG_S = 15.0, 1800.0
# Sites that send by the hour fall silent together within this share of the time allowed.
TOGETHER = 0.2
# After an outage, sites return within this long of each other, and of a collector's start.
RETURN_S = 180.0


class Patience:
    """Times are by the wall clock."""

    def __init__(self, silent_after_s: float, now: float) -> None:
        self._silent_after_s, self._began = silent_after_s, now
        self._together_s = TOGETHER * silent_after_s
        self._return_s = min(RETURN_S, silent_after_s)
        self._first_seen: dict[tuple[Key, str, Told], float] = {}
        # For each site that lacks records: how many it has in a row, and when that last changed.
        self._backlogs: dict[str, tuple[int, float]] = {}

    def ripe(
        self,
        changes: Sequence[Change],
        fleet: Fleet,
        told: Mapping[Key, Told],
        backlogs: Mapping[str, int],
        now: float,
    ) -> list[Change]:
        """The changes that should be sent now."""
        marks = [(change.key, change.turn, change.told) for change in changes]
        seen = self._first_seen = {mark: self._first_seen.get(mark, now) for mark in marks}
        aged = [(change, now - seen[mark]) for change, mark in zip(changes, marks, strict=True)]
        stuck = {change.site for change, age in aged if age >= MOST_BACKLOG_S}
        awaited = self._catching_up(backlogs, now) - stuck
        silences = [(change, age) for change, age in aged if change.fault["code"] == SILENT]
        held = self._held_silences(silences, fleet, told, now)
        free = [(c, age) for c, age in aged if c.site not in awaited and c.key not in held]
        ages = [age for _, age in free]
        settled = ages and (min(ages) >= SETTLE_S or max(ages) >= MOST_UNSETTLED_S)
        return [change for change, _ in free] if settled else []

    def _held_silences(
        self, aged: list[tuple[Change, float]], fleet: Fleet, told: Mapping[Key, Told], now: float
    ) -> set[Key]:
        """Sites that have fallen silent, or are back, wait while others may be about to follow."""
        fell = {change.key: age for change, age in aged if change.turn == "raised"}
        back = {change.key: age for change, age in aged if change.turn == "cleared"}
        held: set[Key] = set()
        just_started = now - self._began < self._return_s
        may_wait = max(fell.values(), default=0.0) < self._together_s
        if just_started or (may_wait and self._may_fall(fleet, now)):
            held.update(fell)
        onsets = [c.told.since for c, _ in aged if c.turn == "cleared" and c.told.since]
        may_wait = max(back.values(), default=0.0) < self._return_s
        if may_wait and onsets and self._may_return(parse_time(onsets[0]), fleet, told):
            held.update(back)
        return held

    def _catching_up(self, backlogs: Mapping[str, int], now: float) -> set[str]:
        before = self._backlogs
        self._backlogs = {
            site: before[site] if site in before and before[site][0] == whole else (whole, now)
            for site, whole in backlogs.items()
        }
        return {site for site, (_, at) in self._backlogs.items() if now - at < BACKLOG_STEP_S}

    def _may_fall(self, fleet: Fleet, now: float) -> bool:
        """Whether any site is about to count as silent too."""
        soon = now - (1 - TOGETHER) * self._silent_after_s
        return any(
            not site["silent"] and parse_time(site["last_heard"]) < soon
            for site in fleet.sites.values()
            if "last_heard" in site
        )

    def _may_return(self, onset: float, fleet: Fleet, told: Mapping[Key, Told]) -> bool:
        """Whether any site that fell silent at about this time is still away."""
        away = (told.get((name, SILENT)) for name, site in fleet.sites.items() if site["silent"])
        onsets = (parse_time(was.since) for was in away if was and was.active and was.since)
        return any(abs(other - onset) < self._together_s for other in onsets)

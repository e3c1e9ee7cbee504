"""Noticing two live gateways under one site id.

One gateway's `state` only moves on: to a higher seq, or to a stream never seen. A restored card
steps back as it starts. Two gateways do so again and again.
"""

from dataclasses import dataclass
from itertools import pairwise

from sunwarden.fleet.database import Database
from sunwarden.fleet.payloads import Checked
from sunwarden.pv.units import HOUR_S

# So many steps back, either within this time or within so many states.
STEPS, WITHIN_S, WITHIN_STATES = 3, HOUR_S, 20
# The fault ends when a step is so many times overdue, and at least this long.
OVERDUE, LEAST_S = 5, 900.0
KEPT_STARTS, KEPT_STREAMS = 8, 64


@dataclass(slots=True)
class Trail:
    """The latest states of one site."""

    _count: int = 0
    _last: tuple[str, int, int] = ("", 0, 0)  # Its stream, its seq, and a hash of its text.
    _streams: tuple[str, ...] = ()
    _starts: tuple[str, ...] = ()
    _restarted: bool = False
    _steps: tuple[tuple[float, int], ...] = ()  # The time and the count at each step back.

    def note_start(self, time: str) -> None:
        """Twins announce the same two starts again and again."""
        if time not in self._starts:
            self._starts = (*self._starts, time)[-KEPT_STARTS:]
            self._restarted = True

    def follow(self, state: Checked, now: float) -> float | None:
        """If this one shows twins: until when to go on thinking so."""
        stream, seq, _ = here = state.record["stream"], state.record["seq"], hash(state.text)
        if here == self._last:
            return None
        back = seq <= self._last[1] if stream == self._last[0] else stream in self._streams
        self._last, self._count = here, self._count + 1
        if stream not in self._streams:
            self._streams = (*self._streams, stream)[-KEPT_STREAMS:]
        excused, self._restarted = self._restarted, False
        if excused or not back:
            return None
        steps = self._steps = (*self._steps, (now, self._count))[-STEPS:]
        first_at, first_count = steps[0]
        close = now - first_at <= WITHIN_S or self._count - first_count <= WITHIN_STATES
        if len(steps) < STEPS or not close:
            return None
        return now + max(LEAST_S, *(OVERDUE * (b[0] - a[0]) for a, b in pairwise(steps)))


def note(db: Database, site: str, now: float, until: float) -> bool:
    """True if this is news."""
    known = are_live(db, site, now)
    db.execute(
        """INSERT INTO twins VALUES (?, ?, ?) ON CONFLICT (site) DO UPDATE SET
               since = CASE WHEN twins.until < excluded.since THEN excluded.since
                   ELSE twins.since END,
               until = {max}(twins.until, excluded.until)""",
        (site, now, until),
    )
    return not known


def are_live(db: Database, site: str, now: float) -> bool:
    return bool(db.execute("SELECT 1 FROM twins WHERE site = ? AND until >= ?", (site, now)))

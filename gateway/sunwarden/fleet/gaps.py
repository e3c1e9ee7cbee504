"""Finding what is missing, and deciding when to ask for it.

Each stream is swept from its first gap to its end, a chunk at a time, so that a gap which cannot
be filled hides no other. What a sweep leaves open is tried again, later each time.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields

from sunwarden.fleet.database import Database
from sunwarden.uplink.commands import Span

Gap = tuple[int, int]
# A round asks a stream for so many records, in at most so many commands.
CHUNK, MOST_COMMANDS = 500, 4
STREAMS_AT_ONCE, SEQS_AT_ONCE = 300, 1000
ROUND_S, FIRST_RETRY_S = 3.0, 5.0
# Gaps that outlast this many sweeps are left alone until the site next comes online.
MOST_SWEEPS = 10
# Records that `state` has promised are probably in a backlog on its way. Wait for it to dry up.
QUIET_S = 4.0


@dataclass
class _Sweep:
    """The columns of `streams` that say how far asking has got."""

    ask_at: float
    # The last round asked for `missing` records between these two seqs.
    asked_from: int
    asked_to: int
    missing: int
    chunk: int
    sweeps: int
    retry_from: int
    retry_at: float

    def begin_again(self, now: float) -> None:
        """Go back for what was left open or, after the last sweep allowed, leave it behind."""
        self.sweeps += 1
        self.retry_at, self.chunk = 0.0, CHUNK
        if self.sweeps < MOST_SWEEPS:
            self.asked_from, self.asked_to = self.retry_from + 1, self.retry_from
            self.ask_at = now
        else:
            self.sweeps, self.retry_from = 0, self.asked_to


_COLUMNS = [field.name for field in fields(_Sweep)]


def requests(db: Database, now: float, budget: float) -> Iterator[tuple[str, Span]]:
    """What to ask of which site now, for about `budget` records in all."""
    due = db.execute(
        f"""SELECT site, stream, whole, highest, stored_at, {", ".join(_COLUMNS)}
            FROM streams JOIN sites USING (site)
            WHERE whole < highest AND coalesce(online, 1) = 1 AND ask_at <= ?
                AND (asked_to < highest OR missing > 0 OR (retry_at > 0 AND retry_at <= ?))
            ORDER BY ask_at LIMIT {STREAMS_AT_ONCE}""",
        (now, now),
    )
    for site, name, whole, highest, stored_at, *columns in due:
        if budget <= 0:
            return
        stream, sweep = Stream(db, site, name), _Sweep(*columns)
        old_ask_at = sweep.ask_at
        whole = stream.whole_up_to(whole, highest)
        end = highest if now - stored_at >= QUIET_S else stream.last_stored()
        wanted = _plan(stream, sweep, whole, end, now)
        # The old `ask_at` in the condition lets only one collector claim this round.
        claimed = db.execute(
            f"""UPDATE streams SET whole = {{max}}(whole, ?), {" = ?, ".join(_COLUMNS)} = ?
                WHERE site = ? AND stream = ? AND ask_at = ? RETURNING 1""",
            (whole, *astuple(sweep), site, name, old_ask_at),
        )
        for first, last in wanted if claimed else ():
            span = Span(stream.name_at_site(), first, last)
            budget -= cost(span)
            yield site, span


def cost(span: Span) -> int:
    """How much of the budget a request uses."""
    return min(span.last - span.first + 1, CHUNK)


class Stream:
    def __init__(self, db: Database, site: str, name: str) -> None:
        self._db, self._key = db, (site, name)
        query = "SELECT first_seq, last_seq FROM gone WHERE site = ? AND stream = ? ORDER BY 1"
        self._gone: list[Gap] = db.execute(query, self._key)

    def name_at_site(self) -> str:
        """A fork's name is the collector's own."""
        query = "SELECT stream FROM forks WHERE site = ? AND name = ?"
        return next((stream for (stream,) in self._db.execute(query, self._key)), self._key[1])

    def whole_up_to(self, known: int, highest: int) -> int:
        """The seq before the first gap. It is already `known` to be whole up to that one."""
        return next((first - 1 for first, _ in self.gaps(known + 1, highest)), highest)

    def last_stored(self) -> int:
        query = "SELECT coalesce(max(seq), 0) FROM records WHERE site = ? AND stream = ?"
        return int(self._db.execute(query, self._key)[0][0])

    def gaps(self, start: int, end: int) -> Iterator[Gap]:
        """The ranges from `start` to `end` that are neither stored nor gone."""
        while start <= end:
            query = f"""SELECT seq FROM records WHERE site = ? AND stream = ?
                AND seq >= ? AND seq <= ? ORDER BY seq LIMIT {SEQS_AT_ONCE}"""
            seqs = [seq for (seq,) in self._db.execute(query, (*self._key, start, end))]
            for seq in seqs if len(seqs) == SEQS_AT_ONCE else [*seqs, end + 1]:
                if seq > start:
                    yield from self._not_gone(start, seq - 1)
                start = seq + 1

    def _not_gone(self, first: int, last: int) -> Iterator[Gap]:
        for low, high in self._gone:
            if low <= last and high >= first:
                if low > first:
                    yield first, low - 1
                first = high + 1
        if first <= last:
            yield first, last


def _plan(stream: Stream, sweep: _Sweep, whole: int, end: int, now: float) -> list[Gap]:
    """Move the sweep on towards the seq `end`, and return the gaps to ask for."""
    sweep.ask_at = now + ROUND_S
    if sweep.missing:
        left = _size(list(stream.gaps(sweep.asked_from, sweep.asked_to)))
        if 0 < left < sweep.missing:
            sweep.missing = left  # The answer is still arriving.
            return []
        # Where nothing comes, a longer stride gets past what the gateway no longer holds.
        sweep.chunk = 2 * max(sweep.chunk, CHUNK) if left >= CHUNK else CHUNK
        sweep.missing = 0
        if left and not sweep.retry_at:
            sweep.retry_at = now + FIRST_RETRY_S * 2**sweep.sweeps
    if whole >= sweep.asked_to >= sweep.asked_from:
        sweep.sweeps, sweep.retry_at = 0, 0.0

    gap = next(stream.gaps(max(whole, sweep.asked_to) + 1, end), None)
    if gap is None:
        sweep.asked_to = max(sweep.asked_to, end)
        if 0 < sweep.retry_at <= now:
            sweep.begin_again(now)
        return []
    sweep.asked_from = gap[0]
    sweep.asked_to = min(end, gap[0] + max(sweep.chunk, CHUNK) - 1)
    wanted = list(stream.gaps(sweep.asked_from, sweep.asked_to))
    sweep.missing = _size(wanted)
    if len(wanted) > MOST_COMMANDS:  # The last command spans all the rest.
        wanted[MOST_COMMANDS - 1 :] = [(wanted[MOST_COMMANDS - 1][0], wanted[-1][1])]
    return wanted


def _size(gaps: list[Gap]) -> int:
    return sum(last - first + 1 for first, last in gaps)

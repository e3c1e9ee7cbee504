"""Keeping both of two records that claim one identity.

A journal that is restored from a backup uses its seq numbers again, so from some seq on its stream
has two histories. Each further one is a fork, stored as a stream of its own: `name~2`, `name~3`.
The site knows only its newest history, and only that can still be fetched.
"""

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

from sunwarden.fleet import streams
from sunwarden.fleet.database import Database
from sunwarden.fleet.payloads import Checked
from sunwarden.journal.holdings import Start
from sunwarden.records import parse_time

MOST_FORKS = 100
# Records carry their times to the millisecond.
SAME_TIME_S = 5e-4
# Each time that a fork proves to have begun earlier, the search goes so many times further back.
LOOK_BACK = 4
Key = tuple[str, str]
# A site, a stream and a seq.
Identity = tuple[str, str, int]


class Placed(NamedTuple):
    """`stream` is the name under which it is stored."""

    site: str
    stream: str
    checked: Checked


@dataclass
class _Fork:
    """It is known to differ from `first_seq` on, and to agree up to `same_seq`. The first sign of
    it was at `found_seq`. `began` is the time of its record `first_seq`."""

    name: str
    first_seq: int
    found_seq: int
    same_seq: int = 0
    began: float = 0.0


def is_same(one: str, other: str) -> bool:
    """PostgreSQL gives JSON back in another order, and writes numbers in its own way."""
    return one == other or json.loads(one, parse_int=float) == json.loads(other, parse_int=float)


def forked(db: Database, sites: Collection[str]) -> set[Key]:
    query = "SELECT f.site, f.stream FROM wanted w CROSS JOIN forks f WHERE f.site = w.site"
    return set(db.select_for("site", [(site,) for site in sites], query))


def listed(db: Database) -> list[tuple[str, str, str, int]]:
    """Every fork's site, stream, name and first seq."""
    return db.execute("SELECT site, stream, name, first_seq FROM forks")


def held_texts(db: Database, keys: Collection[Identity]) -> dict[Identity, str]:
    """Those of these records that the store has."""
    query = """SELECT r.site, r.stream, r.seq, CAST(r.record AS TEXT) FROM wanted w
        CROSS JOIN records r WHERE r.site = w.site AND r.stream = w.stream AND r.seq = w.seq"""
    rows = db.select_for("site, stream, seq", list(keys), query)
    return {(site, stream, seq): text for site, stream, seq, text in rows}


def differing(db: Database, placed: Sequence[Placed]) -> set[Key]:
    """The streams in which one of these is not what is held."""
    texts = defaultdict(list)
    for site, stream, checked in placed:
        texts[site, stream, checked.record["seq"]].append(checked.text)
    return {
        (site, stream)
        for (site, stream, seq), held in held_texts(db, texts).items()
        if not all(is_same(held, text) for text in texts[site, stream, seq])
    }


class Histories:
    """Those of one stream, oldest first. The caller holds the site's lock."""

    def __init__(self, db: Database, site: str, stream: str, now: float) -> None:
        self._db, self._site, self._stream, self._now = db, site, stream, now
        query = """SELECT name, first_seq, found_seq, same_seq, began FROM forks
            WHERE site = ? AND stream = ? ORDER BY length(name), name"""
        self._all = [_Fork(stream, 1, 1), *(_Fork(*r) for r in db.execute(query, (site, stream)))]

    @property
    def names(self) -> list[str]:
        return [fork.name for fork in self._all]

    def name_at(self, seq: int) -> str:
        """Of the history in which the site has that seq now."""
        return next(self._reaching(seq)).name

    def name_of(self, state: Checked) -> str:
        """A state may come late, from before the fork."""
        time, forks = state.true_time, list(self._reaching(state.record["seq"]))
        return next((fork for fork in forks if time is None or time >= fork.began), forks[0]).name

    def place(self, checked: Checked) -> str | None:
        """Store it unless it is held, and say where it is. None if there are too many forks."""
        seq, newest = checked.record["seq"], self._all[-1]
        held, current = self._held(seq), self.name_at(seq)
        name = next((n for n, text in held.items() if is_same(text, checked.text)), None)
        if name is None:
            name = next((fork.name for fork in self._reaching(seq) if fork.name not in held), None)
            name = name or self._part(seq, checked.time)
            if name:
                streams.insert(self._db, [(self._site, name, checked)])
        elif current not in held:  # It was stored before the fork was known.
            move = "UPDATE records SET stream = ? WHERE site = ? AND stream = ? AND seq = ?"
            self._db.execute(move, (current, self._site, name, seq))
            name = current
        elif newest.same_seq < seq < newest.first_seq:
            newest.same_seq = seq
            self._store(newest)
        if seq < newest.first_seq:  # The histories agree here, and so at all that came before.
            streams.vouch(self._db, self._site, newest.name, seq)
        return name

    def note_start(self, start: Start) -> None:
        """The site's first record after a start, which is where a restored journal parts."""
        db, site, seq = self._db, self._site, start.seq
        time, current = parse_time(start.time), self.name_at(seq)
        query = "SELECT stream, {from_time} FROM records WHERE site = ? AND stream = ? AND seq = ?"
        times = dict(row for name in self.names for row in db.execute(query, (site, name, seq)))
        if any(abs(held - time) < SAME_TIME_S for held in times.values()):
            return
        if current in times or (
            not start.unsynced and streams.goes_past(db, site, current, seq, time - SAME_TIME_S)
        ):
            self._part(seq, time)

    def _reaching(self, seq: int) -> Iterator[_Fork]:
        return (fork for fork in reversed(self._all) if fork.first_seq <= seq)

    def _held(self, seq: int) -> dict[str, str]:
        keys = [(self._site, name, seq) for name in self.names]
        return {name: text for (_, name, _), text in held_texts(self._db, keys).items()}

    def _part(self, seq: int, time: float) -> str | None:
        """The site's history differs at `seq`, where its record has this time."""
        db, site, fork = self._db, self._site, self._all[-1]
        newest_began_earlier = fork.same_seq < seq < fork.first_seq and time <= fork.began
        if not newest_began_earlier:
            if len(self._all) > MOST_FORKS:
                return None
            self._all.append(fork := _Fork(f"{self._stream}~{len(self._all) + 1}", seq, seq))
        fork.first_seq, fork.began = seq, time
        self._store(fork)
        # It may have parted earlier still, so ask for some records before this one.
        doubted_from = max(fork.same_seq + 1, seq - 1 - LOOK_BACK * (fork.found_seq - seq))
        highest = max(seq, *(streams.close(db, site, old, seq, time) for old in self.names[:-1]))
        streams.reopen(db, site, fork.name, doubted_from, highest, self._now)
        return fork.name

    def _store(self, fork: _Fork) -> None:
        self._db.execute(
            """INSERT INTO forks VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (site, name) DO UPDATE SET
                   first_seq = excluded.first_seq, same_seq = excluded.same_seq,
                   began = excluded.began""",
            (self._site, fork.name, self._stream, *astuple(fork)[1:]),
        )

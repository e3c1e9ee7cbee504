"""How far each stream is whole, how far it goes, and what of it is gone for good."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sunwarden.fleet.database import Database
from sunwarden.fleet.gaps import Stream
from sunwarden.fleet.payloads import Checked
from sunwarden.journal.schema import LAST_SEQ

# Records can overtake each other between collectors, so a new gap is left this long.
GRACE_S = 1.5
_ASK_ANEW = "asked_to = 0, missing = 0, chunk = 0, sweeps = 0, retry_from = 0, retry_at = 0"
_OF_STREAM = "WHERE site = ? AND stream = ?"


class Seen(NamedTuple):
    """A record that exists. Unless it is `stored`, it has only been promised."""

    site: str
    stream: str
    seq: int
    true_time: float | None
    stored: bool


def insert(db: Database, placed: Sequence[tuple[str, str, Checked]]) -> int:
    """Returns how many were new. Rows go in sorted, so that collectors cannot deadlock."""
    rows = [(*key, c.record["seq"], c.record["kind"], c.time, c.text) for *key, c in placed]
    return db.execute_many(
        "INSERT INTO records VALUES (?, ?, ?, ?, {to_time}, {to_json}) ON CONFLICT DO NOTHING",
        sorted(rows, key=lambda row: row[:3]),
    )


def advance(db: Database, seen: Iterable[Seen], now: float) -> None:
    seqs: dict[tuple[str, str], set[int]] = defaultdict(set)
    highest: dict[tuple[str, str], Seen] = {}
    for each in seen:
        key = each.site, each.stream
        if each.stored:
            seqs[key].add(each.seq)
        if each.seq >= highest.get(key, each).seq:
            highest[key] = each
    rows = []
    for key, top in sorted(highest.items()):
        # The first unbroken run of those that were stored, or 0 to 0.
        first = last = min(seqs[key], default=0)
        while last + 1 in seqs[key]:
            last += 1
        whole = last if first == 1 else 0
        stored_at = now if seqs[key] else 0
        rows.append((*key, whole, top.seq, top.true_time, stored_at, now + GRACE_S, first, last))
    db.execute_many(
        """INSERT INTO streams (site, stream, whole, highest, highest_time, stored_at, ask_at)
           VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (site, stream) DO UPDATE SET
               whole = CASE WHEN ? <= streams.whole + 1 THEN {max}(streams.whole, ?)
                   ELSE streams.whole END,
               ask_at = CASE WHEN streams.whole >= streams.highest THEN excluded.ask_at
                   ELSE streams.ask_at END,
               highest = {max}(streams.highest, excluded.highest),
               highest_time = CASE WHEN excluded.highest > streams.highest
                       OR (excluded.highest = streams.highest AND streams.highest_time IS NULL)
                   THEN excluded.highest_time ELSE streams.highest_time END,
               stored_at = {max}(streams.stored_at, excluded.stored_at)""",
        rows,
    )


def ask_anew(db: Database, sites: Iterable[str], now: float) -> None:
    rows = [(now + GRACE_S, site) for site in sorted(sites)]
    db.execute_many(f"UPDATE streams SET ask_at = ?, {_ASK_ANEW} WHERE site = ?", rows)


def give_up(db: Database, site: str, stream: str, first: int, last: int) -> None:
    """Whatever is missing between these will not come."""
    last = min(last, LAST_SEQ)
    query = f"SELECT whole, highest FROM streams {_OF_STREAM}"
    [(whole, highest)] = db.execute(query, (site, stream)) or [(0, 0)]
    gaps = Stream(db, site, stream).gaps(max(first, whole + 1), last)
    rows = [(site, stream, *gap) for gap in gaps]
    db.execute_many("INSERT INTO gone VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", rows)
    if first <= whole + 1:
        vouch(db, site, stream, min(last, highest))


def doubt_gone(db: Database, site: str, now: float) -> None:
    """Ask again for all that the site was said to have lost."""
    query = "SELECT min(first_seq) - 1, site, stream FROM gone WHERE site = ? GROUP BY 2, 3"
    update = "UPDATE streams SET whole = {min}(whole, ?) WHERE site = ? AND stream = ?"
    db.execute_many(update, db.execute(query, (site,)))
    db.execute("DELETE FROM gone WHERE site = ?", (site,))
    ask_anew(db, [site], now)


def vouch(db: Database, site: str, stream: str, seq: int) -> None:
    """Nothing up to `seq` need be asked for."""
    update = "UPDATE streams SET whole = {max}(whole, ?) WHERE site = ? AND stream = ?"
    db.execute(update, (seq, site, stream))


def find_whole(db: Database, site: str) -> None:
    """Bring `whole` up to date, as asking for gaps does while a site is online."""
    query = "SELECT stream, whole, highest FROM streams WHERE site = ? AND whole < highest"
    for stream, whole, highest in db.execute(query, (site,)):
        vouch(db, site, stream, Stream(db, site, stream).whole_up_to(whole, highest))


def is_vouched(db: Database, site: str, stream: str, seq: int) -> bool:
    """Whether this record has been stored, although it may have been deleted since."""
    query = """SELECT 1 FROM streams s WHERE site = ? AND stream = ? AND whole >= ? AND NOT EXISTS (
        SELECT 1 FROM gone g WHERE g.site = s.site AND g.stream = s.stream
            AND ? BETWEEN first_seq AND last_seq)"""
    return bool(db.execute(query, (site, stream, seq, seq)))


def goes_past(db: Database, site: str, stream: str, seq: int, time: float) -> bool:
    """Whether this history had reached `seq` before `time`, by a clock that was right."""
    clock, values = db.field("clock", number=False), (site, stream, seq)
    seen = db.execute(f"SELECT highest_time FROM streams {_OF_STREAM} AND highest >= ?", values)
    query = f"""SELECT CASE WHEN {clock} != 'unsynced' THEN {{from_time}} END
        FROM records {_OF_STREAM} AND seq >= ? ORDER BY seq LIMIT 1"""
    seen += db.execute(query, values)
    return any(at is not None and at < time for (at,) in seen)


def close(db: Database, site: str, stream: str, seq: int, time: float) -> int:
    """From `seq` on the site has another history, begun at `time`, so what this one lacks there is
    lost. Returns how far that other one is known to go."""
    stored = f"SELECT seq, {{from_time}} FROM records {_OF_STREAM} AND seq >= ?"
    top = f"SELECT highest, coalesce(highest_time, 0) FROM streams {_OF_STREAM} AND highest >= ?"
    seen = db.execute(stored, (site, stream, seq)) + db.execute(top, (site, stream, seq))
    if not seen:
        return 0
    # The new history may have been taken for this one so far. Time tells, if its clock is right.
    clock_is_ahead = time > min(seen, key=lambda each: each[0])[1]
    end = max(each for each, at in seen if at < time or not clock_is_ahead)
    give_up(db, site, stream, seq, end)
    if (last := max(seen)[0]) == end:
        return 0
    cut = "UPDATE streams SET highest = ?, highest_time = NULL, whole = {min}(whole, ?)"
    db.execute(f"{cut} {_OF_STREAM}", (end, end, site, stream))
    return int(last)


def reopen(db: Database, site: str, stream: str, first: int, highest: int, now: float) -> None:
    """All from `first` on is wanted."""
    db.execute(
        f"""INSERT INTO streams (site, stream, whole, highest, stored_at, ask_at)
            VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (site, stream) DO UPDATE SET
                whole = {{min}}(streams.whole, excluded.whole), ask_at = excluded.ask_at,
                highest = {{max}}(streams.highest, excluded.highest), {_ASK_ANEW}""",
        (site, stream, first - 1, highest, now, now + GRACE_S),
    )

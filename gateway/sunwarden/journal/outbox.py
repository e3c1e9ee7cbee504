"""The journal as the uplink uses it. Every method may raise `JournalError`."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from sunwarden.journal.holdings import Held, Holdings, Start, Storage, storage_of
from sunwarden.journal.reader import Stored, of_kind
from sunwarden.journal.schema import LAST_SEQ, SEQ_BITS
from sunwarden.journal.store import Journal

MOST_ANNOUNCED = 50
_BEYOND_ANY_ID = 1 << 62


class Outbox:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal

    @property
    def stream(self) -> str:
        """Changes when the journal is salvaged or moved, after which old ids mean nothing."""
        return self._journal.stream

    @property
    def awaits_clock(self) -> bool:
        """Whether there are records whose time could still be corrected."""
        return self._journal.marks.is_correctable(0, _BEYOND_ANY_ID)

    def take(
        self, after_id: int, limit: int, kinds: Collection[str], refused_kinds: Collection[str]
    ) -> list[Stored]:
        """The oldest unsent records of `kinds`; of those refused before, only of `refused_kinds`.

        Their times are fixed for good, so that they can leave.
        """
        clauses = """WHERE r.id IN (SELECT id FROM outbox
            WHERE id > ? AND instr(iif(refusal IS NULL, ?, ?), kind) ORDER BY id LIMIT ?)
            ORDER BY r.id"""
        values = after_id, " ".join(kinds), " ".join(refused_kinds), limit
        with self._journal.use() as reader:
            found = reader.select(clauses, values)
            if found:
                self._release(found[0].id, found[-1].id, singly=False)
            return found

    def release_on_arrival(self, at_once: bool) -> None:
        """While records leave as they come, fixing their time in their own commit saves two."""
        self._journal.release_on_arrival = at_once

    def take_newest_sample(self) -> Stored | None:
        with self._journal.use() as reader:
            for sample in reader.newest("sample"):
                self._release(sample.id, sample.id, singly=True)
                return sample
        return None

    def last_ids(self) -> tuple[int, int]:
        """Of the newest record and of the newest event."""
        with self._journal.use() as reader:
            return reader.last_id(), reader.last_of(of_kind("event"), ("event",))

    def holdings(self) -> Holdings:
        """The times of its starts are fixed for good, so that they can leave."""
        journal = self._journal
        with journal.use() as reader:
            marks, streams = journal.marks, []
            for number, name, site in reader.streams()[-MOST_ANNOUNCED:]:
                base = number << SEQ_BITS
                held = reader.last_of("id BETWEEN ? AND ?", (base, base + LAST_SEQ))
                if site == journal.site and (last := max(held - base, marks.ends.get(name, 0))):
                    streams.append(Held(name, last))
            if streams and streams[-1].stream == self.stream:
                for seq in marks.starts:
                    for stored in reader.select("WHERE r.id = ?", (base + seq,)):
                        self._release(stored.id, stored.id, singly=True)
                        time, clock = stored.record["time"], stored.record["clock"]
                        streams[-1].starts.append(Start(seq, time, clock == "unsynced"))
            return Holdings(streams, self.storage())

    def storage(self) -> Storage:
        return storage_of(self._journal.marks, self._journal.keeper.card)

    def is_refused(self, id_: int) -> bool:
        with self._journal.use() as reader:
            query = "SELECT 1 FROM outbox WHERE id = ? AND refusal IS NOT NULL"
            return reader.db.execute(query, (id_,)).fetchone() is not None

    def settle(self, accepted: Sequence[int], refused: Sequence[tuple[str, int]]) -> None:
        """Note the broker's answers. Losing this to a power cut only causes repeats."""
        with self._journal.writing(durable=False) as db:
            db.executemany("DELETE FROM outbox WHERE id = ?", [(id_,) for id_ in accepted])
            db.executemany("UPDATE outbox SET refusal = ? WHERE id = ?", refused)
            self._journal.marks.accepted = max([self._journal.marks.accepted, *accepted])

    def site_of(self, id_: int) -> str:
        with self._journal.use() as reader:
            query = "SELECT site FROM streams WHERE number = ?"
            return str(reader.db.execute(query, (id_ >> SEQ_BITS,)).fetchone()[0])

    def look_up(
        self, stream: str, first: int, last: int, limit: int
    ) -> tuple[list[Stored], list[tuple[int, int]], int]:
        """For a resend: records that were sent before, the ranges of seq that are gone for good,
        and the seq to go on from. Unsent records are left out, since they will come anyway."""
        with self._journal.use() as reader:
            number = next((n for n, name, _ in reader.streams() if name == stream), None)
            if number is None:
                return [], [(first, last)], last + 1
            base, end = number << SEQ_BITS, min(last, LAST_SEQ)
            if stream == self.stream:
                end = min(end, reader.last_id() - base)
            span = base + min(first, LAST_SEQ), base + end
            clauses = "WHERE r.id BETWEEN ? AND ? ORDER BY r.id LIMIT ?"
            found = reader.select(clauses, (*span, limit))
            done = len(found) < limit
            seqs = [stored.id - base for stored in found]
            edges = [first - 1, *seqs, end + 1] if done else [first - 1, *seqs]
            gone = [(low + 1, high - 1) for low, high in pairwise(edges) if high > low + 1]
            query = "SELECT id FROM outbox WHERE id BETWEEN ? AND ?"
            waiting = set(reader.db.execute(query, (span[0], found[-1].id if found else 0)))
            sent = [stored for stored in found if (stored.id,) not in waiting]
            return sent, gone, last + 1 if done else seqs[-1] + 1

    def note_link(self, value: bytes) -> None:
        """Keep the link's condition where `status` can read it."""
        with self._journal.writing(durable=False) as db:
            self._journal.put_state(db, {"link": value})

    def _release(self, first: int, last: int, *, singly: bool) -> None:
        if self._journal.marks.is_correctable(first, last):
            with self._journal.changing_marks():
                self._journal.marks.release(last, singly=singly)

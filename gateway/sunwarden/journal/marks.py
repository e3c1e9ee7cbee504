"""The journal's own bookkeeping, stored with every commit that changes it."""

import sqlite3
from collections.abc import Iterator, Mapping

from msgspec import Struct, json

from sunwarden.journal.codec import get, pack, put
from sunwarden.journal.schema import SEQ_BITS

KEPT_ENDS, KEPT_STARTS, KEPT_RUNS, KEPT_SINGLES = 10, 8, 51, 100


class Run(Struct):
    """Records in a row from one unsynchronised clock, which read monotonic time + `skew_s`."""

    first: int
    last: int
    skew_s: float
    first_time: float


class Correction(Struct, tag=True):
    """A clock's error over a range of seq. See `reader.corrected`."""

    stream: str
    first: int
    last: int
    shift_s: float
    floor: float

    def insert(self, db: sqlite3.Connection, stream_number: int) -> None:
        """The row holds a packed copy of itself, which a salvage can find as it finds records."""
        base = stream_number << SEQ_BITS
        row = base + self.last, base + self.first, self.shift_s, self.floor, pack(json.encode(self))
        db.execute("INSERT OR IGNORE INTO corrections VALUES (?, ?, ?, ?, ?)", row)


class Marks(Struct):
    # No record above this has been accepted by a broker.
    accepted: int = 0
    dropped_sent: int = 0
    dropped_unsent: int = 0
    # The records of this boot whose time could still be corrected...
    boot_id: str = ""
    runs: list[Run] = []
    # ...except those that have left the gateway: all up to one id, and single ones sent as `state`.
    released: int = 0
    released_singly: list[int] = []
    # How many records were ever stored, and the last seq of the latest streams, held or not.
    stored: int = 0
    ends: dict[str, int] = {}
    # The numbers of those streams, by which a salvage reads the ids here.
    numbers: dict[str, int] = {}
    # The seqs with which the daemon lately started. A restored journal parts from its past at one.
    starts: list[int] = []
    # The highest id that was dropped unsent.
    dropped_to: int = 0
    # Of `dropped_unsent`, those that never got a seq, and so leave no gap.
    unnumbered: int = 0
    # Salvages that could not tell how much was lost.
    uncounted: int = 0

    @classmethod
    def load(cls, db: sqlite3.Connection) -> "Marks":
        return json.decode(get(db, "marks") or b"{}", type=cls)

    def store(self, db: sqlite3.Connection) -> None:
        put(db, "marks", json.encode(self))

    def after_salvage(self, *, keep_accepted: bool) -> "Marks":
        """The counts, without what refers to ids."""
        return Marks(
            self.accepted if keep_accepted else 0,
            self.dropped_sent,
            self.dropped_unsent,
            stored=self.stored,
            ends=self.ends,
            unnumbered=self.unnumbered,
            uncounted=self.uncounted,
        )

    def note_stored(self, stream: str, seq: int, *, starting: bool) -> None:
        if stream not in self.ends:
            self.ends, self.starts = dict(list(self.ends.items())[1 - KEPT_ENDS :]), []
        if starting:
            self.starts = [*self.starts[1 - KEPT_STARTS :], seq]
        self.ends[stream], self.stored = seq, self.stored + 1

    def note_dropped(self, count: int, last_id: int, *, sent: bool) -> None:
        if sent:
            self.dropped_sent += count
        else:
            self.dropped_unsent += count
            self.dropped_to = max(self.dropped_to, last_id)

    def note_unnumbered(self, count: int) -> None:
        self.dropped_unsent += count
        self.unnumbered += count

    def note_unsynced(self, id_: int, time: float, boot_id: str, skew_s: float) -> None:
        if boot_id != self.boot_id:
            self.boot_id, self.runs, self.released_singly = boot_id, [], []
        last = self.runs[-1] if self.runs else None
        if last and last.skew_s == skew_s and last.last == id_ - 1:
            last.last = id_
        else:
            self.runs = [*self.runs[1 - KEPT_RUNS :], Run(id_, id_, skew_s, time)]

    def is_correctable(self, first: int, last: int) -> bool:
        first = max(first, self.released + 1)
        return any(max(first, run.first) <= min(last, run.last) for run in self.runs)

    def release(self, id_: int, *, singly: bool) -> None:
        if singly and len(self.released_singly) < KEPT_SINGLES:
            self.released_singly = sorted({*self.released_singly, id_})
        else:
            self.released = max(self.released, id_)
        self.released_singly = [single for single in self.released_singly if single > self.released]

    def correct(
        self, db: sqlite3.Connection, names: Mapping[int, str], true_skew_s: float | None
    ) -> None:
        """Store the corrections that are due. With no skew, the runs were of another boot."""
        due = () if true_skew_s is None else self.corrections(true_skew_s)
        for last, first, shift_s, floor in due:
            number, seq = divmod(last, 1 << SEQ_BITS)
            Correction(names[number], seq - (last - first), seq, shift_s, floor).insert(db, number)
        self.runs, self.released_singly = [], []

    def corrections(self, true_skew_s: float) -> Iterator[tuple[int, int, float, float]]:
        """The last and first id, the shift and the floor of each correction that is due."""
        for run in self.runs:
            first = max(run.first, self.released + 1)
            shift_s = round(true_skew_s - run.skew_s, 3)
            singles = [id_ for id_ in self.released_singly if first <= id_ <= run.last]
            for end in (*singles, run.last + 1):
                if first < end:
                    yield end - 1, first, shift_s, self.runs[0].first_time
                first = end + 1

"""Records that were carried from a site by hand: its journal, or what `export --json` printed."""

import shutil
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import msgspec

from sunwarden import __version__
from sunwarden.config import Config
from sunwarden.config.textfile import open_text
from sunwarden.errors import InputError
from sunwarden.fleet import archive, forks, streams, visits
from sunwarden.fleet.database import Database, DatabaseError
from sunwarden.fleet.payloads import LARGEST_RECORD, Delivery, open_delivery
from sunwarden.fleet.store import Store
from sunwarden.journal import Reader, files, place, schema
from sunwarden.journal.holdings import Start
from sunwarden.journal.salvage import Remains
from sunwarden.uplink.about import tables_of

AT_ONCE = 2000
MOST_BAD_SHOWN = 5
LONGEST_LINE = 4 * LARGEST_RECORD
SQLITE_MAGIC = b"SQLite format 3\0"


class _Address(msgspec.Struct):
    site: str
    kind: str


@dataclass
class Tally:
    """By site, but for `bad`, which says where and why."""

    new: Counter[str] = field(default_factory=Counter)
    held: Counter[str] = field(default_factory=Counter)
    bad: list[str] = field(default_factory=list)
    bad_count: int = 0

    def refuse(self, words: str) -> None:
        self.bad_count += 1
        if len(self.bad) < MOST_BAD_SHOWN:
            self.bad.append(words)


def take(store: Store, path: Path, now: float, tally: Tally) -> None:
    """Store what is new. If nothing is, nothing is written."""
    db, journal = store.db, _journal_in(path)
    payloads = _of_journal(journal, tally) if journal else _of_text(path)
    new_before, forks_before = tally.new.copy(), {*forks.listed(db)}
    spans = _save(store, _opened(path, payloads, tally), now, tally)
    if not spans:
        own = (words for words in tally.bad if words.startswith(f"{path}"))
        raise InputError(next(own, f"{path}: it holds no record"))
    if not (added := tally.new - new_before):
        return
    with db.transaction():
        # A fork that this file has shown begins where the file first differs.
        for site, stream, name, first in {*forks.listed(db)} - forks_before:
            if (site, stream) in spans and spans[site, stream][0] < first:
                streams.vouch(db, site, name, first - 1)
        # What a journal lacks, its site has dropped for good.
        for site, stream in spans.keys() - forks.forked(db, added):
            if journal and site in added:
                streams.give_up(db, site, stream, 1, spans[site, stream][1])
        for site, count in sorted(added.items()):
            streams.find_whole(db, site)
            visits.add(db, [visits.Entry(site, now, "import", f"{count:,} records were imported.")])


def describe(store: Store, config: Config, now: float) -> None:
    """Stand in for the `about` of a site that has no link, unless it has one after all."""
    site = config.site.id
    held = archive.abouts(store.db, site).get(site, {})
    about = {"v": 1, "version": __version__, "streams": [], "storage": {"state": "ok"}}
    payload = msgspec.json.encode(about | tables_of(config))
    if not held.get("streams") and held != msgspec.json.decode(payload):
        store.save([open_delivery(site, "about", payload, retained=True)], now)


def _save(
    store: Store, deliveries: Iterator[Delivery], now: float, tally: Tally
) -> dict[forks.Key, tuple[int, int]]:
    """Returns the lowest and highest seq that was read of each stream."""
    spans: dict[forks.Key, tuple[int, int]] = {}
    try:
        while some := list(islice(deliveries, AT_ONCE)):
            for site, stream, seq in map(_identity, some):
                first, last = spans.get((site, stream), (seq, seq))
                spans[site, stream] = min(first, seq), max(last, seq)
            new = list(_not_held(store.db, some, now))
            tally.held += Counter(d.site for d in some) - Counter(d.site for d in new)
            if new:
                store.save(new, now)
                tally.new.update(d.site for d in new)
    except InputError as error:
        if isinstance(error, DatabaseError) or not spans:
            raise
        tally.refuse(str(error))
    return spans


def _not_held(db: Database, deliveries: Sequence[Delivery], now: float) -> Iterator[Delivery]:
    """Those that the store neither has, nor has deleted for their age. A restored card that uses
    the seqs of deleted samples has nothing left to differ from, so its fork is begun here."""
    forks_of = defaultdict(list)
    for site, stream, name, _ in forks.listed(db):
        forks_of[site, stream].append(name)
    keys = [*map(_identity, deliveries)]
    wanted = {(site, n, seq) for site, own, seq in keys for n in (own, *forks_of[site, own])}
    held, parted = forks.held_texts(db, wanted), set[forks.Key]()
    wholes = {row[:2]: row[2] for row in db.execute("SELECT site, stream, whole FROM streams")}
    for delivery, (site, stream, seq) in zip(deliveries, keys, strict=True):
        [checked] = delivery.records
        texts = {name: held.get((site, name, seq)) for name in (stream, *forks_of[site, stream])}
        if any(text and forks.is_same(text, checked.text) for text in texts.values()):
            continue
        absent = (n for n, text in texts.items() if not text and seq <= wholes.get((site, n), 0))
        deleted = [name for name in absent if streams.is_vouched(db, site, name, seq)]
        # What is later than the records that followed the deleted one is of another history.
        later = [streams.goes_past(db, site, name, seq, checked.time) for name in deleted]
        if checked.record["kind"] == "sample" and not all(later):
            continue
        if any(later) and (site, stream) not in parted:
            parted.add((site, stream))
            with db.transaction():
                start = Start(seq, checked.record["time"], checked.true_time is None)
                forks.Histories(db, site, stream, now).note_start(start)
        yield delivery


def _identity(delivery: Delivery) -> forks.Identity:
    [checked] = delivery.records
    return delivery.site, checked.record["stream"], checked.record["seq"]


def _journal_in(path: Path) -> Path | None:
    if path.is_dir():
        if not (path / schema.FILE_NAME).exists():
            raise InputError(f"{path}: there is no {schema.FILE_NAME} in it")
        return path / schema.FILE_NAME
    if path.is_file():
        with path.open("rb") as file:
            # A damaged one may have lost its first page.
            if file.read(len(SQLITE_MAGIC)) == SQLITE_MAGIC or path.suffix == ".db":
                return path
    return None


def _of_journal(path: Path, tally: Tally) -> Iterator[tuple[str, bytes]]:
    """From a copy, since reading replays the log, and the stick may be the only original."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, schema.FILE_NAME)
        for suffix in ("", "-wal"):
            if Path(f"{path}{suffix}").exists():
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        try:
            if damage := _damage(copy, path):
                tally.refuse(f"{path}: the journal is damaged ({damage}), so some may be missing")
                mended = Path(mkdtemp(dir=folder), copy.name)
                with files.preparing(mended) as db:
                    Remains(copy, Path(f"{path}-wal"), None).refill(db, "", inf)
                files.ensure(mended, "")
                copy = mended
            with closing(place.open_read_only(copy)) as db:
                for stored in Reader(db, copy.parent).records():
                    yield f"record {stored.id & schema.LAST_SEQ}", stored.payload
        except schema.FAILURES as error:
            raise InputError(f"{path}: the journal cannot be read ({error})") from None


def _damage(copy: Path, path: Path) -> str | None:
    try:
        with closing(place.open_read_only(copy)) as db:
            if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'outbox'").fetchone():
                raise InputError(f"{path}: a database, but not a gateway's journal")
            schema.check_version(db, path)
            deque(Reader(db, copy.parent).records(), maxlen=0)  # Read them all, and keep none.
    except schema.FAILURES as error:
        return str(error)
    return None


def _of_text(path: Path) -> Iterator[tuple[str, bytes]]:
    with open_text(path) as (text, _):
        for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), 1):
            if number == 1 and line.startswith("time,"):
                raise InputError(f"{path}: CSV leaves out too much; use `sunwarden export --json`")
            if line := line.strip(" \t\n\0\x1a\ufeff"):
                yield f"line {number}", line.encode(errors="replace")


def _opened(path: Path, payloads: Iterable[tuple[str, bytes]], tally: Tally) -> Iterator[Delivery]:
    for where, payload in payloads:
        try:
            address = msgspec.json.decode(payload, type=_Address)
        except (msgspec.DecodeError, RecursionError):
            tally.refuse(f"{path}, {where}: not a record, as `sunwarden export --json` prints them")
            continue
        # Like a retained message, it says when the site spoke, and not that it speaks now.
        delivery = open_delivery(address.site, "carried", payload, retained=True)
        if delivery.problem:
            tally.refuse(f"{path}, {where}: {delivery.problem}")
        else:
            yield delivery

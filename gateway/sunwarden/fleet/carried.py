"""Records that were carried from a site by hand: its journal, or what `export --json` printed."""

import shutil
from collections import Counter, deque
from collections.abc import Iterable, Iterator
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
from sunwarden.fleet import archive, forks, repeats, streams, visits
from sunwarden.fleet.database import DatabaseError
from sunwarden.fleet.payloads import LARGEST_RECORD, Delivery, open_delivery
from sunwarden.fleet.store import Store
from sunwarden.journal import Reader, files, place, schema
from sunwarden.journal.salvage import Remains
from sunwarden.uplink.about import tables_of

AT_ONCE = 2000
_FORKS = "SELECT site, stream, name, first_seq FROM forks"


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
        self.bad += [words] * (len(self.bad) < 5)


def take(store: Store, path: Path, now: float, tally: Tally) -> None:
    """Store what is new. If nothing is, nothing is written."""
    journal = _journal_in(path)
    payloads = _of_journal(journal, tally) if journal else _of_text(path)
    deliveries, before = _opened(path, payloads, tally), tally.new.copy()
    spans, known_forks = dict[forks.Key, tuple[int, int]](), store.db.execute(_FORKS)
    try:
        while some := list(islice(deliveries, AT_ONCE)):
            for d in some:
                key, seq = (d.site, d.records[0].record["stream"]), d.records[0].record["seq"]
                first, last = spans.get(key, (seq, seq))
                spans[key] = min(first, seq), max(last, seq)
            new = repeats.not_held(store.db, some, now)
            tally.held += Counter(d.site for d in some) - Counter(d.site for d in new)
            if new:
                store.save(new, now)
                tally.new.update(d.site for d in new)
    except DatabaseError:
        raise
    except InputError as error:
        if not spans:
            raise
        tally.refuse(str(error))
    if not spans:
        own = (words for words in tally.bad if words.startswith(f"{path}"))
        raise InputError(next(own, f"{path}: it holds no record"))
    if added := tally.new - before:
        with store.db.transaction():
            # A fork that this file has shown begins where the file first differs.
            for site, stream, name, first in {*store.db.execute(_FORKS)} - {*known_forks}:
                if spans.get((site, stream), (first, 0))[0] < first:
                    streams.vouch(store.db, site, name, first - 1)
            # What a journal lacks, its site has dropped for good.
            for site, stream in spans.keys() - forks.forked(store.db, added) if journal else ():
                if site in added:
                    streams.give_up(store.db, site, stream, 1, spans[site, stream][1])
            for site, count in sorted(added.items()):
                streams.find_whole(store.db, site)
                note = f"{count:,} records were imported."
                visits.add(store.db, [visits.Entry(site, now, "import", note)])


def describe(store: Store, config: Config, now: float) -> None:
    """Stand in for the `about` of a site that has no link, unless it has one after all."""
    site = config.site.id
    held = archive.abouts(store.db, site).get(site, {})
    about = {"v": 1, "version": __version__, "streams": [], "storage": {"state": "ok"}}
    payload = msgspec.json.encode(about | tables_of(config))
    if not held.get("streams") and held != msgspec.json.decode(payload):
        store.save([open_delivery(site, "about", payload, retained=True)], now)


def _journal_in(path: Path) -> Path | None:
    if path.is_dir():
        if not (path / schema.FILE_NAME).exists():
            raise InputError(f"{path}: there is no {schema.FILE_NAME} in it")
        return path / schema.FILE_NAME
    if path.is_file():
        with path.open("rb") as file:
            # A damaged one may have lost its first page.
            return path if file.read(16) == b"SQLite format 3\0" or path.suffix == ".db" else None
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
                with files.preparing(mended := Path(mkdtemp(dir=folder), copy.name)) as db:
                    Remains(copy, Path(f"{path}-wal"), None).refill(db, "", inf)
                files.ensure(copy := mended, "")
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
            deque(Reader(db, copy.parent).records(), maxlen=0)
    except schema.FAILURES as error:
        return str(error)
    return None


def _of_text(path: Path) -> Iterator[tuple[str, bytes]]:
    with open_text(path) as (text, _):
        for number, line in enumerate(iter(lambda: text.readline(4 * LARGEST_RECORD), ""), 1):
            if number == 1 and line.startswith("time,"):
                raise InputError(f"{path}: CSV leaves out too much; use `sunwarden export --json`")
            if line := line.strip(" \t\n\0\x1a\ufeff"):
                yield f"line {number}", line.encode(errors="replace")


def _opened(path: Path, payloads: Iterable[tuple[str, bytes]], tally: Tally) -> Iterator[Delivery]:
    for where, payload in payloads:
        try:
            address = msgspec.json.decode(payload, type=_Address)
        except (msgspec.DecodeError, RecursionError):
            problem: str | None = "not a record, as `sunwarden export --json` prints them"
        else:
            # Like a retained message, it says when the site spoke, and not that it speaks now.
            delivery = open_delivery(address.site, "carried", payload, retained=True)
            if not (problem := delivery.problem):
                yield delivery
                continue
        tally.refuse(f"{path}, {where}: {problem}")

"""Work beside the collector's, each piece in a thread with its own connection to the store."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial

import structlog

from sunwarden.errors import InputError, describe
from sunwarden.fleet import streams
from sunwarden.fleet.database import Database
from sunwarden.fleet.notify import Notifier
from sunwarden.fleet.store import Store, open_store
from sunwarden.pv.units import DAY_S, HOUR_S

log = structlog.get_logger()
RETRY_S, LAST_WAIT_S = 5.0, 20.0
# Small transactions, so that the collector is never kept waiting.
PRUNE_AT_ONCE, PRUNE_EVERY_S = 5000, HOUR_S
# Beyond `whole`, or within a range that is gone, a deleted sample would count as missing or lost.
_OLD = """SELECT r.stream, r.seq FROM records r JOIN streams s USING (site, stream)
    WHERE r.site = ? AND r.kind = 'sample' AND r.time < {to_time} AND r.seq <= s.whole
        AND NOT EXISTS (SELECT 1 FROM gone g WHERE g.site = r.site AND g.stream = r.stream
            AND r.seq BETWEEN g.first_seq AND g.last_seq)
    LIMIT ?"""
_DELETE = "DELETE FROM records WHERE site = ? AND stream = ? AND seq = ?"
# Given the store and a way to ask whether to stop, it returns the seconds until its next turn.
Chore = Callable[[Store, Callable[[], bool]], float]


@contextmanager
def beside_collector(
    location: str, notifiers: Sequence[Notifier], keep_samples_days: float | None, store: Store
) -> Iterator[None]:
    chores: dict[str, Chore] = {f"telling {each.recipient.name}": each for each in notifiers}
    if keep_samples_days:
        chores["deleting old samples"] = partial(_keep_samples_for, keep_samples_days)
    for notifier in notifiers:
        with suppress(InputError):  # If this fails, the notifier's own thread tries again.
            notifier.meet(store)
    ended = threading.Event()
    threads = [
        threading.Thread(target=_repeat, args=(location, name, chore, ended), daemon=True)
        for name, chore in chores.items()
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        ended.set()
        # A message that is on its way should be noted as sent, or it would be sent again.
        for thread in threads:
            thread.join(LAST_WAIT_S)


def prune(db: Database, before: float, stopping: Callable[[], bool] = lambda: False) -> int:
    """Delete old samples, but no day or event. Returns how many."""
    deleted = 0
    for (site,) in db.execute("SELECT site FROM sites"):
        streams.find_whole(db, site)
        while not stopping() and (keys := db.execute(_OLD, (site, before, PRUNE_AT_ONCE))):
            with db.transaction():
                deleted += db.execute_many(_DELETE, [(site, *key) for key in sorted(keys)])
    return deleted


def _keep_samples_for(days: float, store: Store, stopping: Callable[[], bool]) -> float:
    if count := prune(store.db, time.time() - days * DAY_S, stopping):
        log.info("deleted old samples", count=count)
    return PRUNE_EVERY_S


def _repeat(location: str, name: str, chore: Chore, ended: threading.Event) -> None:
    last_trouble = ""
    while not ended.is_set():
        try:
            with closing(open_store(location, create=True)) as store:
                while not ended.wait(chore(store, ended.is_set)):
                    last_trouble = ""
        except Exception as error:  # Whatever it is, the collector goes on, and so must this.
            trouble = str(error) if isinstance(error, InputError) else describe(error)
            if trouble != last_trouble:
                log.warning(f"{name} must wait", reason=trouble)
            last_trouble = trouble
            ended.wait(RETRY_S)

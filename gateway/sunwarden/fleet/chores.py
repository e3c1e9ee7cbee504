"""Work beside the collector's, each piece in a thread with its own connection to the store."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial

import structlog

from sunwarden.errors import InputError, describe
from sunwarden.fleet import pruning
from sunwarden.fleet.notify import Notifier
from sunwarden.fleet.store import Store, open_store
from sunwarden.pv.units import DAY_S, HOUR_S

log = structlog.get_logger()
RETRY_S, LAST_WAIT_S, PRUNE_EVERY_S = 5.0, 20.0, HOUR_S
# Given the store and a way to ask whether to stop, it returns the seconds until its next turn.
Chore = Callable[[Store, Callable[[], bool]], float]


@contextmanager
def beside_collector(
    location: str, notifiers: Sequence[Notifier], keep_samples_days: float | None, store: Store
) -> Iterator[None]:
    chores: dict[str, Chore] = {f"telling {each.recipient.name}": each for each in notifiers}
    if keep_samples_days:
        chores["deleting old samples"] = partial(_prune, keep_samples_days)
    for notifier in notifiers:
        with suppress(InputError):  # Then its own thread does so.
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


def _prune(days: float, store: Store, stopping: Callable[[], bool]) -> float:
    if count := pruning.prune(store.db, time.time() - days * DAY_S, stopping):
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

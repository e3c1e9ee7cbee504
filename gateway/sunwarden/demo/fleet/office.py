"""The operator's collector, in a thread, put together as `sunwarden collect` does it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import time as time_of_day
from functools import partial
from typing import NamedTuple

from sunwarden import config
from sunwarden.acquire.clock import Stop
from sunwarden.fleet import chores
from sunwarden.fleet.collector import Collector
from sunwarden.fleet.notify import Notifier, Recipient
from sunwarden.fleet.notify.patience import RETURN_S
from sunwarden.pv.units import HOUR_S
from sunwarden.uplink.connection import Dialler

SILENT_AFTER_S = 6 * HOUR_S


class Flags(NamedTuple):
    """Those of `sunwarden collect`, beside `--database`."""

    broker: str
    notify: str | None = None
    page_url: str | None = None
    digest: time_of_day | None = None
    keep_samples_days: int | None = None

    def words(self) -> Iterator[str]:
        for name, value in self._asdict().items():
            if value is not None:
                yield f"--{name.replace('_', '-')}"
                yield f"{value:%H:%M}" if name == "digest" else str(value)


@contextmanager
def collecting(database: str, flags: Flags) -> Iterator[None]:
    notifiers = []
    if flags.notify:
        # A new collector gives sites some minutes to be heard before it calls one silent. The demo
        # has no minutes to spare, so this one is told that it began that long ago.
        person, began = Recipient(flags.notify, 1), time.time() - RETURN_S
        notifiers = [Notifier(person, SILENT_AFTER_S, flags.digest, flags.page_url, lambda: began)]
        notifiers[0].clock = time.time
    beside = partial(chores.beside_collector, database, notifiers, flags.keep_samples_days)
    collector = Collector(Dialler(config.Broker(flags.broker)), database, Stop(), beside=beside)
    thread = threading.Thread(target=collector.run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        collector.stop.request()
        thread.join(10)

"""One recipient's chore: look at the fleet, and send what is due."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from datetime import time as time_of_day

import structlog

from sunwarden.fleet import archive
from sunwarden.fleet.notify.ledger import Ledger
from sunwarden.fleet.notify.news import Change, Fleet
from sunwarden.fleet.notify.patience import Patience
from sunwarden.fleet.notify.recipients import Message, Recipient
from sunwarden.fleet.notify.wording import Writer
from sunwarden.fleet.store import Store

log = structlog.get_logger()
# A glance only asks whether there is a new event. A look ranks the whole fleet.
GLANCE_S, LOOK_S = 1.0, 30.0
# It also looks at least so many times within the time that a site may be silent.
LEAST_LOOKS = 10
FIRST_RETRY_S, LONGEST_RETRY_S = 5.0, 300.0
# Looking takes at most a tenth of the time, however large the fleet.
REST_PER_LOOK = 9
_EVENTS = "SELECT count(*), sum(seq), sum(time) FROM latest WHERE subject != ''"
_BACKLOGS = "SELECT site, sum(whole) FROM streams WHERE whole < highest GROUP BY site"


@dataclass
class Notifier:
    """`digest` is a time of day by this machine's clock."""

    recipient: Recipient
    silent_after_s: float
    digest: time_of_day | None = None
    page_url: str | None = None
    clock: Callable[[], float] = time.time
    _store: Store | None = None
    _events: object = None
    _look_at: float = 0.0
    _retry_s: float = 0.0

    def __post_init__(self) -> None:
        self._patience = Patience(self.silent_after_s, self.clock())

    def meet(self, store: Store) -> None:
        """Before the collector stores anything, so that a first backlog counts as news."""
        self._store, self._ledger = store, Ledger(store.db, self.recipient.key(store.id))
        if self._ledger.is_new():
            now = self.clock()
            self._ledger.begin(Fleet(store, now, self.silent_after_s).past(), now)

    def __call__(self, store: Store, _stopping: Callable[[], bool] = lambda: False) -> float:
        if store is not self._store:
            self.meet(store)
        now, events = self.clock(), store.db.execute(_EVENTS)
        if events == self._events and 0 < self._look_at - now <= LOOK_S:
            return GLANCE_S
        began = time.monotonic()
        fleet, told = Fleet(store, now, self.silent_after_s), self._ledger.told()
        changes = fleet.changes(told)
        rest_s = REST_PER_LOOK * (time.monotonic() - began)
        backlogs = {site: int(whole) for site, whole in store.db.execute(_BACKLOGS)}
        ripe = self._patience.ripe(changes, fleet, told, backlogs, now)
        self._events = events
        self._look_at = now if changes else now + min(LOOK_S, self.silent_after_s / LEAST_LOOKS)
        if (ripe or self._is_digest_due(now)) and not self._send(store, ripe):
            self._look_at = 0.0
            return self._retry_s
        return max(GLANCE_S, rest_s)

    def _send(self, store: Store, ripe: list[Change]) -> bool:
        """False if the service has failed. Then nothing is noted, and it is all still news."""
        ledger, now = self._ledger, self.clock()
        if not ledger.claim(now):
            return True
        # Another collector may have sent some of it since this one looked.
        fleet, keys = Fleet(store, now, self.silent_after_s), {change.key for change in ripe}
        changes = [change for change in fleet.changes(ledger.told()) if change.key in keys]
        writer = Writer(fleet.sites, archive.abouts(store.db), self.page_url)
        sent, digest_at = True, 0.0
        if news := [change for change in changes if change.turn != "noted"]:
            sent = self._deliver(writer.news(news))
            changes = changes if sent else []
        elif self._is_digest_due(now):
            sent = self._deliver(writer.digest())
            digest_at = now if sent else 0.0
        ledger.release(changes, digest_at)
        return sent

    def _deliver(self, message: Message) -> bool:
        failure = self.recipient.send(message)
        if failure is None:
            log.info("message sent", to=self.recipient.name, title=message.title)
            self._retry_s = 0.0
            return True
        if not self._retry_s:
            log.warning("a message must wait", to=self.recipient.name, reason=failure)
        self._retry_s = min(LONGEST_RETRY_S, 2 * self._retry_s or FIRST_RETRY_S)
        return False

    def _is_digest_due(self, now: float) -> bool:
        if self.digest is None:
            return False
        today = datetime.fromtimestamp(now).astimezone().date()
        moments = (datetime.combine(today - timedelta(n), self.digest).timestamp() for n in (0, 1))
        return next(moment for moment in moments if moment <= now) > self._ledger.last_digest()

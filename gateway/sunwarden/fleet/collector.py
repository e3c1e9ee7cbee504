"""Receiving from many sites. A message is acknowledged only after its commit."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import msgspec
import structlog

from sunwarden.acquire.clock import Stop
from sunwarden.fleet import gaps
from sunwarden.fleet.database import DatabaseError
from sunwarden.fleet.payloads import Delivery
from sunwarden.fleet.store import Store, open_store
from sunwarden.fleet.subscriptions import RollCall, Subscriptions
from sunwarden.pv.units import DAY_S
from sunwarden.uplink.commands import Command
from sunwarden.uplink.connection import Connection, Dialler, LinkError, Options
from sunwarden.uplink.pace import reconnect_delay_s

log = structlog.get_logger()
SESSION_S, KEEPALIVE_S = 7 * DAY_S, 60
# A connection that has lasted this long has ended the outage before it.
STEADY_S = 30
LONGEST_RETRY_S = 15
MOST_PER_COMMIT, MOST_BYTES_PER_COMMIT = 1000, 4_000_000
# Messages that follow each other this closely go into the same commit.
GATHER_S = 0.002
# The budget for resends builds up for no longer than `BURST_S`.
ASK_EVERY_S, BURST_S = 0.25, 1 / 3
KEPT_JUNK = 10_000
# Retained states reveal records lost at the very end of a stream. They are read again once
# traffic pauses, and otherwise now and then.
PAUSE_S, LEAST_REFRESH_S, LONGEST_REFRESH_S = 3.0, 15.0, 900.0


@dataclass
class Collector:
    """`resend_per_s` bounds how many records a second it asks the whole fleet for. `beside` is
    entered once the store is open, and lasts as long as the collecting."""

    dialler: Dialler
    location: str
    stop: Stop
    client_id: str | None = None
    group: str = "sunwarden"
    resend_per_s: float = 2000.0
    beside: Callable[[Store], AbstractContextManager[object]] = nullcontext
    _junk: deque[int] = field(default_factory=lambda: deque(maxlen=KEPT_JUNK))

    def run(self) -> None:
        if store := self._await_store():
            with self.beside(store):
                self._collect(store)

    def _collect(self, first: Store) -> None:
        store: Store | None = first
        group = self.group if first.db.shared else None
        self._subscriptions = Subscriptions(self.dialler.broker.prefix, group)
        down_since, last_trouble = time.monotonic(), ""
        while not self.stop.requested:
            began = time.monotonic()
            try:
                store = store or open_store(self.location, create=True)
                self._connect(store)
            except (LinkError, DatabaseError) as error:
                if time.monotonic() - began > STEADY_S:
                    down_since, last_trouble = time.monotonic(), ""
                if str(error) != last_trouble:
                    log.warning("not collecting", reason=str(error))
                last_trouble = str(error)
                if isinstance(error, DatabaseError) and store:
                    store.close()
                    store = None
                self.stop.wait(reconnect_delay_s(time.monotonic() - down_since, LONGEST_RETRY_S))
        if store:
            store.close()

    def _await_store(self) -> Store | None:
        """Wait for a database that is down, but not for one that is wrongly named."""
        began, waiting = time.monotonic(), False
        while not self.stop.requested:
            try:
                return open_store(self.location, create=True)
            except DatabaseError as error:
                if not error.passing:
                    # This raises again, unless the server came up just after the attempt.
                    return open_store(self.location, create=True)
                if not waiting:
                    log.warning("not collecting, but waiting for the database", reason=str(error))
                waiting = True
            self.stop.wait(reconnect_delay_s(time.monotonic() - began, LONGEST_RETRY_S))
        return None

    def _connect(self, store: Store) -> None:
        # A broker goes on dealing a shared subscription's messages to a dead member for as long
        # as it keeps that member's session, so a nameless member keeps none.
        nameless = store.db.shared and not self.client_id
        suffix = secrets.token_hex(6) if nameless else store.id
        name = self.client_id or f"sunwarden-collect-{suffix}"
        session_s = 0 if nameless else SESSION_S
        link = self.dialler.dial(Options(name, KEEPALIVE_S, session_s=session_s, manual_ack=True))
        try:
            self._subscriptions.make(link)
            shared = self._subscriptions.shared
            log.info("collecting", broker=self.dialler.broker.address, shared=shared)
            self._serve(link, store)
            link.close()
        finally:
            link.abandon()

    def _serve(self, link: Connection, store: Store) -> None:
        asked_at = budget = busy_at = 0.0
        refreshed_at = time.monotonic()
        roll = self._roll = RollCall(self.dialler.broker.prefix, store.sites(), refreshed_at)
        while not self.stop.requested:
            link.wait(0 if link.messages else ASK_EVERY_S)
            waiting = 0
            while waiting < len(link.messages) < MOST_PER_COMMIT:
                waiting = len(link.messages)
                link.wait(GATHER_S)
            link.acks.clear()
            now = time.monotonic()
            crowded = len(link.messages) >= MOST_PER_COMMIT / 2
            if link.messages and self._commit(link, store):
                busy_at = now
            paused = refreshed_at < busy_at < now - PAUSE_S
            if now - refreshed_at > (LEAST_REFRESH_S if paused else LONGEST_REFRESH_S):
                refreshed_at = now
                self._subscriptions.read_retained(link)
            if now - asked_at >= ASK_EVERY_S and not crowded:
                budget += self.resend_per_s * (now - asked_at)
                budget = min(budget, self.resend_per_s * BURST_S)
                asked_at = now
                budget -= self._ask(link, store, budget)
                roll.call(link, now)

    def _commit(self, link: Connection, store: Store) -> bool:
        """Store what is waiting, as far as memory allows. True if any of it was live."""
        messages, deliveries, size = [], [], 0
        while link.messages and size < MOST_BYTES_PER_COMMIT:
            messages.append(message := link.messages.popleft())
            if delivery := self._subscriptions.open(message):
                self._roll.heard(delivery, time.monotonic())
                size += sum(len(checked.text) for checked in delivery.records)
                if not self._is_known_junk(delivery):
                    deliveries.append(delivery)
        store.save(deliveries, time.time())
        for message in messages:
            link.acknowledge(message)
        if bad := [delivery for delivery in deliveries if delivery.problem]:
            log.warning("set aside", count=len(bad), site=bad[0].site, reason=bad[0].problem)
        return not all(message.retain for message in messages)

    def _is_known_junk(self, delivery: Delivery) -> bool:
        """A retained message comes again at every refresh, but is counted once."""
        if not delivery.problem:
            return False
        mark = hash((delivery.site, delivery.topic, delivery.payload))
        known = mark in self._junk
        if not known:
            self._junk.append(mark)
        return known and delivery.retained

    def _ask(self, link: Connection, store: Store, budget: float) -> int:
        with nullcontext() if store.db.shared else store.db.transaction():
            requests = list(gaps.requests(store.db, time.time(), budget))
        for site, span in requests:
            topic = f"{self.dialler.broker.prefix}/{site}/cmd"
            # QoS 0 is outside the broker's window, and what goes unanswered is asked again.
            link.publish(topic, msgspec.json.encode(Command(span)), qos=0)
        return sum(gaps.cost(span) for _, span in requests)

"""The uplink's thread: connect, serve the connection until it ends, wait, and again."""

import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf

import structlog

from sunwarden.config import Mqtt
from sunwarden.journal import JournalError, Outbox
from sunwarden.uplink import notes
from sunwarden.uplink.about import Herald, Table
from sunwarden.uplink.commands import Commands
from sunwarden.uplink.condition import CONNECTING, STOPPED, Condition
from sunwarden.uplink.connection import Connection, Dialler, LinkError, Options
from sunwarden.uplink.hangups import Rivals
from sunwarden.uplink.notices import Notices
from sunwarden.uplink.pace import reconnect_delay_s
from sunwarden.uplink.sender import Sender

log = structlog.get_logger()
# After an outage this long, a time server gets a new chance to answer before records leave.
LONG_OUTAGE_S = 600.0
# A connection that lasts this long ends an outage, even if no record got through.
STEADY_S = 60
DEAF_S = 30.0
GOODBYE_S = 1.5
CLOCK_POLL_S = 2.0
KEEPALIVE_S = 120
# For batches at least so far apart. Azure Event Grid allows a keep-alive of at most 1,160.
LONG_BATCH_S, LONG_KEEPALIVE_S = 300, 1150


def options_of(settings: Mqtt, site: str) -> Options:
    client_id = settings.client_id or f"{settings.prefix}-{site}".replace("/", "-")
    keepalive_s = LONG_KEEPALIVE_S if settings.batch_s >= LONG_BATCH_S else KEEPALIVE_S
    will = notes.topic_of("status", settings, site), b"offline"
    return Options(client_id, settings.keepalive_s or keepalive_s, will, largest_incoming=2048)


class Uplink:
    """`check_clock` corrects the journal's times if the clock has synchronised since. `tables`
    are those of `about`."""

    def __init__(
        self,
        settings: Mqtt,
        dialler: Dialler,
        site: str,
        outbox: Outbox,
        check_clock: Callable[[], None],
        tables: Table | None = None,
    ) -> None:
        self._settings, self._dialler, self._site = settings, dialler, site
        self._outbox, self._check_clock = outbox, check_clock
        self._commands, self._rivals = Commands(), Rivals()
        self._notices = Notices(settings, site, outbox, Herald(site, outbox, tables))
        self._sender = Sender(settings, site, outbox, self._commands, self._notices)
        self._condition = Condition(outbox, settings.address)
        self._bell, self._ringer = socket.socketpair()
        self._bell.setblocking(False)
        self._ringer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._stop_at = self._hear_at = inf
        self._online, self._client_id = False, ""
        self._clock_deadline: float | None = None

    def start(self) -> None:
        self._thread.start()

    def stored(self, *, urgent: bool) -> None:
        """There are new records. Batches wake the thread only for what is `urgent`."""
        if self._online and (urgent or not self._settings.batch_s):
            self._ring()

    def stop(self) -> None:
        """Send what a moment allows. A thread stuck in DNS is left behind."""
        self._stop_at = time.monotonic() + GOODBYE_S
        self._ring()
        if self._thread.is_alive():
            self._thread.join(GOODBYE_S + 1)

    def _ring(self) -> None:
        with suppress(OSError):
            self._ringer.send(b".")

    def _run(self) -> None:
        down_since = time.monotonic()
        self._condition.set(False, CONNECTING)
        while self._stop_at == inf:
            began = time.monotonic()
            try:
                link = self._dial()
                if began - down_since > LONG_OUTAGE_S:
                    self._clock_deadline = None
                try:
                    self._serve(link)
                finally:
                    self._online = False
                    self._outbox.release_on_arrival(False)
                    link.abandon()
                    if self._sender.inquest.progressed or time.monotonic() - began > STEADY_S:
                        down_since = time.monotonic()
            except (LinkError, JournalError) as error:
                self._condition.set(False, str(error) if self._stop_at == inf else STOPPED)
            except Exception:
                # The thread must outlive any bug: without it the site falls silent for good.
                log.exception("the uplink failed")
                self._condition.set(False, "an internal error; see the log")
            self._drain_bell()
            if self._stop_at == inf:
                now = time.monotonic()
                delay_s = max(reconnect_delay_s(now - down_since), self._rivals.delay_s(now))
                select.select([self._bell], [], [], delay_s)
        self._condition.set(False, STOPPED)
        self._bell.close()
        self._ringer.close()

    def _dial(self) -> Connection:
        options = options_of(self._settings, self._site)
        if not self._settings.client_id:
            own = self._rivals.client_id(options.client_id, self._outbox.stream)
            options = options._replace(client_id=own)
        try:
            link = self._dialler.dial(options)
        except LinkError as error:
            self._rivals.not_connected(error)
            self._sender.inquest.not_connected()
            raise
        # The old id's connection is not taken over: its will comes after 1.5 keep-alives.
        if self._client_id and options.client_id != self._client_id:
            self._notices.reassure_at = time.monotonic() + 1.5 * link.terms.keepalive_s + 15
        self._client_id = options.client_id
        return link

    def _serve(self, link: Connection) -> None:
        sender, began = self._sender, time.monotonic()
        self._online, self._hear_at = True, inf
        self._condition.set(True, "MQTT 5" if link.v5 else "MQTT 3.1.1")
        sender.connected(link, began)
        try:
            self._await_clock(link)
            self._exchange(link)
            self._notices.say_goodbye()
            link.close()
        except Exception as error:
            now = time.monotonic()
            cause = error if isinstance(error, LinkError) else LinkError("abandoned")
            sender.disconnected(cause, now)
            self._rivals.ended(cause, now - began, now, idle=sender.inquest.ended_idle)
            self._condition.note(self._notes(link))
            raise

    def _await_clock(self, link: Connection) -> None:
        """A link that has just come up usually brings the time within seconds."""
        if self._clock_deadline is None:
            self._clock_deadline = time.monotonic() + self._settings.clock_wait_s
        self._check_clock()
        while self._outbox.awaits_clock and self._stop_at == inf:
            if (now := time.monotonic()) >= self._clock_deadline:
                return
            self._sender.take_answers(now)
            self._listen(link, now)
            wait_s = self._sender.send(now, opening_only=True)
            link.wait(min(CLOCK_POLL_S, wait_s, self._clock_deadline - now))
            self._check_clock()

    def _exchange(self, link: Connection) -> None:
        batch_s, sender, outbox = self._settings.batch_s, self._sender, self._outbox
        batch_at, backlog = 0.0, None
        while True:
            now, stopping = time.monotonic(), self._stop_at < inf
            sender.take_answers(now)
            self._listen(link, now)
            backlog_is_new, backlog = backlog is not sender.backlog, sender.backlog
            is_due = backlog_is_new or now >= batch_at
            # Without batches, records are always due, and only the bell tells of new ones.
            if self._drain_bell() or backlog_is_new or (batch_s and is_due):
                last_id, event_id = outbox.last_ids()
                if is_due or event_id > backlog.due_id or stopping:
                    batch_at, backlog.due_id = now + batch_s, last_id
                    if outbox.awaits_clock:
                        self._check_clock()
                    self._notices.look_at_journal()
            wait_s = sender.send(now, opening_only=False)
            outbox.release_on_arrival(backlog.is_caught_up and not batch_s)
            self._condition.note(self._notes(link))
            if stopping and (sender.is_idle or now >= self._stop_at):
                backlog.settle()
                return
            deadline = min(self._hear_at, self._stop_at, batch_at if batch_s else inf)
            link.wait(min(wait_s, deadline - now), self._bell)

    def _listen(self, link: Connection, now: float) -> None:
        """Take in commands, and stop hearing them for a while if they become a flood."""
        commands = self._commands
        while link.messages:
            message = link.messages.popleft()
            # Some brokers hand out retained messages that nobody asked for.
            if message.topic.endswith("/cmd"):
                commands.receive(message.payload, message.retain, now)
                if commands.queue:
                    self._notices.asked(now)
        if commands.flooded and self._hear_at == inf:
            link.unsubscribe(notes.topic_of("cmd", self._settings, self._site))
            self._hear_at = now + DEAF_S
        elif now >= self._hear_at:
            self._notices.commands.repeat()
            self._hear_at, commands.flooded = inf, False

    def _notes(self, link: Connection) -> Iterator[notes.Note]:
        yield from notes.of_terms(link, self._dialler.conceded)
        yield from self._notices.notes()
        yield from notes.of_unseen_discovery(link, self._settings, self._site)
        yield from notes.of_rate(self._sender.limit.rate_per_s, self._sender.limit.pause_s)
        if self._rivals.are_suspected(time.monotonic()):
            yield notes.RIVAL

    def _drain_bell(self) -> bool:
        try:
            return bool(self._bell.recv(4096))
        except BlockingIOError:
            return False

"""Which message goes next, and who is told of the broker's answer."""

from collections.abc import Iterator
from math import inf

from sunwarden.config import Mqtt
from sunwarden.journal import Outbox
from sunwarden.uplink.backlog import Backlog
from sunwarden.uplink.commands import Commands, Resends
from sunwarden.uplink.flight import Flight
from sunwarden.uplink.inquest import Inquest
from sunwarden.uplink.link import Connection
from sunwarden.uplink.messages import Message, Packer, Refusal, Source
from sunwarden.uplink.notices import Notices
from sunwarden.uplink.pace import BOLD_STEP, Bucket, Limit
from sunwarden.uplink.protocol import TOO_FAST, LinkError
from sunwarden.uplink.trials import Notice

# While records wait, `state` has one turn in so many, and discovery none until so many have gone.
STATE_EVERY, DISCOVERY_AFTER = 10, 500
BATCHES_IN_FLIGHT = 4
LEAST_WAIT_S = 0.02
_TOO_LARGE = "it is larger than the broker's size limit"


class Sender:
    """Outlives connections. Call `connected` with each new one."""

    def __init__(
        self, settings: Mqtt, site: str, outbox: Outbox, commands: Commands, notices: Notices
    ) -> None:
        self._settings, self._site, self._outbox, self._notices = settings, site, outbox, notices
        self._packer = Packer(settings, outbox)
        self.backlog = Backlog(outbox, self._packer, site)
        self._resends = Resends(commands, outbox, self._packer, f"{settings.prefix}/{site}")
        self._pace, self.limit = Bucket(settings.rate_per_s, settings.rate_per_s / 10), Limit()
        self.inquest = Inquest(outbox, self._packer, self.limit)
        self._window = 0

    @property
    def is_idle(self) -> bool:
        return not self._flight and not self.backlog.queue

    def connected(self, link: Connection, now: float) -> None:
        widest = BATCHES_IN_FLIGHT if self._settings.batch_s else link.terms.window
        self._link, self._flight = link, Flight(link, widest, self.inquest.grace_s, self._window)
        # Both count the messages of records that this connection has sent.
        self._sent = self._state_due_at = 0
        if self.inquest.found_cause:
            self.backlog.rewind()
        else:
            self._begin_pass()
        self.inquest.connected(now, v5=link.v5)
        self._notices.connected(link, now)

    def disconnected(self, error: LinkError, now: float) -> None:
        self.take_answers(now)
        self.inquest.hold(error, list(self._flight), now)
        self._window = 0 if self.inquest.found_cause else self._flight.window
        self.backlog.settle()

    def take_answers(self, now: float) -> None:
        for (source, message, sent_at, _), answer in self._flight.answers(now):
            if not answer.is_failure:
                source.accepted(message)
                self.inquest.accepted(message, now - sent_at)
                self.limit.accepted()
            elif answer.code in TOO_FAST and message.payload is not None:
                self.limit.exceeded(sent_at, now, BOLD_STEP)
                if not isinstance(source, Notice):
                    source.put_back(message)
                elif source.deferred(message, Refusal(answer.code, answer.reason), now):
                    self.limit.rate_per_s = 0.0  # It was found with that message alone.
            else:
                whose = f"the broker refuses {message.topic}: " if message.records else ""
                source.refused(message, Refusal(answer.code, whose + answer.reason), now)
        if not self._flight:
            self.backlog.settle()
        if self.backlog.stream != self._outbox.stream:
            self.backlog = Backlog(self._outbox, self._packer, self._site)

    def send(self, now: float, *, opening_only: bool) -> float:
        """Publish what may go now. Returns how long there is nothing more to do."""
        refusals, wait_s = self.backlog.refusals, inf
        if not self._flight:
            if now >= refusals.next_pass_at and self.is_idle:
                self._begin_pass()
            wait_s = self._notices.tend(now)
        wait_s = min(wait_s, self._fill(now, opening_only))
        if self.is_idle and not opening_only:
            refusals.pass_was_clean()
            wait_s = min(wait_s, refusals.next_pass_at - now)
        return min(wait_s, self._flight.watch(now))

    def _begin_pass(self) -> None:
        self._packer.forget()
        self.backlog.refusals.begin_pass()
        self.backlog.rewind()

    def _fill(self, now: float, opening_only: bool) -> float:
        while turn := self._next(opening_only):
            source, message = turn
            if not self._fits(message):
                source.pop()
                reason = self._packer.too_large_reason if message.records else ""
                source.refused(message, Refusal(None, reason or _TOO_LARGE), now)
                return 0.0
            paced = source in (self.backlog, self._resends)
            singly = (paced and self.inquest.is_open) or self.limit.pause_s > 0
            if not self._flight.has_room(message, singly=singly):
                break
            held_s = max(self._pace.delay_s(now), self.inquest.delay_s(now)) if paced else 0.0
            if delay_s := max(held_s, self.limit.delay_s(now)):
                return max(LEAST_WAIT_S, delay_s)
            source.pop()
            self._flight.send(source, message, now)
            self.limit.sent(now)
            if paced:
                self._pace.take(now)
                self._sent += 1
            elif source is self._notices.state and not message.qos:
                self._state_due_at = self._sent + STATE_EVERY
        return inf

    def _next(self, opening_only: bool) -> tuple[Source, Message] | None:
        notices = self._notices
        for source in (notices.status, notices.commands) if opening_only else self._by_rank():
            if message := source.peek():
                return source, message
        return None

    def _by_rank(self) -> Iterator[Source]:
        notices = self._notices
        yield from (notices.status, notices.commands, notices.about)
        if not self.backlog.queue or self._sent >= self._state_due_at:
            yield notices.state
        if self._sent >= DISCOVERY_AFTER:
            yield notices.discovery
        yield from (self.backlog, self._resends, notices.discovery)

    def _fits(self, message: Message) -> bool:
        if message.records and message.size >= self._packer.too_large:
            return False
        return self._link.fits(message.topic, message.payload or b"")

"""When a connection has ended: what was to blame, so that the next one does not end likewise."""

from collections.abc import Sequence
from math import inf

from sunwarden.journal import Outbox
from sunwarden.uplink.flight import ANSWER_S, Flying
from sunwarden.uplink.hangups import PATTERN, TRIAL_S, Hangups
from sunwarden.uplink.messages import Message, Packer, Refusal
from sunwarden.uplink.pace import WARY_STEP, Limit
from sunwarden.uplink.protocol import (
    NOT_AUTHORISED,
    NOT_NOW,
    PACKET_TOO_LARGE,
    TAKEN_OVER,
    TOO_FAST,
    LinkError,
)
from sunwarden.uplink.trials import Notice

FIRST_GRACE_S = 1.0
# A hang-up is prompt within so many times the usual wait for an answer, plus some slack.
PROMPT_FACTOR, PROMPT_SLACK_S = 3, 0.1
_HANGS_UP = "the broker hangs up on it, or drops it: is it over a size limit, or denied by an ACL?"


class Inquest:
    def __init__(self, outbox: Outbox, packer: Packer, limit: Limit) -> None:
        self._outbox, self._packer, self._limit = outbox, packer, limit
        self._hangups = Hangups()
        self._largest_accepted = self._hasty_hangups = 0
        self._usual_s = 0.0
        # How long a broker may take over a message that it has read. See `Flight`.
        self.grace_s = FIRST_GRACE_S
        # Of the last connection: whether it got anywhere, if only by showing what not to do.
        self.progressed = self.found_cause = False
        self.ended_idle = False

    @property
    def is_open(self) -> bool:
        """A record is under suspicion, so they go one at a time."""
        return self._hangups.count > 0

    def delay_s(self, now: float) -> float:
        return max(0.0, self._hangups.hold_until - now)

    def connected(self, now: float, *, v5: bool) -> None:
        self.progressed = self.found_cause = False
        self._v5 = v5
        self._hangups.connected(now)

    def not_connected(self) -> None:
        """Then the link is failing, and earlier hang-ups say nothing of a limit."""
        self._hasty_hangups = 0

    def accepted(self, message: Message, took_s: float) -> None:
        self.grace_s = max(FIRST_GRACE_S, min(self.grace_s, 2 * took_s))
        self._usual_s += (took_s - self._usual_s) / 4
        self._largest_accepted = max(self._largest_accepted, message.size)
        if message.records:
            self._hangups.reset()
            self.progressed = True

    def hold(self, error: LinkError, flight: Sequence[Flying], now: float) -> None:
        """Each message goes back to its source, or else is refused for having caused this."""
        self.ended_idle = not flight
        oldest = flight[0] if flight else None
        if not error.closed and error.code in TOO_FAST:
            self.grace_s = min(ANSWER_S, 2 * self.grace_s)
        refusal = None
        if self._was_too_fast(error, flight, now):
            self._limit.exceeded(now, now, WARY_STEP)
            self.found_cause = True
            if oldest and oldest.message.alone and isinstance(oldest.source, Notice):
                oldest.source.deferred(oldest.message, Refusal(error.code, str(error)), now)
        elif oldest and error.code not in (TAKEN_OVER, *NOT_NOW):
            refusal = self._blame(error, oldest, now)
        for flying in reversed(flight[1:] if refusal else flight):
            flying.source.put_back(flying.message)
        if refusal:
            source, message, *_ = flight[0]
            self.progressed |= not any(self._outbox.is_refused(s.id) for s in message.records[:1])
            source.refused(message, refusal, now)
            self._hangups.reset()
            self.found_cause = True

    def _was_too_fast(self, error: LinkError, flight: Sequence[Flying], now: float) -> bool:
        """Under 3.1.1 a broker cannot say so, but it hangs up on one burst after another, and as
        promptly as it answers."""
        bursting = self._limit.burst() > 1
        if error.code in TOO_FAST:
            # A broker that has dropped the first record, or one on trial, may drop all its kind.
            return error.closed or (bursting and self.progressed and not flight[0].message.alone)
        # With no record accepted, it is as likely to be one message that the broker will not have.
        if not self.progressed:
            return False
        flown_s = now - flight[0].sent_at if flight else inf
        prompt = flown_s < PROMPT_SLACK_S + PROMPT_FACTOR * self._usual_s
        hasty = error.is_bare_hangup and prompt and bursting and not self._v5
        self._hasty_hangups = self._hasty_hangups + 1 if hasty else 0
        return self._hasty_hangups >= PATTERN

    def _blame(self, error: LinkError, oldest: Flying, now: float) -> Refusal | None:
        """Answers come in order, so the oldest message is the suspect."""
        source, message, flown_s = oldest.source, oldest.message, now - oldest.sent_at
        if isinstance(source, Notice):
            if message.alone:
                reason = str(error) if error.code else "it hangs up, or gives no answer"
                refusal = Refusal(error.code or NOT_AUTHORISED, reason)
                source.trial.failed(refusal, now, sure=error.closed and error.code is not None)
                self.progressed = self.found_cause = not source.trial.is_at_best
            source.trial.proven = False
            return None
        first = message.records[0].id if message.records else 0
        if error.code in TOO_FAST:  # It was read and not answered, as by some ACLs.
            flown_s = 0.0
        elif flown_s > TRIAL_S:  # The link may be too slow for so large a batch.
            self._packer.halve(message)
            self.found_cause = True
        # Where others got through, a record that is at fault will be first on the next connection.
        if error.code is None and (self.progressed or not error.closed):
            return None
        guilty = self._hangups.blame(first, flown_s, self._outbox.is_refused(first))
        if not guilty and error.code != PACKET_TOO_LARGE:
            return None
        too_large = error.code == PACKET_TOO_LARGE or message.size > self._largest_accepted > 0
        return Refusal(PACKET_TOO_LARGE if too_large else NOT_AUTHORISED, _HANGS_UP, hung_up=True)

"""Messages that records can do without, and so must never hold them up.

A broker may refuse any of them, often by hanging up. So the first of a kind goes alone, and
whatever then happens is its doing. If it fails, a plainer form is tried, and at last it is left
out. The best form is tried again later, and ever more rarely.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import NamedTuple

from sunwarden.pv.units import HOUR_S
from sunwarden.uplink.hangups import PATTERN
from sunwarden.uplink.messages import Message, Refusal

RETRY_S = (5.0, 60.0, 600.0, HOUR_S, 6 * HOUR_S)
# The longest of those, if the best form is the last that worked, and if the refusal was sure.
WORKED_RETRY_S, SURE_RETRY_S = 600.0, HOUR_S


class Form(NamedTuple):
    retain: bool = True
    brief: bool = False


class Trial:
    """Which form of one kind of message the broker takes."""

    def __init__(self) -> None:
        self._forms: Sequence[Form] = ()
        self.proven = False
        self.retry_at = inf
        # Why the best form failed, once that is sure, and whether a plainer one has been taken.
        self.failure: Refusal | None = None
        self.fallback: Form | None = None
        self._index = self._strikes = self._failures = 0
        self._worked_index: int | None = None

    @property
    def form(self) -> Form | None:
        return self._forms[self._index] if self._index < len(self._forms) else None

    @property
    def retains(self) -> bool:
        """True also of what is left out, since there is then nothing to repeat."""
        return self.form is None or self.form.retain

    @property
    def is_at_best(self) -> bool:
        return self._index == 0

    def begin(self, forms: Sequence[Form]) -> None:
        self.proven &= forms == self._forms
        self._forms = forms

    def accepted(self) -> None:
        self.proven, self._worked_index, self._strikes = True, self._index, 0
        self.fallback = None if self.is_at_best else self.form
        if self.is_at_best:
            self.failure, self._failures, self.retry_at = None, 0, inf

    def failed(self, refusal: Refusal, now: float, *, sure: bool) -> None:
        """A connection that ends is no `sure` sign, since the link may be at fault."""
        self._strikes += 1
        if not sure and self._index == self._worked_index and self._strikes < PATTERN:
            return
        if self.is_at_best:
            self._failures += 1
            self.failure = refusal if sure or self._failures > 1 else self.failure
        self._index, self._strikes, self.proven = self._index + 1, 0, False
        self.fallback = self.fallback if self.form else None
        longest_s = WORKED_RETRY_S if self._worked_index == 0 else SURE_RETRY_S if sure else inf
        self.retry_at = now + min(longest_s, RETRY_S[min(self._failures, len(RETRY_S)) - 1])

    def retry(self) -> None:
        self._index, self.proven, self.retry_at = 0, False, inf


class Notice:
    """One kind of message. `make` gives all of them as they are now; only changed ones are sent."""

    def __init__(self, make: Callable[[Form], Iterable[Message]]) -> None:
        self._make, self.trial = make, Trial()
        self._queue: deque[Message] = deque()
        self._told: dict[str, int] = {}
        self._stale = False
        self._answered, self._deferrals = False, 0

    @property
    def is_waiting(self) -> bool:
        return (self._stale or bool(self._queue)) and self.trial.form is not None

    def refresh(self) -> None:
        self._stale = True

    def repeat(self) -> None:
        self._told.clear()
        self._answered = False
        self.refresh()

    def peek(self) -> Message | None:
        if (form := self.trial.form) is None:
            return None
        if self._stale:
            made = self._make(form)
            self._queue = deque(m for m in made if self._told.get(m.topic) != hash(m.payload))
            self._stale = False
        if not self._queue:
            return None
        message = self._queue[0]._replace(retain=form.retain)
        # Only a message that awaits an answer can be blamed.
        qos = message.qos if self._answered and self.trial.proven else 1
        return message._replace(qos=qos, alone=not self.trial.proven)

    def pop(self) -> None:
        message = self._queue.popleft()
        self._told[message.topic] = hash(message.payload)

    def put_back(self, message: Message) -> None:
        self._told.pop(message.topic, None)
        self.refresh()

    def accepted(self, message: Message) -> None:
        self._answered, self._deferrals = True, 0
        if message.alone:
            self.trial.accepted()

    def deferred(self, message: Message, refusal: Refusal, now: float) -> bool:
        """The broker says "not now". True if it has before: that may be a quota on this kind."""
        self._deferrals += 1
        if self._deferrals % 2:
            self.put_back(message)
            return False
        self.refused(message, refusal, now)
        return True

    def refused(self, message: Message, refusal: Refusal, now: float) -> None:
        self.put_back(message)
        if message.alone or self.trial.proven:
            self.trial.failed(refusal, now, sure=True)

"""The records that no broker has accepted yet, and what the answers mean for the journal."""

from bisect import insort
from collections import deque
from math import inf

from sunwarden.journal import JournalError, Outbox
from sunwarden.journal.schema import LAST_SEQ
from sunwarden.uplink.messages import Message, Packer, Refusal
from sunwarden.uplink.refusals import Refusals

SETTLED_AT_ONCE = 500
# Answers that are remembered while the journal cannot note them.
MOST_ACCEPTED, MOST_REFUSED = 5000, 100


class Backlog:
    """Its ids mean nothing once the journal's `stream` changes, so then it is replaced."""

    def __init__(self, outbox: Outbox, packer: Packer, site: str) -> None:
        self._outbox, self._packer, self._site = outbox, packer, site
        self.stream = outbox.stream
        self.refusals = Refusals()
        self.queue: deque[Message] = deque()
        # Records up to this id are due. With batches, it moves on only now and then.
        self.due_id = 0
        self._cursor = 0
        self._accepted: list[int] = []
        self._refused: list[tuple[str, int]] = []

    @property
    def is_caught_up(self) -> bool:
        return self._cursor >= self.due_id and not self.queue and self.refusals.next_pass_at == inf

    def rewind(self) -> None:
        self.settle()
        self._cursor = 0
        self.queue.clear()

    def peek(self) -> Message | None:
        kinds, refused = self.refusals.kinds, self.refusals.refused_kinds
        if kinds and not self.queue and self._cursor < self.due_id:
            found = self._outbox.take(self._cursor, self._packer.records_per_read, kinds, refused)
            self.queue.extend(self._packer.pack(found))
            self._cursor = found[-1].id if found else self.due_id
        return self.queue[0] if self.queue else None

    def pop(self) -> None:
        self.queue.popleft()

    def put_back(self, message: Message) -> None:
        insort(self.queue, message, key=lambda queued: queued.records[0].id)

    def accepted(self, message: Message) -> None:
        self._accepted += [stored.id for stored in message.records]
        self.refusals.accepted(message.records[0].kind)
        if len(self._accepted) % SETTLED_AT_ONCE < len(message.records):  # It passed a multiple.
            self.settle()

    def refused(self, message: Message, refusal: Refusal, now: float) -> None:
        if halves := self._packer.split(message, refusal):
            for half in halves:
                self.put_back(half)
            return
        first, refusals = message.records[0], self.refusals
        self._refused += [(refusal.reason, stored.id) for stored in message.records]
        was_sent = refusal.code is not None
        if was_sent and message.topic.split("/")[-2] != self._site:
            # From before the site was renamed. The broker's no says nothing of the new name.
            refusals.try_later(now)
            stream_end = first.id | LAST_SEQ
            self.queue = deque(m for m in self.queue if m.records[0].id > stream_end)
            self._cursor = max(self._cursor, stream_end)
            return
        if first.kind in refusals.kinds:
            refusals.refused(first.kind, refusal, self._outbox.is_refused(first.id), now)
        if was_sent and first.kind not in refusals.refused_kinds and self.queue:
            # What is queued was chosen before this was known: choose again.
            self._cursor = min(self._cursor, self.queue[0].records[0].id - 1)
            self.queue.clear()

    def settle(self) -> None:
        if (self._accepted or self._refused) and self.stream == self._outbox.stream:
            try:
                self._outbox.settle(self._accepted, self._refused)
            except JournalError:
                # Hanging up over this would only send it all again. Try later, within bounds.
                del self._accepted[:-MOST_ACCEPTED], self._refused[:-MOST_REFUSED]
            else:
                self._accepted, self._refused = [], []

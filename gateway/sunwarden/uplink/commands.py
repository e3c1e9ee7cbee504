"""The `cmd` topic, and its answers. Only `resend` is understood, and nothing can cost much."""

from collections import deque
from dataclasses import dataclass
from typing import Annotated

import msgspec

from sunwarden.journal import Outbox
from sunwarden.uplink.messages import Message, Packer, Refusal
from sunwarden.uplink.pace import Bucket

LARGEST_BYTES = 256
MOST_QUEUED = 32
REPEAT_S = 5.0
FLOOD_AFTER = 2000
Seq = Annotated[int, msgspec.Meta(ge=1, le=2**63 - 1)]


class Span(msgspec.Struct, forbid_unknown_fields=True, rename={"first": "from", "last": "to"}):
    """A range of seq, both ends included: the body of `resend`, and of its answer on `gone`."""

    stream: Annotated[str, msgspec.Meta(min_length=1, max_length=64)]
    first: Seq
    last: Seq


class Command(msgspec.Struct, forbid_unknown_fields=True):
    resend: Span


@dataclass
class Request:
    span: Span
    next_seq: int


class Commands:
    def __init__(self) -> None:
        self.queue: deque[Request] = deque()
        self._recent: deque[tuple[float, Span]] = deque(maxlen=MOST_QUEUED)
        self._allowance = Bucket(rate_per_s=2, burst=MOST_QUEUED)
        self._tolerance = Bucket(rate_per_s=5, burst=FLOOD_AFTER)
        self.flooded = False

    def receive(self, payload: bytes, retained: bool, now: float) -> None:
        if not self._tolerance.take(now):
            self.flooded = True
        if retained or len(payload) > LARGEST_BYTES or len(self.queue) >= MOST_QUEUED:
            return
        try:
            span = msgspec.json.decode(payload, type=Command).resend
        except (msgspec.DecodeError, UnicodeError):
            return
        # What is already on its way is not sent twice.
        under_way = [request.span for request in self.queue]
        for other in (*under_way, *(span for at, span in self._recent if now - at < REPEAT_S)):
            if other.stream == span.stream and other.first <= span.first <= other.last:
                span.first = other.last + 1
        if span.first <= span.last and self._allowance.take(now):
            self.queue.append(Request(span, span.first))
            self._recent.append((now, span))


class Resends:
    """The answers to `resend`: records that were sent before, and the ranges that are gone."""

    def __init__(self, commands: Commands, outbox: Outbox, packer: Packer, base: str) -> None:
        self._requests, self._outbox, self._packer = commands.queue, outbox, packer
        self._base = base
        self._queue: deque[Message] = deque()

    def peek(self) -> Message | None:
        while self._requests and not self._queue:
            request = self._requests[0]
            stream, last = request.span.stream, request.span.last
            if request.next_seq > last:
                self._requests.popleft()
                continue
            limit = self._packer.records_per_read
            found, gone, next_seq = self._outbox.look_up(stream, request.next_seq, last, limit)
            self._queue.extend(self._packer.pack(found))
            for span in gone:
                payload = msgspec.json.encode(Span(stream, *span))
                self._queue.append(Message(f"{self._base}/gone", payload))
            request.next_seq = next_seq
        return self._queue[0] if self._queue else None

    def pop(self) -> None:
        self._queue.popleft()

    def put_back(self, message: Message) -> None:
        self._queue.appendleft(message)

    def accepted(self, message: Message) -> None:
        """Whoever asked will see."""

    def refused(self, message: Message, refusal: Refusal, now: float) -> None:
        """Unless for its size, the rest would be refused too. Whoever asked can ask again."""
        self._queue.extendleft(reversed(self._packer.split(message, refusal)))
        if not refusal.is_of_size:
            self._queue.clear()
            self._requests.clear()

"""Messages, where they come from, and how records are packed into them."""

from collections.abc import Sequence
from itertools import groupby
from math import inf
from typing import NamedTuple, Protocol

from sunwarden.config import Mqtt
from sunwarden.journal import Outbox, Stored
from sunwarden.journal.schema import SEQ_BITS
from sunwarden.records import batch
from sunwarden.uplink.protocol import PACKET_TOO_LARGE

LARGEST_BATCH = 500


class Message(NamedTuple):
    """With no payload, it is a subscription. One that goes `alone` is on trial."""

    topic: str
    payload: bytes | None
    records: Sequence[Stored] = ()
    qos: int = 1
    retain: bool = False
    alone: bool = False

    @property
    def size(self) -> int:
        return len(self.payload or b"")


class Refusal(NamedTuple):
    """`code` is None for a message that was held back for its size, without being sent."""

    code: int | None
    reason: str
    hung_up: bool = False

    @property
    def is_of_size(self) -> bool:
        return self.code in (None, PACKET_TOO_LARGE)


class Source(Protocol):
    """Each message that is popped comes back through one of the last three, unless at QoS 0."""

    def peek(self) -> Message | None: ...
    def pop(self) -> None: ...
    def accepted(self, message: Message) -> None: ...
    def refused(self, message: Message, refusal: Refusal, now: float) -> None: ...
    def put_back(self, message: Message) -> None: ...


class Packer:
    """Batches shrink to what the broker and the link will carry, until `forget`."""

    def __init__(self, settings: Mqtt, outbox: Outbox) -> None:
        self._settings, self._outbox = settings, outbox
        self.forget()

    def forget(self) -> None:
        self.batch_size = LARGEST_BATCH if self._settings.batch_s else 1
        # A payload of this size has been refused, so none as large is worth sending.
        self.too_large, self.too_large_reason = inf, ""

    @property
    def records_per_read(self) -> int:
        return max(self.batch_size, 100)

    def pack(self, records: Sequence[Stored]) -> list[Message]:
        def alone(stored: Stored) -> bool:
            return not self._settings.batch_s or stored.kind == "event"

        messages: list[Message] = []
        for _, of_stream in groupby(records, lambda stored: stored.id >> SEQ_BITS):
            stream = list(of_stream)
            base = f"{self._settings.prefix}/{self._outbox.site_of(stream[0].id)}"
            for singly, run in groupby(stream, alone):
                if singly:
                    messages += [Message(f"{base}/{s.kind}", s.payload, [s]) for s in run]
                else:
                    messages += self._batches(f"{base}/batch", list(run))
        return messages

    def halve(self, message: Message) -> None:
        if len(message.records) > 1:
            self.batch_size = min(self.batch_size, (len(message.records) + 1) // 2)

    def split(self, message: Message, refusal: Refusal) -> list[Message]:
        """Smaller batches in place of a refused message, if they could help."""
        if refusal.code == PACKET_TOO_LARGE:
            self.too_large = min(self.too_large, message.size)
            self.too_large_reason = refusal.reason if refusal.hung_up else ""
        if not refusal.is_of_size or len(message.records) < 2:
            return []
        self.halve(message)
        return self._batches(message.topic, message.records)

    def _batches(self, topic: str, group: Sequence[Stored]) -> list[Message]:
        records = [stored.record for stored in group]
        size = min(self.batch_size, batch.MAX_VALUES // max(map(len, records)))
        return [
            Message(topic, batch.encode(records[n : n + size]), group[n : n + size])
            for n in range(0, len(group), size)
        ]

"""The messages that await an answer: how many there may be, and how long they may take."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from sunwarden.uplink.link import SILENT, Connection
from sunwarden.uplink.messages import Message, Source
from sunwarden.uplink.protocol import RATE_TOO_HIGH, Answer, LinkError

# A link that has gone silent without closing is given up after this, plus time for the bytes.
ANSWER_S, SLOWEST_BYTES_PER_S = 30.0, 300.0
# The window widens while answers come sooner than this, so little waits in a slow modem.
PROMPT_S = 3.0
FIRST_WINDOW, NARROWEST_WINDOW = 8, 2
# A packet's own header, and those of TLS and TCP.
HEADER_BYTES = 80


class Flying(NamedTuple):
    """`bytes` includes whatever went just before it at QoS 0."""

    source: Source
    message: Message
    sent_at: float
    bytes: int


class Flight:
    """One for each connection. A message that the broker has read counts as dropped after `grace_s`
    with no answer. The window starts from `last_window`, or short connections would never widen."""

    def __init__(self, link: Connection, widest: int, grace_s: float, last_window: int) -> None:
        self._link, self._grace_s = link, grace_s
        self.window = max(FIRST_WINDOW, last_window // 2)
        self._widest = min(widest, link.terms.window)
        self._flying: dict[int, Flying] = {}
        self._loose_bytes, self._answered_at = 0, 0.0
        # The last barrier's id, when it was sent, and when it was answered.
        self._barrier, self._doubted_at, self._read_at = 0, -inf, inf

    def __len__(self) -> int:
        return len(self._flying)

    def __iter__(self) -> Iterator[Flying]:
        return iter(self._flying.values())

    def has_room(self, message: Message, *, singly: bool) -> bool:
        oldest = next(iter(self), None)
        if oldest is None:
            return True
        if singly or message.alone or oldest.message.alone:
            return False
        return len(self) < min(self.window, self._widest)

    def send(self, source: Source, message: Message, now: float) -> None:
        link, topic = self._link, message.topic
        if message.payload is None:
            # At QoS 1, Mosquitto loses a slot of its window to each oversized command it drops.
            mid = link.subscribe([topic], qos=0, live_only=True)
        else:
            mid = link.publish(topic, message.payload, message.qos, retain=message.retain)
        self._loose_bytes += len(topic) + message.size + HEADER_BYTES
        if message.qos:
            self._flying[mid] = Flying(source, message, now, self._loose_bytes)
            self._loose_bytes = 0

    def answers(self, now: float) -> Iterator[tuple[Flying, Answer]]:
        while self._link.acks:
            answer = self._link.acks.popleft()
            if answer.mid == self._barrier:
                self._barrier, self._read_at = 0, now
            elif flying := self._flying.pop(answer.mid, None):
                step = 1 if now - flying.sent_at < PROMPT_S else -1
                self.window = max(NARROWEST_WINDOW, min(self._widest, self.window + step))
                self._answered_at = now
                yield flying, answer

    def watch(self, now: float) -> float:
        """Raises if an answer is overdue. Returns how long until one could be."""
        oldest = next(iter(self), None)
        if oldest is None:
            return inf
        patience_s = min(ANSWER_S, self._link.terms.keepalive_s or ANSWER_S)
        patience_s += oldest.bytes / SLOWEST_BYTES_PER_S
        silent_at = max(oldest.sent_at, self._answered_at) + patience_s
        if now >= silent_at:
            raise LinkError(SILENT)
        return min(silent_at, self._doubt(oldest, now)) - now

    def _doubt(self, oldest: Flying, now: float) -> float:
        """Some brokers drop what is over their limit. A barrier tells that from a slow link."""
        if oldest.sent_at > self._doubted_at and not self._barrier:
            if now < (doubt_at := oldest.sent_at + 2 * PROMPT_S):
                return doubt_at
            self._barrier, self._doubted_at, self._read_at = self._link.barrier(), now, inf
        if now >= self._read_at + self._grace_s:
            raise LinkError("the broker drops messages without an answer", RATE_TOO_HIGH)
        return self._read_at + self._grace_s

"""What a client asks of a broker, and what the broker says. Codes are those of MQTT 5.0, 2.4."""

from dataclasses import dataclass
from typing import Any, NamedTuple

UNSUPPORTED_VERSION, BAD_CLIENT_ID, BAD_PASSWORD, NOT_AUTHORISED = 0x84, 0x85, 0x86, 0x87
TAKEN_OVER, BAD_TOPIC, PACKET_TOO_LARGE = 0x8E, 0x90, 0x95
NO_RETAIN, NO_QOS = 0x9A, 0x9B
# Server busy, Receive Maximum exceeded, message rate too high, quota exceeded.
TOO_FAST = (0x89, 0x93, 0x96, 0x97)
RATE_TOO_HIGH = 0x96
# Unavailable, busy, banned, shutting down, over a quota, moved, or connected to too often.
NOT_NOW = (0x88, 0x89, 0x8A, 0x8B, 0x97, 0x9C, 0x9D, 0x9F)
WIDEST_WINDOW = 100


class LinkError(Exception):
    """There is no connection. `code` is the broker's reason code, if it gave one."""

    def __init__(self, message: str, code: int | None = None, *, closed: bool = False) -> None:
        super().__init__(message)
        self.code = code
        # The other end hung up, as opposed to going silent or being unreachable.
        self.closed = closed
        self.by_broker = closed or code is not None
        self.is_bare_hangup = closed and code is None


class Options(NamedTuple):
    client_id: str
    keepalive_s: int = 120
    will: tuple[str, bytes] | None = None
    largest_incoming: int | None = None
    # How long the broker keeps the session, and the messages for it, after a disconnection.
    session_s: int = 0
    manual_ack: bool = False
    # For the will and for every message.
    most_qos: int = 1
    retain: bool = True


@dataclass
class Terms:
    """What may be done on one connection."""

    keepalive_s: int
    most_qos: int
    retain: bool
    shared_subscriptions: bool
    wildcards: bool = True
    window: int = 20
    largest: int = 268_435_455

    def narrow(self, connack: Any) -> None:
        """By the properties of CONNACK: MQTT 5.0, 3.2.2.3."""
        self.keepalive_s = getattr(connack, "ServerKeepAlive", self.keepalive_s)
        self.most_qos = min(self.most_qos, getattr(connack, "MaximumQoS", 1))
        self.retain &= bool(getattr(connack, "RetainAvailable", 1))
        self.shared_subscriptions &= bool(getattr(connack, "SharedSubscriptionAvailable", 1))
        self.wildcards = bool(getattr(connack, "WildcardSubscriptionAvailable", 1))
        self.window = min(getattr(connack, "ReceiveMaximum", self.window), WIDEST_WINDOW)
        self.largest = getattr(connack, "MaximumPacketSize", self.largest)


class Answer(NamedTuple):
    """For a subscription that is granted, `code` is its QoS."""

    mid: int
    code: int
    reason: str = ""

    @property
    def is_failure(self) -> bool:
        return self.code >= 0x80


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    mid: int
    qos: int

"""One connection to a broker, driven by its caller.

paho's own loop wakes once a second, and its client keeps unacknowledged messages and sends them
again unasked. So each connection gets a new client, and waits in `select` for as long as it can.
"""

import select
import socket
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from typing import Any

from paho.mqtt.client import MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from sunwarden.pv.units import HOUR_S
from sunwarden.uplink.protocol import PACKET_TOO_LARGE, Answer, Incoming, LinkError, Options, Terms
from sunwarden.uplink.transport import Paho, Route, explain

CONNECT_S = 20.0
# The most that a PUBLISH adds to its topic and payload.
PUBLISH_HEADER_BYTES = 10
MOST_READS_PER_WAIT = 200
NO_ANSWER, SILENT = "the broker does not answer", "the link has gone silent"


class Connection:
    """Connects on creation. `wait` fills `acks` and `messages`, and raises when the link ends."""

    def __init__(
        self, route: Route, options: Options, *, v5: bool, patience_s: float = CONNECT_S
    ) -> None:
        self.v5 = v5
        # Brokers of 3.1.1 that lack shared subscriptions grant them, and then deliver nothing.
        self.terms = Terms(options.keepalive_s, options.most_qos, options.retain, v5)
        # The answers to publishing at QoS 1, subscribing and unsubscribing.
        self.acks: deque[Answer] = deque()
        self.messages: deque[Incoming] = deque()
        self._route = route
        self._heard_at = self._spoke_at = time.monotonic()
        self._connack: Answer | None = None
        self._goodbye: Answer | None = None
        self._awaited: set[int] = set()
        # Where QoS 1 is not to be had: the messages behind each barrier, and behind none yet.
        self._barriers: dict[int, list[int]] = {}
        self._unconfirmed: list[int] = []
        self._client = self._new_client(options)
        try:
            self._connect(options, patience_s)
        except LinkError:
            self.abandon()
            if self._connack is None or not self._connack.is_failure:
                raise
        if self._connack and self._connack.is_failure:
            self.abandon()
            message = f"the broker refused the connection: {self._connack.reason}"
            raise LinkError(message, self._connack.code)

    def publish(self, topic: str, payload: bytes, qos: int = 1, *, retain: bool = False) -> int:
        """Within the broker's terms. Returns the id that the answer will carry, at QoS 1."""
        allowed_qos, retain = min(qos, self.terms.most_qos), retain and self.terms.retain
        mid = int(self._send(self._client.publish, topic, payload, allowed_qos, retain).mid)
        if allowed_qos:
            self._awaited.add(mid)
        elif qos:
            self._unconfirmed.append(mid)
        return mid

    def fits(self, topic: str, payload: bytes) -> bool:
        return len(topic.encode()) + len(payload) + PUBLISH_HEADER_BYTES <= self.terms.largest

    def subscribe(self, topics: Sequence[str], qos: int = 1, *, live_only: bool = False) -> int:
        """With `live_only`, retained messages are left out, or else keep their flag."""
        handling = SubscribeOptions.RETAIN_DO_NOT_SEND if live_only else 0
        options = SubscribeOptions(qos, retainAsPublished=live_only, retainHandling=handling)
        how = options if self.v5 else qos
        return int(self._send(self._client.subscribe, [(topic, how) for topic in topics])[1] or 0)

    def unsubscribe(self, topic: str | list[str]) -> int:
        return int(self._send(self._client.unsubscribe, topic)[1] or 0)

    def barrier(self) -> int:
        """Ask for nothing. The answer shows that the broker has read all that went before."""
        return self.unsubscribe(f"{self._route.broker.prefix}/none")

    def acknowledge(self, message: Incoming) -> None:
        if message.qos:
            self._send(self._client.ack, message.mid, message.qos)

    def wait(self, timeout_s: float, also: socket.socket | None = None) -> None:
        """Sleep until there is traffic, `also` is readable, a ping is due or the time is up."""
        if self._unconfirmed:
            self._barriers[self.barrier()], self._unconfirmed = self._unconfirmed, []
        client = self._client
        link: Any = client.socket()
        if link is None or link.fileno() < 0:
            raise self._ended(MQTTErrorCode.MQTT_ERR_CONN_LOST)
        ping_at = min(self._heard_at, self._spoke_at) + (self.terms.keepalive_s or inf) + 0.01
        timeout_s = max(0.0, min(timeout_s, ping_at - time.monotonic(), HOUR_S))
        watched = [link, also] if also else [link]
        for _ in range(MOST_READS_PER_WAIT):
            buffered = hasattr(link, "pending") and link.pending() > 0
            writing = [link] if client.want_write() else []
            sleep_s = 0 if buffered else timeout_s
            readable, writable, _ = select.select(watched, writing, [], sleep_s)
            if writable:
                self._check(self._send(client.loop_write))
            if link not in readable and not buffered:
                break
            self._check(self._call(client.loop_read))
            self._heard_at, timeout_s = time.monotonic(), 0.0
        pinging = time.monotonic() >= ping_at
        if self._call(client.loop_misc) > 0 or client.socket() is None:
            raise LinkError(SILENT)
        if pinging:
            self._heard_at = self._spoke_at = time.monotonic()

    def close(self) -> None:
        """Say goodbye, so that the broker drops the last will."""
        with suppress(LinkError):
            self._call(self._client.disconnect)
        self.abandon()

    def abandon(self) -> None:
        client = self._client
        if link := client.socket():
            link.close()
        # The callbacks tie the client and its queued messages into a cycle.
        client.on_connect = client.on_disconnect = client.on_publish = None
        client.on_message = client.on_subscribe = client.on_unsubscribe = None

    def _new_client(self, options: Options) -> Paho:
        client = Paho(
            CallbackAPIVersion.VERSION2,
            options.client_id,
            clean_session=None if self.v5 else not options.session_s,
            protocol=MQTTv5 if self.v5 else MQTTv311,
            reconnect_on_failure=False,
            manual_ack=options.manual_ack,
        )
        client.connect_timeout = CONNECT_S
        client.max_inflight_messages = 0
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish, client.on_message = self._on_publish, self._on_message
        client.on_subscribe, client.on_unsubscribe = self._on_subscribe, self._on_unsubscribe
        self._route.prepare(client)
        if options.will:
            client.will_set(*options.will, qos=options.most_qos, retain=options.retain)
        return client

    def _connect(self, options: Options, patience_s: float) -> None:
        broker = self._route.broker
        extra = _connect_arguments(options) if self.v5 else {}
        self._send(self._client.connect, broker.host, broker.port, options.keepalive_s, **extra)
        self._heard_at = self._spoke_at
        deadline = self._spoke_at + patience_s
        while self._connack is None:
            if time.monotonic() > deadline:
                raise LinkError(NO_ANSWER)
            self.wait(deadline - time.monotonic())

    def _check(self, outcome: MQTTErrorCode) -> None:
        if outcome > 0 or self._client.socket() is None:
            raise self._ended(outcome)

    def _ended(self, outcome: MQTTErrorCode) -> LinkError:
        if self._goodbye is not None:
            message = f"the broker ended the connection: {self._goodbye.reason}"
            return LinkError(message, self._goodbye.code, closed=True)
        if outcome == MQTTErrorCode.MQTT_ERR_PROTOCOL:
            # Mosquitto answers a message over its size limit with a code that PUBACK may not have.
            return LinkError("the broker's answer is not valid MQTT", PACKET_TOO_LARGE, closed=True)
        return LinkError("the connection was closed", closed=True)

    def _send(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        result = self._call(function, *args, **kwargs)
        self._spoke_at = time.monotonic()
        return result

    def _call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except OSError as error:
            raise LinkError(explain(error)) from None
        except (ValueError, LookupError):
            # How paho meets some packets that it cannot parse.
            raise self._ended(MQTTErrorCode.MQTT_ERR_PROTOCOL) from None

    def _answer(self, mid: int, reason: ReasonCode, given: Any) -> Answer:
        if not reason.is_failure:
            return Answer(mid, reason.value)
        words = str(reason)
        if said := getattr(given, "ReasonString", ""):
            words += f" ({self._route.quote(said)})"
        # It is named and not followed, since the password would go with it.
        if other := getattr(given, "ServerReference", ""):
            words += f"; it says to set url to {self._route.quote(other)}"
        return Answer(mid, reason.value, words)

    def _on_connect(self, _c: Any, _u: Any, _flags: Any, reason: ReasonCode, given: Any) -> None:
        self._connack = self._answer(0, reason, given)
        self.terms.narrow(given)

    def _on_publish(self, _c: Any, _u: Any, mid: int, reason: ReasonCode, given: Any) -> None:
        # paho also calls this once it has written a message of QoS 0.
        if mid in self._awaited:
            self._awaited.remove(mid)
            self.acks.append(self._answer(mid, reason, given))

    def _on_subscribe(self, _c: Any, _u: Any, mid: int, reasons: Any, given: Any) -> None:
        worst = max(reasons, key=lambda reason: (reason.is_failure, -reason.value))
        self.acks.append(self._answer(mid, worst, given))

    def _on_unsubscribe(self, _c: Any, _u: Any, mid: int, _reasons: Any, _given: Any) -> None:
        self.acks.extend(Answer(each, 0) for each in self._barriers.pop(mid, [mid]))

    def _on_message(self, _c: Any, _u: Any, given: MQTTMessage) -> None:
        message = Incoming(given.topic, bytes(given.payload), given.retain, given.mid, given.qos)
        self.messages.append(message)

    def _on_disconnect(self, _c: Any, _u: Any, flags: Any, reason: ReasonCode, given: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            answer = self._answer(0, reason, given)
            self._goodbye = answer._replace(reason=answer.reason or str(reason))


def _connect_arguments(options: Options) -> dict[str, Any]:
    wishes: Any = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    if options.largest_incoming:
        wishes.MaximumPacketSize = options.largest_incoming
    if options.session_s:
        wishes.SessionExpiryInterval = options.session_s
    if options.manual_ack:
        wishes.ReceiveMaximum = 1000
    return {"clean_start": not options.session_s, "properties": wishes}

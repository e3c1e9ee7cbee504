"""One connection to the broker, with its failures in an installer's words."""

import os
import select
import socket
import ssl
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from sunwarden.sdk import SensorError
from sunwarden_plugins.mqtt.inbox import Inbox
from sunwarden_plugins.mqtt.settings import MqttSettings

# A local broker that takes longer than this over any step is taken to be gone.
ANSWER_S = 4.0
KEEP_ALIVE_S = 600
HUGE_BYTES = 1_000_000
LONGEST_PASSWORD = 8192
NOT_YET_VALID, EXPIRED = 9, 10
BAD_LOGIN = 0x86, 0x87
CONNACK = b"\x20"


class NotMqtt(Exception):
    """The other end speaks something else."""


class _Client(Client):
    """paho would hold a message of up to 256 MB, and take anything at all for a long packet."""

    _greeted = False

    def _sock_recv(self, bufsize: int) -> bytes:
        if bufsize > HUGE_BYTES:
            raise SensorError(f"a message is over {HUGE_BYTES:,} bytes: check the topics")
        data = super()._sock_recv(bufsize)
        if data and not self._greeted and data != CONNACK:
            raise NotMqtt
        self._greeted = True
        return data


class Link:
    """paho, driven from `poll`, since its own loop wakes every second."""

    def __init__(self, settings: MqttSettings, inbox: Inbox, bell: socket.socket) -> None:
        """Whatever comes on `bell` ends a wait. The files are read afresh for each connection."""
        self._settings, self._inbox, self._bell = settings, inbox, bell
        self._ungranted = list(settings.topics)
        self.awaits_answer = True
        # An id of its own, or `sunwarden read` would throw the daemon off the broker.
        client_id = "sunwarden" + os.urandom(7).hex()
        client = self._client = _Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.connect_timeout = ANSWER_S
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = self._on_subscribe
        client.on_unsubscribe = lambda *_: setattr(self, "awaits_answer", False)
        if settings.username is not None:
            client.username_pw_set(settings.username, _password(settings))
        if settings.tls:
            client.tls_set_context(_tls(settings))
        client.connect(settings.host, settings.port, KEEP_ALIVE_S)

    def ask(self) -> None:
        """Subscribe to the topics not yet granted, or else send a request that serves as a ping."""
        self.awaits_answer = True
        if self._ungranted:
            self._client.subscribe([(topic, 0) for topic in self._ungranted])
        else:
            self._client.unsubscribe("sunwarden/none")

    def wait(self, wait_s: float) -> bool:
        """Take what comes, until the bell rings or the time is up. True if the bell rang."""
        client = self._client
        if (link := client.socket()) is None:
            raise ConnectionResetError
        events = select.poll()
        events.register(self._bell, select.POLLIN)
        events.register(link, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
        buffered = isinstance(link, ssl.SSLSocket) and link.pending()
        ready = dict(events.poll(0 if buffered else 1000 * max(0.0, wait_s)))
        if rang := self._bell.fileno() in ready:
            self._bell.recv(4096)
        outcome = client.loop_read() or client.loop_write()
        if outcome > 0:
            raise NotMqtt if outcome == MQTTErrorCode.MQTT_ERR_PROTOCOL else ConnectionResetError
        return rang

    def close(self) -> None:
        self._client.disconnect()
        if link := self._client.socket():
            link.close()

    def _on_connect(self, _c: Any, _u: Any, _flags: Any, reason: ReasonCode, _p: Any) -> None:
        if reason.is_failure:
            raise SensorError(_refusal(self._settings, reason))
        self.ask()

    def _on_subscribe(self, _c: Any, _u: Any, _mid: int, reasons: Any, _p: Any) -> None:
        answers = zip(self._ungranted, reasons, strict=False)
        self._ungranted = [topic for topic, reason in answers if reason.is_failure]
        self.awaits_answer = False
        self._inbox.subscribed(self._ungranted)

    def _on_message(self, _c: Any, _u: Any, given: MQTTMessage) -> None:
        self._inbox.take(given.topic, bytes(given.payload), retained=given.retain)


def _refusal(settings: MqttSettings, reason: ReasonCode) -> str:
    broker = f"the broker at {settings.address}"
    if reason.value not in BAD_LOGIN:
        return f"{broker} refused the connection ({reason}): look at its log"
    if settings.username is None:
        return f"{broker} wants a login: set username, and password or password_file"
    return f"{broker} refused the login of {settings.username}: check username and password"


def explain(settings: MqttSettings, error: Exception) -> str:
    broker = f"the broker at {settings.address}"
    if isinstance(error, SensorError):
        return str(error)
    if isinstance(error, NotMqtt):
        return f"{settings.address} does not speak MQTT 3.1.1: check the port in url"
    if isinstance(error, socket.gaierror):
        return f"the name {settings.host} was not found: check url, or give an address"
    if isinstance(error, ssl.SSLCertVerificationError):
        dated = error.verify_code in (NOT_YET_VALID, EXPIRED)
        remedy = "its dates and this machine's clock" if dated else "ca_file and the name in url"
        return f"{broker} has a certificate that fails ({error.verify_message}): check {remedy}"
    if isinstance(error, ssl.SSLError):
        return (
            f"TLS with {broker} failed ({error.reason or 'it hung up'}): "
            "check that this port uses TLS, and whether it wants cert_file"
        )
    if isinstance(error, ConnectionResetError | BrokenPipeError):
        return f"{broker} hung up: look at its log, and check mqtt:// or mqtts:// against the port"
    if isinstance(error, TimeoutError):
        return f"{broker} does not answer: check url and the network"
    if isinstance(error, OSError):
        return f"there is no broker at {settings.address} ({error.strerror}): start it, or mend url"
    return f"listening to {broker} failed with {type(error).__name__}: please report this"


def _password(settings: MqttSettings) -> str | None:
    password = settings.password
    if settings.password_file:
        try:
            with open(settings.password_file, encoding="utf-8-sig") as file:
                password = file.read(LONGEST_PASSWORD + 1).rstrip("\r\n")
        except (OSError, ValueError) as error:
            raise _unusable(f"password_file {settings.password_file}", error) from None
    if password and len(password) > LONGEST_PASSWORD:
        raise SensorError("the password is too long: check password or password_file")
    return password


def _tls(settings: MqttSettings) -> ssl.SSLContext:
    loading = f"ca_file {settings.ca_file}"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            loading = f"cert_file {settings.cert_file} or its key"
            # Without this OpenSSL would ask the terminal for the password of an encrypted key.
            context.load_cert_chain(settings.cert_file, settings.key_file, password=lambda: "")
    except (OSError, ValueError) as error:
        raise _unusable(loading, error) from None
    return context


def _unusable(file: str, error: Exception) -> SensorError:
    if isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
        return SensorError(f"{file} cannot be read ({error.strerror}): check its path and owner")
    return SensorError(f"{file} does not hold what it should: check that it is the right file")

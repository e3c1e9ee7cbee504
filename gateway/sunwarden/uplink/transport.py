"""What lies under MQTT: TCP, TLS and WebSockets, and their failures in plain words."""

import socket
import ssl
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt.client import Client, WebsocketConnectionError

from sunwarden.config import Broker
from sunwarden.errors import InputError, describe

# A chain of certificates is some kilobytes, which take their time on a slow link.
HANDSHAKE_S = 45.0
MOST_QUOTED_CHARS = 200
# OpenSSL's codes for a certificate that is not yet valid, and for one that has expired.
_OUT_OF_DATE = (9, 10)


class _TlsSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        self.settimeout(HANDSHAKE_S)
        super().do_handshake(block)


class Paho(Client):
    def _create_socket_connection(self) -> socket.socket:
        link = super()._create_socket_connection()
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return link

    def _create_socket(self) -> Any:
        link: Any = super()._create_socket()
        # paho answers a WebSocket's ping unmasked, and RFC 6455 has the server hang up on that.
        if frame := getattr(link, "_create_frame", None):
            link._create_frame = lambda opcode, data, _masked=1: frame(opcode, data)
        return link


class Route:
    """The way to a broker. Its files are read now, so that a mistake shows before any start."""

    def __init__(self, broker: Broker, source: str = "mqtt") -> None:
        self.broker = broker
        self.password = broker.password or unquote(urlsplit(broker.url).password or "") or None
        self.tls: ssl.SSLContext | None = None
        key = "password_file"
        try:
            if broker.password_file:
                self.password = Path(broker.password_file).read_text("utf-8-sig").rstrip("\r\n")
            if broker.tls:
                key = "ca_file"
                self.tls = ssl.create_default_context(cafile=broker.ca_file)
                self.tls.sslsocket_class = _TlsSocket
                if broker.alpn:
                    self.tls.set_alpn_protocols([broker.alpn])
                if broker.cert_file:
                    has_key = broker.key_file and Path(broker.cert_file).exists()
                    key = "key_file" if has_key else "cert_file"
                    self.tls.load_cert_chain(broker.cert_file, broker.key_file, password=lambda: "")
        except (OSError, UnicodeError) as error:
            why = getattr(error, "strerror", None) or "not a text file"
            file = getattr(broker, key)
            raise InputError(f"{source}: {key} {file} cannot be used: {why}") from None

    def prepare(self, client: Client) -> None:
        broker = self.broker
        if broker.user:
            client.username_pw_set(broker.user, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        if broker.websocket_path:
            client.transport = "websockets"
            client.ws_set_options(broker.websocket_path)

    def quote(self, text: str) -> str:
        """A broker's own words, safe to show."""
        query = urlsplit(self.broker.url).query
        for secret in filter(None, (self.password, query)):
            text = text.replace(secret, "***")
        return "".join(c if c.isprintable() else " " for c in text[:MOST_QUOTED_CHARS])


def explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        hint = "; is this machine's clock right?" if error.verify_code in _OUT_OF_DATE else ""
        return f"the broker's certificate was rejected: {error.verify_message}{hint}"
    if isinstance(error, ssl.SSLError):
        if "application protocol" in str(error).lower().replace("_", " "):
            return "TLS failed: the broker wants another alpn"
        why = error.reason or describe(error)
        return f"TLS failed ({why}): does the broker use TLS on this port?"
    if isinstance(error, socket.gaierror):
        return f"the broker's name was not found (DNS): {error.strerror}"
    if isinstance(error, WebsocketConnectionError):
        return "no WebSocket was opened: are the url's port and path those for WebSockets?"
    return f"the broker cannot be reached: {error.strerror or describe(error)}"

"""The broker, and the `[[sensor.input]]` tables. No message here repeats the url or a password."""

from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from sunwarden.sdk import ChannelName, Positive, Settings

PORTS = {"mqtt": 1883, "mqtts": 8883}
Text = Annotated[str, Meta(min_length=1, max_length=256)]


class Input(Settings, frozen=True, kw_only=True):
    """Where one channel is published, and how to make a measurement of it."""

    channel: ChannelName
    topic: Text
    field: Text | Annotated[tuple[Text, ...], Meta(min_length=1)] | None = None
    scale: float = 1.0
    offset: float = 0.0
    words: dict[str, float] = {}  # noqa: RUF012 (msgspec copies it)
    max_age_s: Positive | None = None
    optional: bool = False

    def __post_init__(self) -> None:
        _check_topic("topic", self.topic)
        if self.scale == 0:
            raise ValueError("scale = 0 would hide every value")

    @property
    def path(self) -> tuple[str, ...]:
        """The keys that lead to the value in a JSON message."""
        return tuple(self.field.split(".")) if isinstance(self.field, str) else self.field or ()


class MqttSettings(Settings, frozen=True, kw_only=True):
    input: Annotated[tuple[Input, ...], Meta(min_length=1, max_length=64)]
    url: str = "mqtt://localhost"
    username: Text | None = None
    password: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    availability_topic: Text | None = None
    # ESPHome publishes once a minute by default. This lets one message be lost.
    max_age_s: Positive = 150.0
    wait_s: Annotated[float, Meta(ge=0, le=3600)] = 5.0

    def __post_init__(self) -> None:
        self._check_url()
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates are set, but url does not start with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password is not None and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password is not None or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.availability_topic:
            _check_topic("availability_topic", self.availability_topic)
        names = [each.channel for each in self.input]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two inputs give {repeated[0]}")

    def __repr__(self) -> str:
        return f"MqttSettings({self.address})"

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return PORTS[parts.scheme] if parts.port is None else parts.port

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def topics(self) -> list[str]:
        """Availability comes first, so that its retained message precedes every value."""
        named = (self.availability_topic, *(each.topic for each in self.input))
        return list(dict.fromkeys(filter(None, named)))

    def _check_url(self) -> None:
        if "@" in self.url:
            raise ValueError("url holds a login: give it as username and password or password_file")
        try:
            parts = urlsplit(self.url)
            has_extras = parts.path.strip("/") or parts.query or parts.fragment
            has_host = self.host.encode("idna") and " " not in self.host
            valid = parts.scheme in PORTS and has_host and self.port and not has_extras
        except ValueError:
            valid = False
        if not valid:
            raise ValueError("url must look like mqtt://host:1883 or mqtts://host:8883")


def _check_topic(key: str, topic: str) -> None:
    if set("+#") & set(topic) or not topic.isprintable():
        raise ValueError(f"{key} = {topic!r} must name one topic, with no '+' or '#'")

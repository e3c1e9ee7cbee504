"""The tables of the configuration file. Those that plugins may read are in `sdk.site`."""

from typing import Annotated, Any, Literal
from urllib.parse import unquote, urlsplit

from msgspec import Meta, defstruct, field

from sunwarden.pv.inverter import InverterModel
from sunwarden.pv.label import Label
from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.sdk import Home, Module, NonNegative, Positive, Settings

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


def label_of(module: Module) -> Label:
    return Label._make(getattr(module, name) for name in Label._fields)


class Refcell(Module, frozen=True, kw_only=True):
    """A small cell on a resistor: its label, and the resistor."""

    resistor_ohm: Positive


def _inverter_key(name: str) -> tuple[str, Any] | tuple[str, Any, float]:
    """A rating is required and above 0. Other powers are not negative; coefficients may be."""
    defaults = InverterModel._field_defaults
    if name not in defaults:
        return name, Positive
    return name, NonNegative if name.endswith("_w") else float, defaults[name]


_InverterKeys: Any = defstruct(
    "InverterKeys", map(_inverter_key, InverterModel._fields), bases=(Settings,), frozen=True
)


class Inverter(_InverterKeys, frozen=True):  # type: ignore[misc, call-arg]
    """The parameters of `InverterModel`, as `fit inverter` prints them."""

    def __post_init__(self) -> None:
        if self.pso_w >= self.pdco_w:
            raise ValueError(f"pso_w = {self.pso_w:g} must be below pdco_w = {self.pdco_w:g}")


class Sampling(Settings, frozen=True):
    interval_s: Annotated[float, Meta(ge=0.001, le=HOUR_S)] = 60.0
    trust_clock: bool = False


class Storage(Settings, frozen=True):
    directory: str = "/var/lib/sunwarden"
    max_mb: Annotated[float, Meta(ge=0.05, le=1e7)] = 1000.0


class _LaterKeys(Settings, frozen=True, kw_only=True):
    """Keyword-only, so that the parameters of `Broker` and `Mqtt` keep their places."""

    alpn: Annotated[str, Meta(pattern=r"^[!-~]{1,255}\Z")] | None = None


class Broker(_LaterKeys, frozen=True):
    """How to reach a broker. No message here repeats the URL, which may hold a password."""

    url: str
    prefix: str = "sunwarden"
    username: str | None = None
    password: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"

    def __post_init__(self) -> None:
        if not self._is_url_valid():
            raise ValueError(
                "url must look like mqtts://host:8883, mqtt://host:1883 or wss://host/mqtt"
            )
        levels = self.prefix.split("/")
        if not all(levels) or not self.prefix.isprintable() or set("+#$") & set(self.prefix):
            raise ValueError(f"prefix = {self.prefix!r} must be a topic with no '+', '#' or '$'")
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates are set, but url does not start with mqtts:// or wss://")
        if self.alpn and not self.tls:
            raise ValueError("alpn is set, but url does not start with mqtts:// or wss://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if self.password is not None and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.user:
            raise ValueError("a password needs a username")

    def _is_url_valid(self) -> bool:
        try:
            parts = urlsplit(self.url)
            has_address = parts.scheme in _PORTS and self.host.encode("idna") and self.port
        except ValueError:
            return False
        if not has_address or parts.fragment or " " in self.host:
            return False
        if path := self.websocket_path:
            return path.isascii() and path.isprintable() and " " not in path
        return not parts.path.strip("/") and not parts.query

    def __repr__(self) -> str:
        return f"Broker({self.address})"

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme in ("mqtts", "wss")

    @property
    def websocket_path(self) -> str | None:
        """With its query, which may hold a secret."""
        parts = urlsplit(self.url)
        if parts.scheme not in ("ws", "wss"):
            return None
        return (parts.path or "/mqtt") + (f"?{parts.query}" if parts.query else "")

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return _PORTS[parts.scheme] if parts.port is None else parts.port

    @property
    def address(self) -> str:
        """The broker's name, safe to show."""
        return f"{self.host}:{self.port}"

    @property
    def user(self) -> str | None:
        return self.username or unquote(urlsplit(self.url).username or "") or None


class Mqtt(Broker, frozen=True):
    rate_per_s: NonNegative = 50.0
    batch_s: Annotated[float, Meta(ge=0, le=DAY_S)] = 0.0
    keepalive_s: Annotated[int, Meta(ge=5, le=65_535)] | None = None
    clock_wait_s: Annotated[float, Meta(ge=0, le=HOUR_S)] = 20.0
    client_id: str | None = None
    home_assistant: bool = False
    home_assistant_prefix: Annotated[str, Meta(pattern=r"^[\w-]+(/[\w-]+)*\Z")] = "homeassistant"
    withhold_coordinates: bool = False


class Web(Settings, frozen=True):
    host: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65_535)] = 8080


class Config(Home, frozen=True):
    """The whole file. Each driver validates its own `[[sensor]]` or `[[output]]` table."""

    refcell: Refcell | None = None
    inverter: Inverter | None = None
    sampling: Sampling = Sampling()
    storage: Storage = Storage()
    mqtt: Mqtt | None = None
    web: Web = Web()
    sensor: list[dict[str, Any]] = field(default_factory=list)
    output: list[dict[str, Any]] = field(default_factory=list)

    @property
    def home(self) -> Home:
        """What plugins see, which holds no secret."""
        return Home(self.site, self.array, self.battery)

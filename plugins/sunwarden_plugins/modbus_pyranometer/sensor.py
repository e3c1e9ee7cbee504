"""One pyranometer on an RS-485 line."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from msgspec import Meta

from sunwarden.sdk import CHANNELS, Buses, ChannelName, Positive, SensorError
from sunwarden_plugins._modbus import Line, ModbusSettings, connect, probe, quiet_ports
from sunwarden_plugins._serial import SerialSensor, Values
from sunwarden_plugins.modbus_pyranometer.models import MODELS, Format, Hukseflux, Model, OneNumber

BODY_CHANNEL = "pyranometer_temp_c"
CUSTOM_LINE = Line(9600)
CUSTOM_KEYS = ("register", "scale", "function", "format", "low_word_first")
SUNLIGHT = CHANNELS["poa_w_m2"]


class PyranometerSettings(ModbusSettings, frozen=True, kw_only=True):
    model: Literal["sr05", "sr05-pv", "renke", "custom"]
    channel: ChannelName = "poa_w_m2"
    register: Annotated[int, Meta(ge=0, le=0xFFFE)] | None = None
    scale: Positive | None = None
    function: Literal[3, 4] | None = None
    format: Format | None = None
    low_word_first: bool | None = None

    def __post_init__(self) -> None:
        if not self.channel.endswith("_w_m2"):
            raise ValueError(f"channel = {self.channel!r} is an irradiance, so end it with _w_m2")
        given = self.custom_keys()
        if self.model != "custom" and given:
            raise ValueError(f'{next(iter(given))} applies only to model = "custom"')
        if self.model == "custom" and not {"register", "scale"} <= given.keys():
            raise ValueError('model = "custom" needs register and scale, from the manual')

    def custom_keys(self) -> dict[str, Any]:
        return {key: value for key in CUSTOM_KEYS if (value := getattr(self, key)) is not None}


class ModbusPyranometer(SerialSensor[PyranometerSettings]):
    """A pyranometer that speaks Modbus over RS-485."""

    driver = "modbus_pyranometer"

    def offered(self) -> list[str]:
        body = [BODY_CHANNEL] if isinstance(self._model(), Hukseflux) else []
        return [self.settings.channel, *body]

    def measure(self) -> Values:
        model = self._model()
        with connect(self.context.buses, self.settings, model.line) as device:
            irradiance_w_m2, body_temp_c = model.measure(device)
        if not _is_sunlight(irradiance_w_m2):
            raise SensorError(
                f"{device.name} reports {irradiance_w_m2:g} W/m², which sunlight cannot give: "
                "check the model, or the register, format and scale"
            )
        return {self.settings.channel: irradiance_w_m2, BODY_CHANNEL: body_temp_c}

    @classmethod
    def scan(cls, buses: Buses) -> Iterator[dict[str, Any]]:
        for port in quiet_ports(buses):
            for name, model in MODELS.items():
                found = probe(buses, port, model.line, model.measure)
                if found and _is_sunlight(found.irradiance_w_m2):
                    note = "mount it in the plane of the array"
                    if isinstance(model, OneNumber):
                        note += "; other sensors answer alike, so shade it and watch the value fall"
                    yield {"port": port, "model": name, "note": note}
                    break

    def _model(self) -> Model:
        if self.settings.model == "custom":
            return OneNumber(CUSTOM_LINE, **self.settings.custom_keys())
        return MODELS[self.settings.model]


def _is_sunlight(irradiance_w_m2: float) -> bool:
    return SUNLIGHT.low <= irradiance_w_m2 <= SUNLIGHT.high

"""Where each kind of pyranometer keeps its irradiance."""

import struct
from typing import Literal, NamedTuple, Protocol

from sunwarden.sdk import SensorError
from sunwarden_plugins._modbus import Device, Line, signed

Format = Literal["u16", "s16", "u32", "s32", "f32"]
STRUCT_CODES = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}


class Measurement(NamedTuple):
    irradiance_w_m2: float
    body_temp_c: float | None = None


class Model(Protocol):
    @property
    def line(self) -> Line: ...
    def measure(self, device: Device) -> Measurement: ...


class Hukseflux(NamedTuple):
    """The SR05's map, starting at `base`. It serves at most five registers a request."""

    base: int
    line: Line = Line(19200, "even")

    def measure(self, device: Device) -> Measurement:
        address, _, high, low = device.registers(3, self.base, 4).values()
        body, _, divisor = device.registers(3, self.base + 6, 3).values()
        # The -PV variant has other registers where the plain one has these.
        if address != device.address or divisor not in (1, 10, 100, 1000):
            raise SensorError(
                f"{device.name} does not have this model's registers: "
                "check model, which is sr05 for the SR05-D1A3 and sr05-pv for the SR05-D1A3-PV"
            )
        return Measurement(signed(high << 16 | low, 32) / divisor, signed(body) / 100)


class OneNumber(NamedTuple):
    """A single value in one or two registers."""

    line: Line
    register: int
    scale: float
    function: Literal[3, 4] = 3
    format: Format = "u16"
    low_word_first: bool = False

    def measure(self, device: Device) -> Measurement:
        code = STRUCT_CODES[self.format]
        count = struct.calcsize(code) // 2
        words = list(device.registers(self.function, self.register, count).values())
        if self.low_word_first:
            words.reverse()
        (number,) = struct.unpack(code, struct.pack(f">{count}H", *words))
        return Measurement(number * self.scale)


MODELS: dict[str, Model] = {
    "sr05": Hukseflux(0x0000),
    "sr05-pv": Hukseflux(0x1000),
    "renke": OneNumber(Line(4800), register=0, scale=1.0),
}

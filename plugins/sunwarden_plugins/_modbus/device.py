"""One Modbus device, through minimalmodbus. Nothing here can send a write."""

import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from msgspec import Meta

from sunwarden.sdk import Buses, SensorError
from sunwarden_plugins._modbus.wire import Wire
from sunwarden_plugins._serial import SerialSettings, ask_for_rs485, open_port

if TYPE_CHECKING:
    from serial import Serial

Parity = Literal["none", "even", "odd"]

# Renogy wants more than 10 ms between frames, which is longer than Modbus itself asks for.
GAP_S = 0.012

# When each port last carried a frame, for any sensor. Touched only by the holder of the port.
_last_frame: dict[str | None, float] = {}


class ModbusSettings(SerialSettings, frozen=True, kw_only=True):
    """`baud` and `parity` default to the factory settings of the device."""

    # 0 is a broadcast, which nothing answers. Modbus reserves 248 to 255, but Renogy uses 255.
    address: Annotated[int, Meta(ge=1, le=255)] = 1
    baud: Annotated[int, Meta(ge=1200, le=921_600)] | None = None
    parity: Parity | None = None
    stop_bits: Literal[1, 2] = 1
    local_echo: bool = False
    rs485_mode: bool = True
    reply_timeout_s: Annotated[float, Meta(ge=0.01, le=3)] = 0.7


class Line(NamedTuple):
    """The serial settings of a device."""

    baud: int
    parity: Parity = "none"


class Refused(SensorError):
    """The device is there, but does not have the registers asked for."""


class Device:
    """A device during one read, which may repeat one failed request."""

    def __init__(self, port: "Serial", settings: ModbusSettings, line: Line, retries: int) -> None:
        import minimalmodbus

        # Given an object instead of a name, minimalmodbus stays out of its cache of open ports,
        # which would make devices share one baud rate and outlive an unplugged adapter.
        self._instrument = minimalmodbus.Instrument(Wire(port, settings.address), settings.address)
        self._instrument.handle_local_echo = settings.local_echo
        self._port_name = port.port
        self._line = line
        self._retries = retries
        self.address = settings.address
        self.name = f"address {settings.address} on {settings.port}"

    def registers(self, function: Literal[3, 4], first: int, count: int) -> dict[int, int]:
        """A run of holding (3) or input (4) registers, by address.

        A reply does not say which registers it holds. Give each run of a driver its own length,
        so that a late reply can never pass for the answer to the next request.
        """
        import minimalmodbus

        while True:
            try:
                return dict(enumerate(self._request(function, first, count), start=first))
            except minimalmodbus.IllegalRequestError:
                raise Refused(
                    f"{self.name} has no register {first:#06x}: "
                    "check that the driver and the address suit this device"
                ) from None
            except minimalmodbus.SlaveReportedException as error:
                trouble = f"reports a failure ({error}): if it lasts, restart the device"
            except minimalmodbus.NoResponseError:
                trouble = (
                    f"does not answer at {self._line.baud} baud, parity {self._line.parity}: "
                    "check its power, its address, and that the two data wires are not swapped"
                )
            except minimalmodbus.ModbusException:
                trouble = (
                    "gives garbled replies: check the baud rate, the ground wire, local_echo, "
                    "and that no other device has this address"
                )
            except (OSError, termios.error):
                # Raised here so that a driver can keep the readings it already has.
                raise SensorError(f"{self.name} was cut off: check the USB plug") from None
            if not self._retries:
                raise SensorError(f"{self.name} {trouble}")
            self._retries -= 1

    def _request(self, function: int, first: int, count: int) -> list[int]:
        wait_s = _last_frame.get(self._port_name, 0.0) + GAP_S - time.monotonic()
        if wait_s > 0:
            time.sleep(wait_s)
        try:
            return list(self._instrument.read_registers(first, count, function))
        finally:
            _last_frame[self._port_name] = time.monotonic()


@contextmanager
def connect(
    buses: Buses, settings: ModbusSettings, factory: Line, retries: int = 1
) -> Iterator[Device]:
    """Take the port, and set it up for this device."""
    line = Line(settings.baud or factory.baud, settings.parity or factory.parity)
    with open_port(
        buses, settings.port, line.baud, line.parity, settings.stop_bits, settings.reply_timeout_s
    ) as port:
        if settings.rs485_mode:
            ask_for_rs485(port.fileno(), hear_itself=settings.local_echo)
        yield Device(port, settings, line, retries)

"""Access to the hardware. Drivers get their buses from here, so tests can fake them."""

import errno
import fcntl
import os
import re
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol, cast

_LOCK_RETRY_S = 0.05


class I2CBus(Protocol):
    """The part of `smbus2.SMBus` that keeps bytes in wire order.

    `send` and `receive` also need its `i2c_rdwr`, which a bus for register chips may leave out.
    """

    def read_i2c_block_data(self, address: int, register: int, length: int, /) -> list[int]: ...
    def write_i2c_block_data(self, address: int, register: int, data: Sequence[int], /) -> None: ...
    def close(self) -> None: ...


class SpiDevice(Protocol):
    """The part of `spidev.SpiDev` that drivers need."""

    max_speed_hz: int
    mode: int

    def xfer2(self, data: list[int], /) -> list[int]: ...
    def close(self) -> None: ...


class I2CDevice:
    """One chip on an I²C bus. Words go high byte first."""

    def __init__(self, bus: I2CBus, address: int) -> None:
        self.bus = bus
        self.address = address

    def read(self, register: int, length: int) -> bytes:
        return bytes(self.bus.read_i2c_block_data(self.address, register, length))

    def write(self, register: int, data: bytes) -> None:
        self.bus.write_i2c_block_data(self.address, register, list(data))

    def read_word(self, register: int, *, signed: bool = False) -> int:
        return int.from_bytes(self.read(register, 2), "big", signed=signed)

    def write_word(self, register: int, value: int) -> None:
        self.write(register, value.to_bytes(2, "big"))

    def send(self, data: bytes) -> None:
        """Write these bytes and nothing else, for a chip that has commands and no registers."""
        from smbus2 import i2c_msg

        if isinstance(data, int):  # `bytes` would make that many zeros of it.
            raise TypeError(f"send takes bytes, such as bytes([{data:#04x}])")
        self._transfer(i2c_msg.write(self.address, bytes(data)))

    def receive(self, length: int) -> bytes:
        """Read so many bytes, with no register written first."""
        from smbus2 import i2c_msg

        message = i2c_msg.read(self.address, length)
        self._transfer(message)
        return bytes(message)

    def _transfer(self, message: object) -> None:
        transfer = getattr(self.bus, "i2c_rdwr", None)
        if transfer is None:
            raise OSError(errno.EOPNOTSUPP, "this bus has no i2c_rdwr, so it has only registers")
        transfer(message)


class Buses:
    """The machine's real buses. `root` is where `/dev`, `/sys` and `/run` are found."""

    def __init__(self, root: Path = Path("/")) -> None:
        self.root = root
        self._locks: dict[str, threading.Lock] = {}

    def i2c(self, number: int) -> I2CBus:
        """A new handle on `/dev/i2c-N`. A handle remembers an address, so never share one."""
        from smbus2 import SMBus

        return SMBus(number)

    @contextmanager
    def i2c_device(self, number: int, address: int) -> Iterator[I2CDevice]:
        """Sole use of one chip for the length of a `with` block."""
        with self.exclusive(f"i2c-{number}-{address:02x}"), closing(self.i2c(number)) as bus:
            yield I2CDevice(bus, address)

    def i2c_numbers(self) -> list[int]:
        """The buses worth scanning. Those numbered 2 and from 10 up serve displays and cameras."""
        found = (int(path.name[4:]) for path in self.root.glob("dev/i2c-[0-9]"))
        return sorted(number for number in found if number != 2)

    def spi(self, bus: int, device: int) -> SpiDevice:
        """A new handle on `/dev/spidevB.D`."""
        try:
            handle = import_module("spidev").SpiDev()
        except ImportError:
            raise OSError("spidev is missing: sudo apt install python3-spidev") from None
        handle.open(bus, device)
        return cast(SpiDevice, handle)

    def serial_ports(self) -> list[Path]:
        """USB serial adapters, by the names that survive a reboot."""
        return sorted(self.root.glob("dev/serial/by-id/*"))

    def gpio(self) -> Any:
        """The `RPi.GPIO` module, from whichever package supplies it."""
        return import_module("RPi.GPIO")

    @contextmanager
    def exclusive(self, resource: str, timeout_s: float = 10.0) -> Iterator[None]:
        """Keep other sensors, and `sunwarden read` in another process, off a chip or a port."""
        deadline = time.monotonic() + timeout_s
        lock = self._locks.setdefault(resource, threading.Lock())
        if not lock.acquire(timeout=timeout_s):
            raise TimeoutError(f"{resource} is held by another sensor")
        with ExitStack() as stack:
            stack.callback(lock.release)
            descriptor = self._lock_file(resource)
            if descriptor is not None:
                stack.callback(os.close, descriptor)
                while not _try_lock(descriptor):
                    if time.monotonic() > deadline:
                        raise TimeoutError(f"{resource} is held by another process")
                    time.sleep(_LOCK_RETRY_S)
            yield

    def _lock_file(self, resource: str) -> int | None:
        path = self.root / "run/lock" / ("sunwarden-" + re.sub(r"\W", "-", resource))
        # In a sticky folder, O_CREAT is refused on a file that another user made.
        for create in (0, os.O_CREAT):
            with suppress(OSError):
                return os.open(path, os.O_RDONLY | os.O_NOFOLLOW | create, 0o644)
        return None


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True

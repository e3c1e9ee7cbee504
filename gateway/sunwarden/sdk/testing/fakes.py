"""Fake buses, to which a test attaches fake chips."""

import ctypes
import errno
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

from sunwarden.sdk.buses import Buses, I2CBus, SpiDevice
from sunwarden.sdk.clock import Clock

_I2C_M_RD = 1


class I2CChip(Protocol):
    def read(self, register: int, length: int) -> bytes: ...
    def write(self, register: int, data: bytes) -> None: ...


class PlainI2CChip(Protocol):
    """A chip with no registers. Its methods are named after the driver's calls that reach them."""

    def send(self, data: bytes) -> None: ...
    def receive(self, length: int) -> bytes: ...


class SpiChip(Protocol):
    def transfer(self, data: bytes) -> bytes: ...


class RegisterChip:
    """A chip that is only its registers, given in wire order: `{0x00: b"\\x19\\x00"}`."""

    def __init__(self, registers: dict[int, bytes]) -> None:
        self.registers = dict(registers)

    def read(self, register: int, length: int) -> bytes:
        return self.registers.get(register, b"").ljust(length, b"\0")[:length]

    def write(self, register: int, data: bytes) -> None:
        self.registers[register] = data


class CommandChip:
    """A chip that answers each of its commands once: `{b"\\xfd": reply}`. `sent` logs them.

    It does not acknowledge an unknown command, or a read with no reply waiting. Given a `clock`,
    a reply is ready only `busy_s` after its command.
    """

    def __init__(
        self, replies: dict[bytes, bytes], clock: Clock | None = None, busy_s: float = 0.0
    ) -> None:
        if busy_s and clock is None:
            raise ValueError("busy_s needs a clock, such as bench.clock")
        self.replies = dict(replies)
        self.sent: list[bytes] = []
        self._clock, self._busy_s = clock, busy_s
        self._reply, self._ready_at = b"", 0.0

    def send(self, data: bytes) -> None:
        self.sent.append(data)
        if data not in self.replies:
            raise _unanswered(f"the chip has no command {data.hex(' ')}")
        self._reply, self._ready_at = self.replies[data], self._now() + self._busy_s

    def receive(self, length: int) -> bytes:
        if not self._reply:
            raise _unanswered("the chip has no reply waiting")
        if self._now() < self._ready_at:
            raise _unanswered("the chip is still busy; wait with context.clock.sleep")
        reply, self._reply = self._reply, b""
        return reply[:length]

    def _now(self) -> float:
        return self._clock.monotonic() if self._clock else 0.0


def _unanswered(why: str = "") -> OSError:
    return OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO) + (f": {why}" if why else ""))


class FakeBuses(Buses):
    """Put chips in `i2c_chips[bus, address]` and `spi_chips[bus, device]`; delete to unplug."""

    def __init__(self, root: Path) -> None:
        super().__init__(root)
        self.i2c_chips: dict[tuple[int, int], I2CChip | PlainI2CChip] = {}
        self.spi_chips: dict[tuple[int, int], SpiChip] = {}
        self.gpio_module: Any = None
        self._pointers: dict[tuple[int, int], int] = {}

    def i2c(self, number: int) -> I2CBus:
        return _I2CHandle(self, number, self._pointers)

    def i2c_numbers(self) -> list[int]:
        return sorted({number for number, _ in self.i2c_chips})

    def spi(self, bus: int, device: int) -> SpiDevice:
        if (bus, device) not in self.spi_chips:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        return _SpiHandle(self, (bus, device))

    def gpio(self) -> Any:
        if self.gpio_module is None:
            raise RuntimeError("This module can only be run on a Raspberry Pi!")
        return self.gpio_module


class _I2CHandle:
    """Either kind of chip takes either kind of transfer, as it would on the wire."""

    def __init__(self, buses: FakeBuses, number: int, pointers: dict[tuple[int, int], int]) -> None:
        self._buses = buses
        self._number = number
        self._pointers = pointers

    def _chip(self, address: int) -> Any:
        chip = self._buses.i2c_chips.get((self._number, address))
        if chip is None:
            raise _unanswered()
        return chip

    def read_i2c_block_data(self, address: int, register: int, length: int, /) -> list[int]:
        if hasattr(chip := self._chip(address), "read"):
            self._pointers[self._number, address] = register
            return list(chip.read(register, length))
        self._send(address, bytes([register]))
        return list(self._receive(address, length))

    def write_i2c_block_data(self, address: int, register: int, data: Sequence[int], /) -> None:
        if hasattr(chip := self._chip(address), "write"):
            self._pointers[self._number, address] = register
            chip.write(register, bytes(data))
        else:
            self._send(address, bytes([register, *data]))

    def i2c_rdwr(self, *messages: Any) -> None:
        for message in messages:
            if message.flags & _I2C_M_RD:
                ctypes.memmove(message.buf, self._receive(message.addr, message.len), message.len)
            else:
                self._send(message.addr, bytes(message))

    def _send(self, address: int, data: bytes) -> None:
        if hasattr(chip := self._chip(address), "send"):
            chip.send(data)
        elif data:
            self._pointers[self._number, address] = data[0]
            if data[1:]:
                chip.write(data[0], data[1:])

    def _receive(self, address: int, length: int) -> bytes:
        if hasattr(chip := self._chip(address), "receive"):
            data = chip.receive(length)
        else:
            data = chip.read(self._pointers.get((self._number, address), 0), length)
        # Past a chip's last byte, the pull-up resistors answer.
        return bytes(data).ljust(length, b"\xff")[:length]

    def close(self) -> None:
        """There is no descriptor to release."""


class _SpiHandle:
    max_speed_hz = 125_000_000
    mode = 0

    def __init__(self, buses: FakeBuses, place: tuple[int, int]) -> None:
        self._buses = buses
        self._place = place

    def xfer2(self, data: list[int], /) -> list[int]:
        # SPI has no acknowledgement: a chip that is gone reads as zeros.
        chip = self._buses.spi_chips.get(self._place)
        return list(chip.transfer(bytes(data))) if chip else [0] * len(data)

    def close(self) -> None:
        """There is no descriptor to release."""

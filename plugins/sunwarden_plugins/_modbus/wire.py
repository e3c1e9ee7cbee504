"""The line beneath Modbus: turning it round to send, and taking a reply off it whole."""

import fcntl
import struct
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from serial import Serial

REQUEST_BYTES = 8
BITS_PER_BYTE = 11
# A recorded EPEver starts to reply within 10 ms, and a USB adapter may hold bytes for 16 ms.
TURNAROUND_S = 0.04
# A line driver that turns on or off can pass for a byte of all zeros or all ones.
STRAYS, MOST_STRAYS = b"\x00\xff", 3
# The shortest reply: address, function with this bit set, code and CRC.
EXCEPTION_BYTES, EXCEPTION_BIT = 5, 0x80
# From Linux's asm-generic/ioctls.h and linux/serial.h.
TIOCGRS485, TIOCSRS485 = 0x542E, 0x542F
SERIAL_RS485 = struct.Struct("I28s")
ENABLED, RX_DURING_TX = 1 << 0, 1 << 4


def ask_for_rs485(descriptor: int, *, hear_itself: bool) -> None:
    """Have the port turn its line driver on to send. Most adapters need no asking, and refuse.

    The polarity is left to the port's driver. xr_serial, for EPEver's cable, takes the RTS flags
    the other way round from the Pi's UART, so pyserial's default would leave that cable mute.
    """
    with suppress(OSError):
        now = fcntl.ioctl(descriptor, TIOCGRS485, bytes(SERIAL_RS485.size))
        flags, rest = SERIAL_RS485.unpack(now)
        if not flags & ENABLED:
            flags |= ENABLED | (RX_DURING_TX if hear_itself else 0)
            fcntl.ioctl(descriptor, TIOCSRS485, SERIAL_RS485.pack(flags, rest))


class Wire:
    """A port that wakes once for a reply, where pyserial would for every few bytes."""

    def __init__(self, port: "Serial", address: int) -> None:
        self._port = port
        self._strays = STRAYS.replace(bytes([address]), b"")

    def read(self, size: int) -> bytes:
        """The next echo or reply, without stray bytes. Its CRC is the caller's to check."""
        time.sleep(TURNAROUND_S + (REQUEST_BYTES + size) * BITS_PER_BYTE / self._port.baudrate)
        head = self._port.read(EXCEPTION_BYTES)
        frame = head.lstrip(self._strays)
        if len(head) - len(frame) > MOST_STRAYS:
            return head
        if len(head) < EXCEPTION_BYTES:
            return frame
        length = EXCEPTION_BYTES if frame[1] & EXCEPTION_BIT else size
        return frame + self._port.read(length - len(frame))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._port, name)

"""A serial port that wakes its reader once for a reply, and gives it without stray bytes."""

import time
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


class Wire:
    """pyserial wakes for every few bytes that arrive, so sleep until all should be there."""

    def __init__(self, port: "Serial", address: int) -> None:
        self._port = port
        self._strays = STRAYS.replace(bytes([address]), b"")

    def read(self, size: int) -> bytes:
        """The next frame: an echo or a reply, whose CRC is the caller's to check."""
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

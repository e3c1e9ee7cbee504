"""Sole use of a serial port for one read, with failures put in an installer's words."""

import errno
import fcntl
import os
import struct
import termios
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from sunwarden.sdk import Buses, SensorError

if TYPE_CHECKING:
    from serial import Serial

QUEUE_S = 6.0
# From Linux's asm-generic/ioctls.h and linux/serial.h.
TIOCGRS485, TIOCSRS485 = 0x542E, 0x542F
SERIAL_RS485 = struct.Struct("I28s")
ENABLED, RX_DURING_TX = 1 << 0, 1 << 4


@contextmanager
def open_port(
    buses: Buses,
    path: str,
    baud: int,
    parity: str = "none",
    stop_bits: int = 1,
    timeout_s: float = 0.0,
) -> Iterator["Serial"]:
    """Open the port with nothing waiting in it. By default its reads do not block.

    A port is never left open between samples. An open USB adapter keeps interrupting the processor,
    and once the kernel's buffer is full it holds back old bytes that no flush reaches.
    """
    import serial

    device = os.path.realpath(path)
    if device.startswith("/dev/pts/"):
        # A pseudo-terminal has no parity bit, and the C library refuses to ask for one.
        parity = "none"
    with ExitStack() as stack:
        try:
            stack.enter_context(buses.exclusive(f"serial{device}", QUEUE_S))
        except TimeoutError:
            raise SensorError(
                f"{path} stayed busy for {QUEUE_S:g} s: "
                "look for other devices on this port that do not answer"
            ) from None
        try:
            port = serial.Serial(
                device,
                baud,
                parity=parity[0].upper(),
                stopbits=stop_bits,
                timeout=timeout_s,
                write_timeout=timeout_s,
            )
        except (OSError, termios.error, ValueError) as error:
            raise SensorError(_why_not_open(buses, path, error)) from None
        stack.callback(port.close)
        try:
            yield port
        except (OSError, termios.error):
            raise SensorError(
                f"{path} failed in use: check its USB plug, and that no other program has it open"
            ) from None


def ask_for_rs485(descriptor: int, *, hear_itself: bool) -> None:
    """Have the port turn its line driver on to send. Most adapters do so unasked, and refuse.

    The polarity is left to the port's driver. xr_serial, for EPEver's cable, takes the RTS flags
    the other way round from the Pi's UART, so pyserial's default would leave that cable mute.
    """
    with suppress(OSError):
        now = fcntl.ioctl(descriptor, TIOCGRS485, bytes(SERIAL_RS485.size))
        flags, rest = SERIAL_RS485.unpack(now)
        if not flags & ENABLED:
            flags |= ENABLED | (RX_DURING_TX if hear_itself else 0)
            fcntl.ioctl(descriptor, TIOCSRS485, SERIAL_RS485.pack(flags, rest))


def _why_not_open(buses: Buses, path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        present = ", ".join(map(str, buses.serial_ports())) or "none"
        return f"{path} does not exist: check its USB plug (adapters present: {present})"
    if code == errno.EACCES:
        return f"{path} may not be opened: add this user to the group dialout"
    if code == errno.EBUSY:
        return f"{path} is held by another program: stop it, or choose another port"
    return f"{path} is not a working serial port ({error}): `sunwarden scan` lists the devices"

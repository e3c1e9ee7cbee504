"""The little of systemd's protocols that the gateway speaks."""

import os
import socket
import sys
from contextlib import suppress

_PRIORITIES = {"critical": 2, "error": 3, "warning": 4, "info": 6, "debug": 7}


def with_priority(text: str, level: str) -> str:
    """For standard error. Marked only if that leads to journald, which takes the mark off."""
    with suppress(OSError, ValueError, AttributeError):
        stream = os.fstat(sys.stderr.fileno())
        # A child inherits the variable even when its output goes elsewhere.
        if os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}":
            return "\n".join(f"<{_PRIORITIES[level]}>{line}" for line in text.split("\n"))
    return text


def notify(message: str) -> None:
    """sd_notify. Does nothing outside systemd, and never blocks."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def stretch_watchdog(interval_s: float) -> None:
    """The watchdog is fed once a sample, so it must outlast a few intervals."""
    needed_us = int(3e6 * interval_s)
    if 0 < int(os.environ.get("WATCHDOG_USEC") or 0) < needed_us:
        notify(f"WATCHDOG_USEC={needed_us}")


def is_socket_activated() -> bool:
    return os.environ.get("LISTEN_PID") == str(os.getpid())


def passed_sockets() -> list[socket.socket]:
    """The listening sockets of socket activation."""
    if not is_socket_activated():
        return []
    return [socket.socket(fileno=3 + n) for n in range(int(os.environ.get("LISTEN_FDS", 0)))]

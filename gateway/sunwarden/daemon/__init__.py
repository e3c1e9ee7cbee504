"""The running gateway: its loop, what records for it, its log, and its word with systemd."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sunwarden.daemon.loop import Daemon

__all__ = ["Daemon"]


def __getattr__(name: str) -> Any:
    """Every command uses `log` and `systemd`, and should not wait for the loop to load."""
    if name != "Daemon":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sunwarden.daemon.loop import Daemon

    return Daemon

"""Under sudo, a command leaves nothing behind that the service cannot use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from sunwarden.commission.service import Service

LOCKS = Path("/run/lock")


def installed_service() -> "Service | None":
    """Only for root, since nobody else can act as it."""
    if os.geteuid():
        return None
    from sunwarden.commission.service import Service

    return Service.installed()


def act_for_service(ctx: click.Context, config_path: Path) -> None:
    """Act as the service until the command ends, if this configuration leads to its files."""
    if service := installed_service():
        from sunwarden.commission import acting

        if acting.shares_storage(service, config_path):
            ctx.with_resource(acting.on_behalf_of(service))


@contextmanager
def as_caller() -> Iterator[None]:
    """For a file that has nothing to do with the service, such as a report."""
    uid, gid = os.geteuid(), os.getegid()
    os.seteuid(os.getuid())
    os.setegid(os.getgid())
    try:
        yield
    finally:
        os.setegid(gid)
        os.seteuid(uid)


def share_with_service(config_path: Path, descriptor: int) -> None:
    """Let the service read a configuration that is being written, whatever the umask."""
    service = installed_service()
    if service and service.is_meant_by(config_path):
        os.fchown(descriptor, -1, service.gid)
        os.fchmod(descriptor, 0o640)


def share_locks() -> None:
    """Root's umask may have closed the lock of a chip to the service."""
    if os.geteuid():
        return
    for path in LOCKS.glob("sunwarden-*"):
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                found = os.fstat(descriptor)
                # Anyone can put a file here, so open up only root's own empty ones, and no link.
                if (found.st_uid, found.st_nlink, found.st_size) == (0, 1, 0):
                    os.fchmod(descriptor, 0o644)
            finally:
                os.close(descriptor)

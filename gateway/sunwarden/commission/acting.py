"""Root acting as the service's user."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sunwarden import config
from sunwarden.commission.service import Service, real
from sunwarden.errors import InputError

# From <linux/prctl.h> and <linux/securebits.h>. With that bit, a change of user keeps capabilities.
_GET_SECUREBITS, _SET_SECUREBITS, _NO_SETUID_FIXUP = 27, 28, 4


@contextmanager
def as_user(service: Service) -> Iterator[None]:
    """With the service's user and groups, and no more rights than they give."""
    gid, groups = os.getegid(), os.getgroups()
    try:
        os.setgroups(service.groups)
        os.setegid(service.gid)
        os.seteuid(service.uid)
        yield
    finally:
        os.seteuid(0)
        os.setegid(gid)
        os.setgroups(groups)


@contextmanager
def on_behalf_of(service: Service) -> Iterator[None]:
    """Root may still do all that it could, but whatever it makes is the service's.

    That holds from a file's first instant, so no kill or power cut leaves one to root.
    """
    before = _prctl(_GET_SECUREBITS, 0)
    _prctl(_SET_SECUREBITS, before | _NO_SETUID_FIXUP)
    try:
        with as_user(service):
            yield
    finally:
        _prctl(_SET_SECUREBITS, before)


def shares_storage(service: Service, config_path: Path) -> bool:
    """Whether a command with this configuration would work among the service's files."""
    if service.is_meant_by(config_path):
        return True
    if (directory := _directory(config_path)) is None:
        return False
    with suppress(OSError):
        if directory.stat().st_uid == service.uid:
            return True
    return directory in (*map(real, service.state_directories), _directory(service.config_path))


def _directory(config_path: Path) -> Path | None:
    # A pipe can be read only once, and the command itself must read it.
    if os.path.isfile(config_path):
        with suppress(InputError, ValueError):
            return real(Path(config.load(config_path).storage.directory))
    return None


def _prctl(option: int, value: int) -> int:
    return int(ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0))))

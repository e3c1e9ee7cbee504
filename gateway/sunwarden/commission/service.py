"""The installed service, as its unit files describe it."""

import grp
import os
import pwd
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sunwarden.config import DEFAULT_PATH

UNIT = "sunwarden.service"
# In systemd's order of precedence.
UNIT_FOLDERS = (
    Path("/etc/systemd/system"),
    Path("/run/systemd/system"),
    Path("/usr/local/lib/systemd/system"),
    Path("/usr/lib/systemd/system"),
)
STATE = Path("/var/lib")
_HOMES = ("/home", "/root", "/run/user")
_TEMPORARY = ("/tmp", "/var/tmp")
_NO = ("", "no", "false", "off", "0")


class Service(NamedTuple):
    """`settings` are the lines of `[Service]`, drop-ins included, in order."""

    user: str
    uid: int
    gid: int
    groups: list[int]
    settings: list[tuple[str, str]]

    @classmethod
    def installed(cls) -> "Service | None":
        """None if there is none, or if it runs as root or as a user who does not exist."""
        with suppress(OSError, KeyError, ValueError):
            settings = [line for file in _unit_files() for line in _service_lines(file)]
            user = dict(settings)["User"]
            entry = pwd.getpwuid(int(user)) if user.isdigit() else pwd.getpwnam(user)
            found = cls(entry.pw_name, entry.pw_uid, entry.pw_gid, [], settings)
            if entry.pw_uid and found.words("ExecStart"):
                return found._with_groups()
        return None

    @property
    def program(self) -> list[str]:
        """Its command, up to the word `run`."""
        words = self.words("ExecStart")
        return words[: words.index("run")] if "run" in words else words[:1]

    @property
    def config_path(self) -> Path:
        words = [part for word in self.words("ExecStart") for part in word.split("=", 1)]
        return Path(words[words.index("--config") + 1]) if "--config" in words else DEFAULT_PATH

    @property
    def state_directories(self) -> list[Path]:
        return [STATE / name for name in self.words("StateDirectory")]

    def is_meant_by(self, config_path: Path) -> bool:
        """Whether this is its configuration, or a draft beside it."""
        ours, theirs = self.config_path, config_path.absolute()
        return real(theirs) == real(ours) or real(theirs.parent) == real(ours.parent)

    def hides(self, path: Path) -> bool:
        """Whether its sandbox puts something else, or nothing, in that place."""
        hidden = self.words("InaccessiblePaths")
        hidden += _HOMES if self._last("ProtectHome") not in (*_NO, "read-only") else ()
        hidden += _TEMPORARY if self._last("PrivateTmp") not in _NO else ()
        shown = self.words("BindPaths") + self.words("BindReadOnlyPaths")
        return any(_within(p, hidden) and not _within(p, shown) for p in (path, real(path)))

    def lets_write(self, path: Path) -> bool:
        """Whether its sandbox lets it write there, whatever the permissions."""
        opened = [*self.words("ReadWritePaths"), *self.words("BindPaths")]
        if _within(real(path), [*opened, *map(str, self.state_directories)]):
            return True
        closed = self.words("ReadOnlyPaths")
        closed += _HOMES if self._last("ProtectHome") not in _NO else ()
        if _within(real(path), closed):
            return False
        return self._last("ProtectSystem") != "strict" or _within(real(path), ["/dev"])

    def words(self, key: str) -> list[str]:
        """A setting that is a list. An empty line starts it anew."""
        found: list[str] = []
        for name, value in self.settings:
            if name == key:
                found = [*found, *shlex.split(value)] if value else []
        return found

    def _last(self, key: str) -> str:
        return dict(self.settings).get(key, "").lower()

    def _with_groups(self) -> "Service":
        def number(name: str) -> int:
            return int(name) if name.isdigit() else grp.getgrnam(name).gr_gid

        gid = number(name) if (name := dict(self.settings).get("Group")) else self.gid
        more = map(number, self.words("SupplementaryGroups"))
        return self._replace(gid=gid, groups=[*os.getgrouplist(self.user, gid), *more])


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _within(path: Path, folders: list[str]) -> bool:
    named = (Path(folder.lstrip("-+").split(":")[0]) for folder in folders)
    return any(path.is_relative_to(each) for folder in named for each in (folder, real(folder)))


def _unit_files() -> list[Path]:
    units = [folder / UNIT for folder in UNIT_FOLDERS if (folder / UNIT).exists()]
    drop_ins = {
        file.name: file
        for folder in reversed(UNIT_FOLDERS)
        for file in folder.glob(f"{UNIT}.d/*.conf")
    }
    return [units[0], *(drop_ins[name] for name in sorted(drop_ins))] if units else []


def _service_lines(file: Path) -> Iterator[tuple[str, str]]:
    text = re.sub(r"(?m)^\s*[#;].*\n?", "", file.read_text("utf-8", "replace"))
    section = ""
    for line in map(str.strip, text.replace("\\\n", " ").splitlines()):
        key, assigned, value = line.partition("=")
        if line.startswith("["):
            section = line
        elif assigned and section == "[Service]":
            yield key.strip(), value.strip()

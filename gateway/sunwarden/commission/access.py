"""The files that the service needs and cannot use, each with the commands that mend it."""

import grp
import os
import re
from collections.abc import Iterator
from pathlib import Path
from shlex import quote
from typing import Any

import msgspec

from sunwarden.commission.acting import as_user
from sunwarden.commission.outcome import Outcome
from sunwarden.commission.service import UNIT, UNIT_FOLDERS, Service, real
from sunwarden.config import Config, writing
from sunwarden.config.schema import Storage
from sunwarden.journal import place

LOCKS = Path("/run/lock")
_JOURNAL_FILE = re.compile(r"journal\.(db|new|ready)(-wal|-shm|-journal)?|lock|spare|probe")
_RESTART = "sudo systemctl restart sunwarden"


def obstacles(service: Service, config: Config, source: Path) -> Iterator[Outcome]:
    """For root to call, since only root sees both what is there and what the service sees."""
    access = _Access(service, source.absolute())
    yield from access.configuration()
    for table, key, path in _named_files(config):
        yield from access.named_file(table, key, path)
    directory = Path(config.storage.directory)
    yield from access.storage(directory)
    yield from access.memory(directory)
    yield from access.locks()


class _Access:
    def __init__(self, service: Service, source: Path) -> None:
        self._service, self._source = service, source
        self._group = grp.getgrgid(service.gid).gr_name
        self._owner = f"{service.user}:{self._group}"

    def configuration(self) -> Iterator[Outcome]:
        path, message = self._source, f"the service cannot read {self._source}"
        closed = self._closed_folders(path)
        if self._service.hides(path) or set(closed) - {real(path.parent)}:
            remedy = "It is a link to a place that the service cannot reach. Put a copy there."
            copy = f"sudo install -m 640 -g {self._group} {_q(real(path))} {_q(path)}.new"
            move = f"sudo mv {_q(path)}.new {_q(path)}"
            yield Outcome("service", "problem", message, remedy, (copy, move))
        elif closed or not self._may(path, os.R_OK):
            commands = self._sharing([*closed, path])
            yield Outcome("service", "problem", message, "Let its group read it.", commands)

    def named_file(self, table: str, key: str, path: Path) -> Iterator[Outcome]:
        hidden, folder = self._service.hides(path), self._service.config_path.parent
        # One that is missing is for its reader to complain of.
        if not os.path.isfile(path) or (self._may(path, os.R_OK) and not hidden):
            return
        message = f"the service cannot read {key} {path}" + ": its sandbox hides it" * hidden
        closed = self._closed_folders(path)
        # A file elsewhere may be another program's too, so its owner and mode are left alone.
        if real(path).is_relative_to(real(folder)):
            commands = self._sharing([*closed, path])
            yield Outcome("service", "problem", message, "Let its group read it.", commands)
            return
        copy = folder / path.name
        while os.path.lexists(copy):
            copy = copy.with_stem(f"{copy.stem}-copy")
        commands = (
            f"sudo install -m 640 -g {self._group} {_q(path)} {_q(copy)}",
            self._setting(table, key, copy),
        )
        remedy = f"Copy it to {copy}, and name that as {key}."
        yield Outcome("service", "problem", message, remedy, commands)

    def storage(self, directory: Path) -> Iterator[Outcome]:
        service = self._service
        hidden = service.hides(directory)
        if hidden or self._closed_folders(directory):
            usual = next(iter(service.state_directories), Path(Storage().directory))
            why = "its sandbox hides it" if hidden else "a folder above it is closed to its user"
            yield Outcome(
                "service",
                "problem",
                f"the service cannot reach directory {directory}: {why}",
                f"Keep the journal in {usual}. One that is in the old place is not moved.",
                (self._setting("storage", "directory", usual), _RESTART),
            )
        elif not service.lets_write(directory):
            yield Outcome(
                "service",
                "problem",
                f"directory {directory} is outside the service's sandbox, which makes it read-only",
                "Open the sandbox to it, for the daemon and for the page.",
                (*self._handing_over(directory), *_opening(directory), _RESTART),
            )
        elif not os.path.lexists(directory):
            # systemd makes a state directory, and the daemon one inside a folder of its own.
            parent = next(folder for folder in directory.parents if folder.exists())
            ours = any(directory.is_relative_to(state) for state in service.state_directories)
            if not ours and not (service.lets_write(parent) and self._may(parent, os.W_OK)):
                message = f"directory {directory} does not exist, and the service cannot make it"
                commands = (*self._handing_over(directory), _RESTART)
                yield Outcome("service", "problem", message, "Make it.", commands)
        else:
            yield from self._foreign_files(directory)

    def memory(self, directory: Path) -> Iterator[Outcome]:
        with as_user(self._service):
            ours = place.find_in_memory(directory, "", own=True)
        yield from self._foreign_files(ours) if ours else ()
        if roots := place.find_in_memory(directory, "", own=True):
            yield Outcome(
                "service",
                "warning",
                f"{roots} was left by a run as root, and the service will not send what is in it",
                "Remove it.",
                (f"sudo rm -r {_q(roots)}",),
            )

    def locks(self) -> Iterator[Outcome]:
        closed = [
            path for path in sorted(LOCKS.glob("sunwarden-*")) if not self._may(path, os.R_OK)
        ]
        if closed:
            message = f"the service cannot open {closed[0]}, which keeps two readers off one chip"
            command = f"sudo chmod 644 {' '.join(map(_q, closed))}"
            yield Outcome("service", "problem", message, "Let everyone read it.", (command,))

    def _foreign_files(self, folder: Path) -> Iterator[Outcome]:
        # On a read-only card nobody may write, and the check of the disk says so.
        if not os.path.isdir(folder) or os.statvfs(folder).f_flag & os.ST_RDONLY:
            return
        paths = [folder, *sorted(path for path in folder.iterdir() if path.name != "lost+found")]
        foreign = [
            path
            for path in paths
            if path.exists() and not self._may(path, os.R_OK | os.W_OK | os.X_OK * path.is_dir())
        ]
        vital = [path for path in foreign if path == folder or _JOURNAL_FILE.fullmatch(path.name)]
        if named := vital or foreign:
            more = f" and {len(named) - 1} more" * (len(named) > 1)
            yield Outcome(
                "service",
                "problem" if vital else "warning",
                f"the service cannot write {named[0]}{more}",
                "A command that ran as root can leave files so. Give them back.",
                (*self._handing_over(folder), _RESTART),
            )

    def _handing_over(self, folder: Path) -> tuple[str, ...]:
        if not folder.exists():
            return (
                f"sudo install -d -o {self._service.user} -g {self._group} -m 750 {_q(folder)}",
            )
        # The folder may hold much that is not the gateway's, so nothing here is recursive.
        files = [path for path in sorted(folder.iterdir()) if path.name != "lost+found"]
        if folder.name.startswith("sunwarden"):
            paths = [real(folder), *(path for path in files if not path.is_symlink())]
        else:
            paths = [real(folder), *(path for path in files if _JOURNAL_FILE.fullmatch(path.name))]
        named = " ".join(map(_q, paths))
        return f"sudo chown -h {self._owner} {named}", f"sudo chmod u+rwX {named}"

    def _sharing(self, paths: list[Path]) -> tuple[str, ...]:
        named = " ".join(map(_q, paths))
        return (f"sudo chgrp {self._group} {named} && sudo chmod g+rX {named}",)

    def _setting(self, table: str, key: str, value: Path) -> str:
        """A command that changes one key of the configuration, or else opens it in an editor."""
        line = writing.table(table, {key: str(value)}).splitlines()[-1]
        text = self._source.read_text("utf-8", "replace")
        if re.search(r"[\\|&]", line) or not re.search(rf"(?m)^\[{table}]", text):
            return f"sudo nano {_q(self._source)}"
        script = rf"/^\[{table}]/,/^\[/ s|^ *{key} *=.*|{line}|"
        return f"sudo sed -i {quote(script)} {_q(real(self._source))}"

    def _closed_folders(self, path: Path) -> list[Path]:
        """Those on the way to it that the service's user may not enter, whatever is above them."""
        folders = {real(folder) for folder in (*path.parents, *real(path).parents)}
        return [each for each in sorted(folders) if os.path.isdir(each) and not self._enters(each)]

    def _enters(self, folder: Path) -> bool:
        handle = os.open(folder, os.O_PATH)
        try:
            with as_user(self._service):
                return os.access(".", os.X_OK, dir_fd=handle, effective_ids=True)
        finally:
            os.close(handle)

    def _may(self, path: Path, mode: int) -> bool:
        with as_user(self._service):
            return os.access(path, mode, effective_ids=True)


def _named_files(config: Config) -> Iterator[tuple[str, str, Path]]:
    tables: list[tuple[str, dict[str, Any]]] = [
        ("mqtt", msgspec.structs.asdict(config.mqtt) if config.mqtt else {}),
        *(("sensor", table) for table in config.sensor),
        *(("output", table) for table in config.output),
    ]
    for name, table in tables:
        for key, value in table.items():
            if key.endswith("_file") and isinstance(value, str):
                yield name, key, Path(value)


def _opening(directory: Path) -> tuple[str, ...]:
    folders = [UNIT_FOLDERS[0] / f"{unit}.d" for unit in (UNIT, "sunwarden-web.service")]
    path = str(directory).replace("%", "%%")
    line = f'ReadWritePaths="-{path}"' if " " in path else f"ReadWritePaths=-{path}"
    files = " ".join(_q(folder / "storage.conf") for folder in folders)
    return (
        f"sudo mkdir -p {' '.join(map(_q, folders))}",
        f"printf '%s\\n' '[Service]' {quote(line)} | sudo tee {files}",
        "sudo systemctl daemon-reload",
    )


def _q(path: Path) -> str:
    return quote(str(path))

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
_USE_FILE = os.R_OK | os.W_OK
_USE_FOLDER = _USE_FILE | os.X_OK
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

    def configuration(self) -> Iterator[Outcome]:
        path, message = self._source, f"the service cannot read {self._source}"
        closed = self._closed_folders(path)
        if self._service.hides(path) or set(closed) - {real(path.parent)}:
            remedy = "It is a link to a place that the service cannot reach. Put a copy there."
            copy = f"sudo install -m 640 -g {self._group} {_quoted(real(path), path)}.new"
            yield _problem(message, remedy, copy, f"sudo mv {_quoted(path)}.new {_quoted(path)}")
        elif closed or not self._may(path, os.R_OK):
            yield self._share(message, path)

    def named_file(self, table: str, key: str, path: Path) -> Iterator[Outcome]:
        hidden, folder = self._service.hides(path), self._service.config_path.parent
        # A missing file is reported by whatever reads it.
        if not os.path.isfile(path) or (self._may(path, os.R_OK) and not hidden):
            return
        message = f"the service cannot read {key} {path}"
        message += ": its sandbox hides it" if hidden else ""
        if real(path).is_relative_to(real(folder)):
            yield self._share(message, path)
            return
        # A file elsewhere may be another program's too, so its owner and mode are left alone.
        copy = folder / path.name
        while os.path.lexists(copy):
            copy = copy.with_stem(f"{copy.stem}-copy")
        remedy = f"Copy it to {copy}, and name that as {key}."
        install = f"sudo install -m 640 -g {self._group} {_quoted(path, copy)}"
        yield _problem(message, remedy, install, self._setting(table, key, copy))

    def storage(self, directory: Path) -> Iterator[Outcome]:
        hidden = self._service.hides(directory)
        if hidden or self._closed_folders(directory):
            usual = next(iter(self._service.state_directories), Path(Storage().directory))
            why = "its sandbox hides it" if hidden else "a folder above it is closed to its user"
            message = f"the service cannot reach directory {directory}: {why}"
            remedy = f"Keep the journal in {usual}. One that is in the old place is not moved."
            yield _problem(message, remedy, self._setting("storage", "directory", usual), _RESTART)
        elif not self._service.lets_write(directory):
            why = "is outside the service's sandbox, which makes it read-only"
            remedy = "Open the sandbox to it, for the daemon and for the page."
            commands = *self._handing_over(directory), *_opening(directory), _RESTART
            yield _problem(f"directory {directory} {why}", remedy, *commands)
        elif os.path.lexists(directory):
            yield from self._foreign_files(directory)
        elif not self._will_be_made(directory):
            message = f"directory {directory} does not exist, and the service cannot make it"
            yield _problem(message, "Make it.", *self._handing_over(directory), _RESTART)

    def memory(self, directory: Path) -> Iterator[Outcome]:
        with as_user(self._service):
            own = place.find_in_memory(directory, "", own=True)
        if own:
            yield from self._foreign_files(own)
        if left := place.find_in_memory(directory, "", own=True):
            why = "was left by a run as root, and the service will not send what is in it"
            remove = f"sudo rm -r {_quoted(left)}"
            yield Outcome("service", "warning", f"{left} {why}", "Remove it.", (remove,))

    def locks(self) -> Iterator[Outcome]:
        locks = sorted(LOCKS.glob("sunwarden-*"))
        if closed := [path for path in locks if not self._may(path, os.R_OK)]:
            message = f"the service cannot open {closed[0]}, which keeps two readers off one chip"
            yield _problem(message, "Let everyone read it.", f"sudo chmod 644 {_quoted(*closed)}")

    def _will_be_made(self, directory: Path) -> bool:
        """systemd makes a state directory, and the daemon one in any folder that it may write."""
        if any(directory.is_relative_to(state) for state in self._service.state_directories):
            return True
        parent = next(folder for folder in directory.parents if folder.exists())
        return self._service.lets_write(parent) and self._may(parent, os.W_OK)

    def _foreign_files(self, folder: Path) -> Iterator[Outcome]:
        # On a read-only card nobody may write, and the check of the disk says so.
        if not os.path.isdir(folder) or os.statvfs(folder).f_flag & os.ST_RDONLY:
            return
        paths = [path for path in (folder, *_contents(folder)) if path.exists()]
        foreign = [p for p in paths if not self._may(p, _USE_FOLDER if p.is_dir() else _USE_FILE)]
        vital = [path for path in foreign if path == folder or _JOURNAL_FILE.fullmatch(path.name)]
        if named := vital or foreign:
            more = f" and {len(named) - 1} more" if len(named) > 1 else ""
            message = f"the service cannot write {named[0]}{more}"
            remedy = "A command that ran as root can leave files so. Give them back."
            commands = *self._handing_over(folder), _RESTART
            yield Outcome("service", "problem" if vital else "warning", message, remedy, commands)

    def _handing_over(self, folder: Path) -> list[str]:
        user, group = self._service.user, self._group
        if not folder.exists():
            return [f"sudo install -d -o {user} -g {group} -m 750 {_quoted(folder)}"]
        # The folder may hold much that is not the gateway's, so nothing here is recursive.
        if folder.name.startswith("sunwarden"):
            files = [path for path in _contents(folder) if not path.is_symlink()]
        else:
            files = [path for path in _contents(folder) if _JOURNAL_FILE.fullmatch(path.name)]
        named = _quoted(real(folder), *files)
        return [f"sudo chown -h {user}:{group} {named}", f"sudo chmod u+rwX {named}"]

    def _share(self, message: str, path: Path) -> Outcome:
        named = _quoted(*self._closed_folders(path), path)
        command = f"sudo chgrp {self._group} {named} && sudo chmod g+rX {named}"
        return _problem(message, "Let its group read it.", command)

    def _setting(self, table: str, key: str, value: Path) -> str:
        """A command that changes one key of the configuration, or else opens it in an editor."""
        line = writing.table(table, {key: str(value)}).splitlines()[-1]
        text = self._source.read_text("utf-8", "replace")
        if re.search(r"[\\|&]", line) or not re.search(rf"(?m)^\[{table}]", text):
            return f"sudo nano {_quoted(self._source)}"
        script = rf"/^\[{table}]/,/^\[/ s|^ *{key} *=.*|{line}|"
        return f"sudo sed -i {quote(script)} {_quoted(real(self._source))}"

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
    """Commands that open the sandboxes of the daemon and of the page to it."""
    folders = [UNIT_FOLDERS[0] / f"{unit}.d" for unit in (UNIT, "sunwarden-web.service")]
    path = str(directory).replace("%", "%%")
    line = f'ReadWritePaths="-{path}"' if " " in path else f"ReadWritePaths=-{path}"
    files = _quoted(*(folder / "storage.conf" for folder in folders))
    return (
        f"sudo mkdir -p {_quoted(*folders)}",
        f"printf '%s\\n' '[Service]' {quote(line)} | sudo tee {files}",
        "sudo systemctl daemon-reload",
    )


def _contents(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.name != "lost+found")


def _problem(message: str, remedy: str, *commands: str) -> Outcome:
    return Outcome("service", "problem", message, remedy, commands)


def _quoted(*paths: Path) -> str:
    return " ".join(quote(str(path)) for path in paths)

"""`check` for the installed service: run as its user, in its sandbox, with its own program."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from subprocess import PIPE, Popen, run
from typing import Any

import msgspec

from sunwarden.commission.access import obstacles
from sunwarden.commission.outcome import Outcome
from sunwarden.commission.service import UNIT, Service
from sunwarden.config import Config
from sunwarden.errors import InputError, describe

# systemd-run needs a running systemd, and its bus.
LIVE = (Path("/run/systemd/system"), Path("/run/dbus/system_bus_socket"))
# Settings that say when and what a service runs, rather than what it may do.
_NOT_SANDBOX = re.compile(
    r"Exec(?!Paths)|Type|Restart|Watchdog|Timeout|Notify|Standard|Syslog|Log|PIDFile|RemainAfter"
    r"|Runtime|StartLimit|SuccessExit|FailureAction"
)


def check_service(service: Service, config: Config, source: Path) -> Iterator[Outcome]:
    found = list(obstacles(service, config, source))
    yield from found
    if any(outcome.result == "problem" for outcome in found):
        remedy = "Mend the above, and check again."
        yield Outcome("service", "warning", "the sensors and the broker were not tried", remedy)
        return
    command = [*service.program, "check", "--json", "--config", str(source.absolute())]
    if all(path.exists() for path in LIVE):
        yield from _unloaded_changes()
        yield Outcome("service", "ok", f"checking as {service.user}, in its sandbox")
        yield from _outcomes(sandboxed(service, command))
    else:
        yield Outcome("service", "ok", f"checking as {service.user}; systemd is not running")
        who = {"user": service.uid, "group": service.gid, "extra_groups": service.groups}
        yield from _outcomes(command, **who)


def sandboxed(service: Service, command: list[str]) -> list[str]:
    kept = (f"{key}={value}" for key, value in service.settings if not _NOT_SANDBOX.match(key))
    return [
        *("systemd-run", "--quiet", "--pipe", "--wait", "--collect"),
        *(f"--property={setting}" for setting in kept),
        "--description=sunwarden check",
        *(word.replace("$", "$$") for word in command),
    ]


def _unloaded_changes() -> Iterator[Outcome]:
    question = ["systemctl", "show", "--value", "--property=NeedDaemonReload", UNIT]
    if run(question, capture_output=True, text=True).stdout.strip() == "yes":
        message = "its unit has changed, and systemd still has the old one"
        yield Outcome("service", "problem", message, "Load it.", ("sudo systemctl daemon-reload",))


def _outcomes(command: list[str], **who: Any) -> Iterator[Outcome]:
    # In memory, since the card may take no file.
    with open(os.memfd_create("errors"), "w+", encoding="utf-8", errors="replace") as errors:
        try:
            child = Popen(command, stdin=PIPE, stdout=PIPE, stderr=errors, cwd="/", **who)
        except OSError as error:
            yield _cannot_start(describe(error))
            return
        failed = False
        with child:
            for line in child.stdout or ():
                try:
                    outcome = Outcome(**msgspec.json.decode(line, type=dict[str, Any]))
                except (msgspec.DecodeError, TypeError):
                    continue  # A plugin has printed something.
                failed |= outcome.result == "problem"
                yield outcome
        errors.seek(0)
        said = errors.read().strip()
    if child.returncode == 2 and "sunwarden: " in said:
        raise InputError(said.partition("sunwarden: ")[2])
    if child.returncode != (1 if failed else 0):
        yield _cannot_start(said.rpartition("\n")[2] or f"exit status {child.returncode}")


def _cannot_start(why: str) -> Outcome:
    remedy = "Look at its unit and the log. Running install.sh again mends the program."
    commands = ("systemctl cat sunwarden", "sudo journalctl -n 20")
    return Outcome("service", "problem", f"its program does not run: {why}", remedy, commands)

"""Root's commands beside an installed service, whose user is `nobody` here.

They run in this process. `make vm-test` tries the same under a live systemd.
"""

import os
import pwd
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from sunwarden.cli import _sudo, main
from sunwarden.commission import access, rehearsal, service
from sunwarden.daemon import Daemon
from sunwarden.journal import place
from tests.homes import home
from tests.parts import fill, lines, write_config

UNIT = Path(__file__).parents[2] / "systemd/sunwarden.service"
NOBODY = pwd.getpwnam("nobody")
# Stands in for the service's program, since `nobody` may be unable to reach this Python.
PROGRAM = """#!/bin/sh
echo 'noise from a plugin'
printf '{"part": "user", "result": "ok", "message": "%s"}\\n' "$(id -un)"
"""


class System:
    def __init__(self, root):
        self.root, self.data = root, root / "lib/sunwarden"
        self.path = root / "etc/site.toml"
        for folder in ("units/sunwarden.service.d", "etc", "lib/sunwarden", "lock", "shm", "srv"):
            (root / folder).mkdir(0o755, parents=True)
        os.chown(self.data, NOBODY.pw_uid, NOBODY.pw_gid)
        (root / "shm").chmod(0o1777)
        (root / "program").write_text(PROGRAM)
        (root / "program").chmod(0o755)
        shutil.copy(UNIT, root / "units")
        self.drop_in(
            "User=nobody\nPrivateTmp=no\nExecStart=\n"
            f"ExecStart={root}/program run --config {self.path}\nInaccessiblePaths={root}/home"
        )
        self.configure()

    def drop_in(self, text, name="10-test.conf"):
        (self.root / "units/sunwarden.service.d" / name).write_text(f"[Service]\n{text}\n")

    def configure(self, directory=None, path=None, **tables):
        storage = {"directory": str(directory or self.data)}
        settings = home(storage=storage, sensor=[{"driver": "emulator"}], **tables)
        return write_config(path or self.path, settings)

    def sudo(self, *arguments, code=0, path=None):
        done = CliRunner().invoke(main, [*map(str, arguments), "--config", str(path or self.path)])
        assert (done.exit_code, os.geteuid(), os.getegid()) == (code, 0, 0), done.output
        return done.stdout

    def mend(self, named):
        """`check` must name it, and be content once its commands have been typed."""
        problem = lines(self.sudo("check", "--json", code=1))[0]
        assert named in problem["message"]
        script = "\n".join(['sudo() { "$@"; }', "systemctl() { :; }", *problem["commands"]])
        subprocess.run(["sh", "-ec", script], check=True, capture_output=True)
        assert "user: nobody\n\nReady to run" in self.sudo("check")


@pytest.fixture
def system(monkeypatch, cleanup):
    if os.geteuid():
        pytest.skip("it needs root")
    cleanup.callback(os.umask, os.umask(0o022))
    root = Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
    root.chmod(0o755)
    for module in (service, access):
        monkeypatch.setattr(module, "UNIT_FOLDERS", (root / "units",))
    for module in (_sudo, access):
        monkeypatch.setattr(module, "LOCKS", root / "lock")
    monkeypatch.setattr(service, "STATE", root / "lib")
    monkeypatch.setattr(place, "MEMORY", root / "shm")
    monkeypatch.setattr(rehearsal, "LIVE", (root / "no systemd",))
    monkeypatch.setattr("sunwarden.daemon.log.configure", lambda: None)
    monkeypatch.setattr("sunwarden.cli.run.on_termination", lambda stop: None)
    monkeypatch.setattr(Daemon, "run", lambda self: fill(Path(self.config.storage.directory), 3))
    return System(root)


def owners(folder):
    return {path.owner() for path in (folder, *folder.iterdir())}


def test_what_a_command_makes_is_the_services_but_a_report_is_roots(system, tmp_path):
    system.path.chmod(0o600)
    os.umask(0o077)
    (lock := system.root / "lock/sunwarden-i2c-1-40").touch()
    for command in (["run"], ["reset"], ["status"], ["export"], ["report", "-o", tmp_path / "r"]):
        system.sudo(*command)
        assert owners(system.data) == {"nobody"}
    assert (tmp_path / "r").owner() == "root" and lock.stat().st_mode & 0o777 == 0o644


def test_another_configuration_is_roots_unless_it_names_the_services_folder(system, tmp_path):
    path = system.configure(tmp_path / "data", tmp_path / "site.toml")
    system.sudo("run", path=path)
    assert owners(tmp_path / "data") == {"root"}
    system.sudo("run", path=system.configure(system.data, path))
    assert owners(system.data) == {"nobody"}


def test_with_no_service_root_is_root(system):
    (system.root / "units/sunwarden.service").unlink()
    system.sudo("run")
    assert (system.data / "journal.db").owner() == "root"


def test_init_writes_what_the_service_can_read(system):
    os.umask(0o077)
    label = "--id a --latitude 1 --longitude 2 --isc 6.54 --voc 21.6 --imp 6.1 --vmp 17.4"
    system.sudo("init", "--force", *label.split())
    found = system.path.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (0, NOBODY.pw_gid, 0o640)


def test_files_that_an_earlier_release_left_to_root(system):
    fill(system.data, 3)
    system.mend(f"cannot write {system.data}/journal.db")


def test_a_configuration_that_only_root_can_read(system):
    system.path.chmod(0o600)
    system.path.parent.chmod(0o700)
    system.mend(f"cannot read {system.path}")


@pytest.mark.parametrize(
    ("key", "name", "mode"),
    [
        ("password_file", "etc/a", 0o600),
        ("key_file", "srv/a b", 0o600),
        ("ca_file", "home/a", 0o644),
    ],
)
def test_a_secret_that_the_service_cannot_read(system, key, name, mode):
    (secret := system.root / name).parent.mkdir(exist_ok=True)
    secret.touch(mode)
    login = {"url": "mqtts://127.0.0.1", "username": "u", "cert_file": str(system.path)}
    system.configure(mqtt={**login, key: str(secret)})
    system.mend(f"cannot read {key} {secret}")


@pytest.mark.parametrize(
    ("name", "named"), [("srv/solar log", "outside the service's sandbox"), ("home/a", "hides it")]
)
def test_a_directory_that_the_sandbox_does_not_offer(system, name, named):
    system.configure(system.root / name)
    system.mend(named)


def test_a_program_that_does_not_run_is_a_problem(system):
    (system.root / "program").write_text("#!/bin/sh\necho 'ImportError: x' >&2; exit 1\n")
    assert "does not run: ImportError: x" in system.sudo("check", code=1)


def test_the_shipped_sandbox(system):
    system.drop_in("User=nobody")
    unit = service.Service.installed()
    places = map(Path, ("/home/pi/a", "/root/a", "/tmp/a", "/var/tmp/a", "/mnt/a", "/homes"))
    assert list(map(unit.hides, places)) == [True] * 4 + [False] * 2
    assert unit.lets_write(system.data / "a") and not unit.lets_write(Path("/mnt/a"))
    command = " ".join(rehearsal.sandboxed(unit, ["true"]))
    assert "=User=nobody" in command and "=ProtectSystem=strict" in command
    assert "Restart" not in command and "Type" not in command

"""What a plugin's author is given: plain I²C, paths, warnings and tracebacks."""

import ctypes
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import smbus2
from click.testing import CliRunner

from sunwarden.acquire.registry import Registry
from sunwarden.cli import main
from sunwarden.commission import bench
from sunwarden.errors import InputError
from sunwarden.sdk import I2CDevice, Sensor, Settings, hookimpl
from sunwarden.sdk.testing import Bench, CommandChip, RegisterChip
from tests.gateway.test_supervision import Steady, registry_of


def test_plain_transfers_reach_the_kernel_as_one_message_each(monkeypatch):
    seen = []

    def ioctl(_descriptor, request, data):
        (message,) = data.msgs[: data.nmsgs]
        if message.flags:
            ctypes.memmove(message.buf, b"\xbe\x00\x92", message.len)
        seen.append((request, message.addr, message.flags, bytes(message)))

    monkeypatch.setattr(smbus2.smbus2, "ioctl", ioctl)
    chip = I2CDevice(smbus2.SMBus(), 0x44)
    chip.send(b"\xfd\x00")
    assert chip.receive(3) == b"\xbe\x00\x92"
    # I2C_RDWR is 0x0707 in linux/i2c-dev.h, and I2C_M_RD is 1.
    assert seen == [(0x0707, 0x44, 0, b"\xfd\x00"), (0x0707, 0x44, 1, b"\xbe\x00\x92")]
    with pytest.raises(TypeError, match="0xfd"):
        chip.send(0xFD)
    with pytest.raises(OSError, match="only registers"):
        I2CDevice(SimpleNamespace(), 0x44).receive(1)


def test_either_fake_chip_takes_either_transfer(tmp_path):
    kit = Bench(tmp_path)
    kit.buses.i2c_chips[1, 0x44] = CommandChip({b"\xfd": b"ab"}, kit.clock, 0.01)
    kit.buses.i2c_chips[1, 0x48] = RegisterChip({})
    with kit.buses.i2c_device(1, 0x44) as chip:
        for call, words in [
            (lambda: chip.receive(2), "no reply"),
            (lambda: chip.write(1, b"\2"), "no command 01 02"),
            (lambda: chip.read(0xFD, 2), "busy"),
        ]:
            with pytest.raises(OSError, match=words):
                call()
        kit.clock.sleep(0.01)
        assert chip.receive(3) == b"ab\xff"
    with kit.buses.i2c_device(1, 0x48) as chip:
        chip.send(b"\x05ab")
        assert chip.receive(2) == chip.read(5, 2) == b"ab"


def test_paths_start_at_the_configuration_or_the_bench(gateway, tmp_path):
    class Files(Settings, frozen=True):
        table: Path | None = None
        more: tuple[Path, ...] = ()

    class Filed(Sensor[Files]):
        driver = "filed"

    def built(**keys):
        home = gateway(sensor=[{"driver": "filed", **keys}])
        (plan,) = bench.plans(home.config, "sensor", str(home.path), None, registry_of([Filed]))
        return plan.build().settings

    wanted = Files(tmp_path / "gateway/a.csv", (Path("/b"), Path.home() / "c"))
    assert built(table="a.csv", more=["/b", "~/c"]) == wanted
    with pytest.raises(InputError, match=r"sensor 1\.table: expected a path"):
        built(table=5)
    for given in ("a.csv", Path("a.csv")):
        assert Bench(tmp_path).build(Filed, table=given).settings.table == tmp_path / "a.csv"


@pytest.mark.parametrize(
    ("name", "function", "words"),
    [
        ("sunwarden_sensors", lambda: [Steady], "put @hookimpl"),
        ("sunwarden_sensor", hookimpl(lambda: [Steady]), "did you mean 'sunwarden_sensors'"),
        ("sunwarden_check", list, "did you mean 'sunwarden_checks'"),
        ("sensors", lambda: [Steady], "it has no hook"),
        ("sunwarden_sensors", hookimpl(lambda: None), "returns nothing"),
        ("sunwarden_sensors", hookimpl(lambda: Steady), "must return a list, not a class"),
        ("sunwarden_sensors", hookimpl(lambda: ["steady"]), "must list classes"),
        ("sunwarden_sensors", hookimpl(lambda: [Sensor]), "needs a name: driver"),
        ("sunwarden_checks", hookimpl(lambda: [Steady]), "which is no Check"),
    ],
)
def test_a_mistake_in_a_hook_is_named(name, function, words):
    registry, plugin = Registry(), SimpleNamespace(**{name: function})
    registry._load(SimpleNamespace(name="mine", load=lambda: plugin))
    assert words in (registry.warnings | registry.broken)["mine"]
    assert not registry.sensors


PLUGIN = """
from sunwarden.sdk import *

class Keys(Settings, frozen=True):
    api_key: str

class Buggy(Sensor[Keys]):
    driver = "buggy"
    def read(self):
        url = "https://me:" + "hunter" + "2@example.invalid/?sig=hunter" + "3"
        raise LookupError(self.settings, url)

class Unplugged(Sensor[Settings]):
    driver = "unplugged"
    def read(self):
        raise SensorError("look at the plug")

class Sloppy(Check):
    code = "sloppy"
    def judge(self, sample):
        return sample["nothing"]

@hookimpl
def sunwarden_sensors():
    return [Buggy, Unplugged]

@hookimpl
def sunwarden_checks():
    return [Sloppy]

def sunwarden_outputs():
    return []
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    for name, entries in ("trial", "[sunwarden]\ntrial = trial_plugin\n"), ("torn", "[a]\n\0\0"):
        (info := tmp_path / f"{name}-1.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(entries)
    (tmp_path / "trial_plugin.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sunwarden.cli.read.on_termination", lambda _: None)
    yield
    sys.modules.pop("trial_plugin", None)


SENSORS = [{"driver": "buggy", "api_key": "hunter\\1"}, {"driver": "unplugged"}]


@pytest.mark.parametrize("command", ["read", "check"])
def test_a_bug_has_a_traceback_with_no_secret(installed, gateway, command):
    done = CliRunner().invoke(main, [command, "--config", str(gateway(sensor=SENSORS).path)])
    assert done.exit_code == 1
    assert done.output.count("Traceback") == done.output.count("trial_plugin.py") == 2
    for words in ('sample["nothing"]', "look at the plug", "put @hookimpl", "is damaged"):
        assert words in done.output
    assert "hunter2" not in done.output and "hunter\\" not in done.output
    assert "hunter3" not in done.output and "worker.py" not in done.output


def test_the_log_has_each_traceback_once(installed, gateway, tmp_path):
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    home = gateway(sensor=SENSORS).start(
        env=os.environ | {"PYTHONPATH": path, "INVOCATION_ID": "1"}
    )
    home.advance(10)
    home.stop()
    log = home.log.read_text()
    assert log.count("Traceback") == 2 and log.count("put @hookimpl") == 1
    assert "hunter\\" not in log + json.dumps(home.records())

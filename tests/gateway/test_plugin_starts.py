"""Plugins at the start and the end: their names, their refusals and their threads."""

import ipaddress
import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from sunwarden.acquire.registry import Registry
from sunwarden.cli import main
from sunwarden.commission import bench
from sunwarden.daemon import Daemon
from sunwarden.errors import InputError
from sunwarden.sdk import Check, Output, Sensor, Settings, Site
from tests.gateway.test_supervision import registry_of, running  # noqa: F401
from tests.parts import cli, install_plugin, lines, until

NAMESAKE = """
from sunwarden.sdk import *

class Keys(Settings, frozen=True):
    mine: int

class Mine(Sensor[Keys]):
    driver = {!r}

@hookimpl
def sunwarden_sensors():
    return [Mine]
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def put(name, source):
        install_plugin(tmp_path, name, source)
        monkeypatch.syspath_prepend(tmp_path)

    yield put
    sys.modules.pop("outsider", None)


@pytest.mark.parametrize("driver", ["ina228", "ina238", "mqtt"])
@pytest.mark.parametrize("name", ["a", "z", None], ids=["first", "last", "same name"])
def test_a_plugin_keeps_a_name_that_was_built_in_later(install, gateway, driver, name):
    install(name or driver, NAMESAKE.format(driver))
    home, registry = gateway(sensor=[{"driver": driver, "mine": 1}]), Registry.discover()
    (plan,) = bench.plans(home.config, "sensor", "", None, registry)
    assert plan.build().settings.mine == 1 and not registry.broken
    for command in (["plugins"], ["check", "--config", home.path]):
        assert (
            "outsider is used in place of the built-in" in CliRunner().invoke(main, command).output
        )


def test_but_none_that_always_was(install):
    install("z", NAMESAKE.format("ina226"))
    assert "already offered" in Registry.discover().broken["z"]


def test_such_a_plugin_that_does_not_load_is_a_fault_until_it_is_mended(install, gateway, tmp_path):
    install("mqtt", "import a_missing_library")
    (plan,) = bench.plans(gateway(sensor=[{"driver": "mqtt", "mine": 1}]).config, "sensor", "")
    assert "the plugin mqtt cannot be loaded" in plan.attempt(plan.build).reason
    (tmp_path / "outsider.py").write_text(NAMESAKE.format("mqtt"))
    assert plan.build().settings.mine == 1


ACCIDENTS = {
    "json": lambda: json.loads(""),
    "unicode": lambda: b"\xff".decode(),
    "int": lambda: int("0x44"),
    "a library's raise": lambda: ipaddress.ip_address("pi"),
}


def driver_that(act, base, where):
    class Keys(Settings, frozen=True):
        def __post_init__(self):
            where == "settings" and act()

    class Odd(base[Keys]):
        driver = "odd"

        def __init__(self, settings, context):
            act()

    return Odd


@pytest.mark.parametrize("where", ["driver", "settings"])
@pytest.mark.parametrize("accident", ACCIDENTS)
def test_an_accident_at_creation_costs_only_that_plugin(running, accident, where):  # noqa: F811
    class OddCheck(Check):
        code = "odd_check"

        def __init__(self, home):
            ACCIDENTS[accident]()

    sensor, output = (driver_that(ACCIDENTS[accident], base, where) for base in (Sensor, Output))
    registry = registry_of([sensor], [output], [OddCheck])
    home = running(
        registry,
        sensor=[{"driver": "odd"}, {"driver": "steady"}],
        output=[{"driver": "odd", "name": "lamp"}],
    )
    culprits = {"odd", "lamp", "odd_check"}
    until(lambda: {event.get("subject") for event in home.records("event")} >= culprits)
    assert home.records("sample")[-1]["battery_voltage_v"] == 12.6
    assert registry.bugs.names == culprits


def refuse():
    raise ValueError("gain must be even")


@pytest.mark.parametrize("where", ["driver", "settings"])
@pytest.mark.parametrize(
    ("act", "words"), [(refuse, "must be even"), (lambda: Site("a", 1.0), "give both")]
)
def test_a_deliberate_refusal_refuses_the_configuration(gateway, act, words, where):
    home = gateway(sensor=[{"driver": "odd"}])
    with pytest.raises(InputError, match=f"sensor 1.*{words}"):
        Daemon(home.config, registry=registry_of([driver_that(act, Sensor, where)]))


LINGERER = """
import atexit, threading
from sunwarden.sdk import *

class Lingerer(Sensor[Settings]):
    driver = "lingerer"
    def __init__(self, settings, context):
        threading.Timer(600, print).start()
    def read(self):
        return {"air_temp_c": 20.0, "module_temp_c": float("nan")}

atexit.register(print, '{"said": "goodbye"}')

@hookimpl
def sunwarden_sensors():
    return [Lingerer]
"""


@pytest.fixture
def lingering(tmp_path, gateway):
    install_plugin(tmp_path, "lingerer", LINGERER)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    return gateway(sensor=[{"driver": "lingerer"}]), os.environ | {"PYTHONPATH": path}


@pytest.mark.parametrize("command", ["read", "check"])
def test_a_plugins_thread_does_not_keep_a_command_from_ending(lingering, command):
    home, environment = lingering
    done = cli(command, "--json", "--config", home.path, code=1, env=environment)
    *ours, last = lines(done.stdout)
    assert ours and last == {"said": "goodbye"}


def test_nor_the_daemon_as_it_is_installed(lingering, monkeypatch):
    home, environment = lingering
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    script = "import {0}; {0}.{1}()".format(*project["scripts"]["sunwarden"].split(":"))
    monkeypatch.setattr("tests.parts.SUNWARDEN", [sys.executable, "-c", script])
    home.start(env=environment).advance(1)
    home.stop()
    assert "stopped" in home.log.read_text()


def test_a_program_that_calls_a_command_lives_on(lingering):
    home, environment = lingering
    caller = f"""
import os, click.testing, sunwarden.cli as cli
words = ["read", "--config", {str(home.path)!r}]
os._exit(40 + cli.main(words, standalone_mode=False)
         + click.testing.CliRunner().invoke(cli.main, words).exit_code)
"""
    assert subprocess.run([sys.executable, "-c", caller], env=environment).returncode == 42

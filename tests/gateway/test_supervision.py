"""A plugin that misbehaves costs only itself."""

import os
import socket
import threading
import time
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunwarden.acquire.registry import Registry
from sunwarden.acquire.sensors import sift
from sunwarden.daemon import Daemon
from sunwarden.errors import InputError
from sunwarden.sdk import Check, Finding, Output, Sensor, SensorError, Settings, hookimpl
from tests.parts import cli, lines, until


class Steady(Sensor[Settings]):
    driver = "steady"

    def read(self):
        return {"battery_voltage_v": 12.6}


def registry_of(sensors=(), outputs=(), checks=()):
    registry = Registry()
    registry.add(
        type(
            "Plugin",
            (),
            {
                "sunwarden_sensors": hookimpl(lambda self: [Steady, *sensors]),
                "sunwarden_outputs": hookimpl(lambda self: outputs),
                "sunwarden_checks": hookimpl(lambda self: checks),
            },
        )()
    )
    return registry


@pytest.fixture
def running(gateway, cleanup):
    def start(registry, **tables):
        home = gateway(interval_s=0.02, **tables)
        daemon = Daemon(home.config, registry=registry)
        thread = threading.Thread(target=daemon.run)
        thread.start()
        cleanup.callback(lambda: (daemon.stop.request(), thread.join()))
        home.advance(1)
        return home

    return start


def fail(error):
    raise error


BEHAVIOURS = {
    "raises": lambda state: fail(OSError(121, "Remote I/O error")),
    "exits": lambda state: fail(SystemExit(1)),
    "hangs": lambda state: state.released.wait(),
    "nan": lambda state: {"air_temp_c": float("nan")},
    "impossible": lambda state: {"air_temp_c": 654.0},
    "text": lambda state: {"air_temp_c": "warm"},
    "no dictionary": lambda state: None,
    "forges a field": lambda state: {"seq": 1.0},
}


@pytest.mark.parametrize("behaviour", [*BEHAVIOURS, "absent"])
def test_a_bad_sensor_makes_one_event_and_comes_back(running, behaviour):
    state = SimpleNamespace(broken=True, released=threading.Event())

    class Flaky(Sensor[Settings]):
        driver = "flaky"

        def open(self):
            if state.broken and behaviour == "absent":
                raise SensorError("not on the bus")

        def read(self):
            return BEHAVIOURS[behaviour](state) if state.broken else {"air_temp_c": 20.0}

    sensors = [{"driver": "steady"}, {"driver": "flaky", "timeout_s": 0.1}]
    home = running(registry_of([Flaky]), sensor=sensors)
    until(lambda: home.records("event"))
    home.advance(40)
    assert sum(thread.name == "flaky" for thread in threading.enumerate()) <= 3
    samples = home.records("sample")
    assert not any("air_temp_c" in sample for sample in samples)
    assert sum("battery_voltage_v" in sample for sample in samples) > 0.9 * len(samples)
    state.broken = False
    until(lambda: len(home.records("event")) == 2)
    state.released.set()
    raised, cleared = home.records("event")
    assert (raised["code"], raised["subject"], cleared["state"]) == (
        "sensor_fault",
        "flaky",
        "cleared",
    )
    assert any(sample.get("air_temp_c") == 20 for sample in home.records("sample"))


def test_a_sensor_slower_than_the_interval_is_no_fault(running):
    class Slow(Sensor[Settings]):
        driver = "slow"

        def read(self):
            time.sleep(0.2)
            return {"air_temp_c": 20.0}

    home = running(registry_of([Slow]), sensor=[{"driver": "slow"}])
    until(lambda: sum("air_temp_c" in sample for sample in home.records("sample")) >= 4)
    assert not home.records("event")


def test_a_plugin_that_fails_on_import_is_a_fault_until_it_is_mended(gateway, tmp_path):
    info = tmp_path / "late-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: late\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sunwarden]\nlate = late_plugin\n")
    (tmp_path / "late_plugin.py").write_text(
        "import its_library\nfrom sunwarden.sdk import *\n"
        "class Late(Sensor[Settings]):\n driver = 'late'\n def "
        "read(self): return {'rain_mm': 2.0}\n"
        "@hookimpl\ndef sunwarden_sensors(): return [Late]\n"
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    home = gateway(sensor=[{"driver": "emulator"}, {"driver": "late"}]).start(env=env)
    assert "its_library" in until(lambda: home.status()["faults"])[0]["message"]
    kinds = {row["name"]: row["kind"] for row in lines(cli("plugins", "--json", env=env).stdout)}
    assert (kinds["late"], kinds["ina226"], kinds["gpio_alarm"]) == ("broken", "sensor", "output")
    (tmp_path / "its_library.py").write_text("")
    until(lambda: not home.status()["faults"] and home.status()["sample"].get("rain_mm") == 2)


def test_plugins_add_checks_and_outputs_and_may_fail(running):
    seen = []

    class Lamp(Output[Settings]):
        driver = "lamp"

        def write(self, record):
            seen.append(record)

    class Fuse(Output[Settings]):
        driver = "fuse"

        def write(self, record):
            record.clear()
            raise OSError("blown")

    class Flat(Check):
        code, raise_after_s = "flat", 0.05

        def judge(self, sample):
            return (
                Finding("It is flat.", "Charge it.") if sample["battery_voltage_v"] < 13 else False
            )

    class Buggy(Check):
        code = "buggy"

        def judge(self, sample):
            return sample["nothing"]

    registry = registry_of([], [Fuse, Lamp], [Flat, Buggy])
    home = running(
        registry, sensor=[{"driver": "steady"}], output=[{"driver": "fuse"}, {"driver": "lamp"}]
    )
    wanted = {("flat", None), ("plugin_fault", "buggy"), ("plugin_fault", "fuse")}
    until(
        lambda: (
            {(r["code"], r.get("subject")) for r in list(seen) if r["kind"] == "event"} >= wanted
        )
    )
    assert seen[:5] == home.records()[:5]


def test_mistakes_in_sensor_tables_are_all_named_before_anything_starts(gateway):
    sensors = [
        {"driver": "emulatr"},
        {"driver": "emulator", "cloud": 0.1},
        {"driver": "emulator"},
        {"driver": "emulator"},
    ]
    home = gateway(sensor=sensors)
    with pytest.raises(InputError) as caught:
        Daemon(home.config)
    for words in ("did you mean 'emulator'", "did you mean 'clouds'", "both give array_voltage_v"):
        assert words in str(caught.value)
    assert not home.directory.exists()


def test_systemd_hears_ready_and_a_watchdog_for_each_sample(gateway, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"sunwarden-test-{os.getpid()}"
        manager.bind(f"\0{name}")
        manager.settimeout(30)
        env = {"NOTIFY_SOCKET": f"@{name}", "INVOCATION_ID": "1", "WATCHDOG_USEC": "300000000"}
        home = gateway(interval_s=3600).start(env=os.environ | env)
        heard = [manager.recv(100) for _ in range(3)]
        home.stop()
        assert heard == [b"WATCHDOG_USEC=10800000000", b"READY=1", b"WATCHDOG=1"]
        assert b"STOPPING=1" in (manager.recv(100) for _ in range(2))
    assert [entry["event"] for entry in lines(home.log.read_text())] == ["started", "stopped"]


@given(
    st.dictionaries(
        st.text() | st.integers() | st.just("poa_w_m2"),
        st.floats() | st.integers() | st.none() | st.text(),
    )
)
def test_whatever_a_sensor_returns_only_finite_numbers_pass(readings):
    good, _ = sift(readings)
    assert all(name.isascii() and abs(value) < float("inf") for name, value in good.items())
    assert -50 <= good.get("poa_w_m2", 0) <= 2000


def test_a_sensor_is_visited_between_reads_and_may_fail_there(gateway, cleanup):
    calls = []

    class Averaging(Steady):
        driver = "averaging"

        def close(self):
            calls.append("close")

        def between_reads(self):
            calls.append("visit")
            return 0.01 if len(calls) < 3 else "soon"

    home = gateway(interval_s=3600, sensor=[{"driver": "averaging"}])
    daemon = Daemon(home.config, registry=registry_of([Averaging]))
    thread = threading.Thread(target=daemon.run)
    thread.start()
    cleanup.callback(lambda: (daemon.stop.request(), thread.join()))
    until(lambda: "close" in calls)
    assert calls[:4] == ["visit", "visit", "visit", "close"] and thread.is_alive()

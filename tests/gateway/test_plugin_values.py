"""Whatever a plugin gives can be stored and collected, and what it leaves behind is cleared."""

import json
import signal
import sys
import time
import tomllib
from contextlib import closing, suppress
from decimal import Decimal
from enum import StrEnum
from fractions import Fraction
from itertools import count, repeat
from math import inf, nan
from pathlib import Path

import jsonschema
import msgspec
import numpy as np
import pytest

from sunwarden import batch
from sunwarden.acquire.boundary import calls, values
from sunwarden.acquire.schedule import Schedule, Tick
from sunwarden.acquire.sensors import Sensors
from sunwarden.analysis import Analyser, Reading
from sunwarden.analysis.advice import finding
from sunwarden.analysis.reading import When
from sunwarden.commission import bench, plugins, survey
from sunwarden.daemon.recorder import Recorder
from sunwarden.fleet.payloads import open_delivery
from sunwarden.journal import Journal
from sunwarden.pv.units import DAY_S
from sunwarden.records import stamp
from sunwarden.sdk import Check, Finding, Problem, Sensor, SensorError
from sunwarden.sdk.testing import FakeBuses, FakeClock
from tests.gateway.test_supervision import fail, registry_of
from tests.homes import home

SITE = home()
SCHEMA = jsonschema.Draft202012Validator(
    json.loads((Path(__file__).parents[2] / "docs/record.schema.json").read_text())
)
FLAT = Finding("It is flat.", "Charge it.")


class Spiteful(Exception):
    __str__ = __repr__ = __float__ = __bool__ = __iter__ = lambda self: fail(SystemExit())


class Sly(str):
    __str__ = encode = __getitem__ = lambda *_, **__: fail(ValueError())


class BadMapping(dict):
    items = Spiteful.__iter__


class Bare(SensorError):
    def __init__(self):
        pass


LOOP = []
LOOP.append(LOOP)
ODD = [
    *(np.float32(1.5), np.int64(3), np.True_, np.arange(900), np.array([2.0]), np.ma.masked),
    *(np.complex64(1j), np.str_("a"), Decimal("1.5"), Decimal("sNaN"), Fraction(10**400), True),
    *(nan, -inf, 10**5000, 9.9999999e14, None, b"\xff", (1, 2), LOOP, {"a": {"b": 1}}, object),
    *(
        "\ud800\0\x1b",
        "\\u0000",
        "[{" * 99,
        '"😀' * 9000,
        "",
        Sly("a"),
        Spiteful(),
        BadMapping(a=1),
    ),
    {f"{n}" + '"' * 99: '["' * 500 for n in range(999)},
]
each_odd = pytest.mark.parametrize("odd", ODD, ids=map(str, range(len(ODD))))


def check_of(judge, **attributes):
    names = {"code": "flat", "raise_after_s": 0, "clear_after_s": 0} | attributes
    return type("Trial", (Check,), {"judge": lambda self, sample: judge(sample), **names})


def feed(analyser, after_s=60.0, channels=None, failures=None):
    """One reading's events, once all its records have passed for sound."""
    at = (analyser.memory.pace.time or 1.775e9) + after_s
    bodies = analyser.analyse(Reading(at, channels or {}, after_s, failures=failures))
    records = [stamp(body, SITE.site.id, "s", n + 1) for n, body in enumerate(bodies)]
    for record in records:
        SCHEMA.validate(record)
        payload = msgspec.json.encode(record)
        assert not open_delivery(SITE.site.id, record["kind"], payload, False).problem
    assert batch.decode(batch.encode(records)) == records
    return [record for record in records if record["kind"] == "event"]


def told(events):
    return [(event["code"], event.get("subject"), event["state"]) for event in events]


@each_odd
def test_anything_from_a_check_is_stored_collected_and_cleared(odd):
    def keyed(_):
        names = ("value", "occurrences", "candidates", "lost_wh_per_day")
        return Finding("a", "b", evidence={**dict.fromkeys(names, odd), odd: 1})

    kinds = [
        check_of(lambda _: odd, code="verdict"),
        check_of(lambda _: Finding(odd, odd, evidence=odd), code="words"),
        check_of(lambda _: Finding("a", "b", odd), code="severity"),
        check_of(lambda _: Finding("a", "b", evidence={"value": odd}), code="evidence"),
        check_of(keyed, code="keyed"),
        check_of(lambda _: fail(RuntimeError(odd)), code="raises"),
        check_of(lambda _: FLAT, code="delay", raise_after_s=odd),
        check_of(lambda _: FLAT, code=odd),
    ]
    analyser = Analyser(SITE, kinds)
    raised = feed(analyser)
    assert len(raised) >= 7
    restarted = Analyser(SITE, saved=analyser.save())
    assert len(feed(restarted)) == len(raised)
    assert not restarted.faults.active and not restarted.memory.ledger.tallies


def test_useful_values_are_kept_as_plain_ones():
    given = {"a": np.float64(1.5), "b": np.int8(2), "c": np.True_, "d": Decimal("0.25")}
    given |= {"e": np.array([4.0]), Sly("f"): Fraction(1, 2)}
    wanted = {"a": 1.5, "b": 2, "c": 1, "d": 0.25, "e": 4, "f": 0.5}
    assert values.sift(given) == (wanted, "")
    severity = StrEnum("Level", ["critical"]).critical
    found = Finding(Sly("a"), "b", severity, given | {7: np.str_("x"), "no": np.ma.masked})
    analyser = Analyser(SITE, [check_of(lambda s: np.bool_(s["x_v"] > 0) and found)])
    (event,) = feed(analyser, channels={"x_v": 1.0})
    assert (event["severity"], event["evidence"]) == ("critical", wanted | {"7": "x"})
    assert told(feed(analyser, channels={"x_v": 0.0})) == [("flat", None, "cleared")]


def spin(_):
    while True:
        with suppress(Exception):
            time.sleep(9)


@pytest.mark.parametrize(
    "kind",
    [
        check_of(lambda sample: sample.update(time=1)),
        *(check_of(lambda _, e=e: fail(e)) for e in (SystemExit, KeyboardInterrupt, Spiteful)),
        check_of(None, __init__=lambda *_: fail(BaseException())),
        check_of(lambda _: FLAT, code="blackout"),
        check_of(lambda _: FLAT, code="sensor_fault/x"),
        check_of(lambda _: FLAT, clear_after_s=nan),
    ],
)
def test_a_bad_check_costs_only_itself(kind):
    events = feed(Analyser(SITE, [kind, check_of(lambda _: FLAT, code="Older-Style")]))
    assert [event["code"] for event in events] == ["plugin_fault", "Older-Style"]


def test_a_check_that_hangs_is_interrupted_and_rested(monkeypatch):
    monkeypatch.setattr(calls, "LIMIT_S", 0.1)
    tries = []
    analyser = Analyser(SITE, [check_of(lambda sample: spin(tries.append(1)))])
    assert "no answer within" in feed(analyser)[0]["message"]
    for after_s, wanted in (60, 1), (3600, 2), (7200, 2):
        feed(analyser, after_s)
        assert len(tries) == wanted
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_bare_except_does_not_keep_a_hang_going():
    def stubborn():
        for _ in range(50):
            try:  # noqa: SIM105
                time.sleep(9)
            except:  # noqa: E722
                pass

    started = time.monotonic()
    assert "no answer" in calls.attempt(stubborn, limit_s=0.05).reason
    assert time.monotonic() - started < 2 and sys.exception() is None


def test_the_keyboard_still_interrupts():
    with pytest.raises(KeyboardInterrupt):
        calls.attempt(lambda: signal.default_int_handler(signal.SIGINT, None))


def test_no_number_of_checks_overfills_a_sample():
    kinds = [check_of(lambda _: FLAT, code=f"c{n:063}") for n in range(101)]
    analyser = Analyser(SITE, kinds)
    assert len(analyser.analyse(Reading(1.775e9, {}, None))[0]["faults"]) <= 70


def plans_of(*behaviours, **methods):
    kinds = [
        type("Trial", (Sensor,), {"driver": f"d{n}", "read": read, **methods})
        for n, read in enumerate(behaviours)
    ]
    site = msgspec.structs.replace(SITE, sensor=[{"driver": kind.driver} for kind in kinds])
    return bench.plans(site, "sensor", "test", None, registry_of(kinds))


def read_into(analyser, sensors):
    results = sensors.read(inf)
    channels = {k: v for result in results.values() for k, v in result.readings.items()}
    failures = {name: result.failure for name, result in results.items()}
    assert not any("no answer" in failure for failure in failures.values())
    return feed(analyser, 60, channels, failures)


@each_odd
def test_anything_from_a_driver_is_stored_and_collected(odd, tmp_path):
    def salvaging(_):
        error = SensorError("half")
        error.readings = odd
        raise error

    plans = plans_of(
        lambda _: odd,
        lambda _: {"x_v": odd, "load_energy_wh": odd, "air_temp_c": odd},
        lambda _: {odd: 1.0},
        lambda _: fail(SensorError(odd)),
        salvaging,
        lambda _: fail(Bare()),
        channels=lambda self: odd if self.driver == "d0" else (),
        check=lambda self: odd if self.driver == "d0" else [Problem(odd, odd, odd)],
        scan=classmethod(lambda *_: [{"address": odd, "note": odd}, odd]),
        close=lambda _: fail(SystemExit()),
    )
    analyser = Analyser(SITE)
    with closing(Sensors(plans)) as sensors:
        assert len([event for _ in range(3) for event in read_into(analyser, sensors)]) >= 4
    msgspec.json.encode([plugins.ratings(plan) for plan in plans[:2]])
    registry = plans[0].registry
    registry.sensors = {"d0": registry.sensors["d0"]}
    found = list(survey.survey(registry, FakeBuses(tmp_path), []))
    tomllib.loads("".join(map(survey.as_toml, found)).encode().decode())
    msgspec.json.encode(found)


def test_channels_without_end_are_cut_off():
    numbers = count()
    plans = plans_of(
        *[lambda _: {f"c{next(numbers):063}": -1.234567e-200 for _ in range(64)}] * 4,
        lambda _: {"air_temp_c": 20},
        channels=lambda _: repeat(None),
    )
    with closing(Sensors(plans)) as sensors:
        read_into(Analyser(SITE), sensors)
        results = sensors.read(inf)
    assert "too many channels" in results["d0"].failure
    assert results["d4"] == ({"air_temp_c": 20}, "")


def test_a_hook_or_constructor_that_hangs_does_not_hold_up_the_start(monkeypatch):
    monkeypatch.setattr(calls, "LIMIT_S", 0.05)
    (plan,) = plans_of(None, __init__=lambda *_: spin(None))
    plan.registry._load(type("Entry", (), {"name": "stuck", "load": spin})())
    assert "no answer" in plan.registry.broken["stuck"]


@pytest.fixture
def boot(tmp_path):
    """Start on the same journal with these checks, and give the events of a sample at each time."""
    clock = FakeClock()
    clock.boot_id = "boot"

    def start(checks, *waits_s, broken=()):
        registry = registry_of(checks=checks)
        registry.broken = dict.fromkeys(broken, "no library")
        with closing(Journal(tmp_path, SITE.site.id, 10)) as journal:
            recorder, stored = Recorder(SITE, registry, journal, Schedule(clock, 60, True)), []
            for wait_s in waits_s:
                clock.sleep(wait_s)
                tick = Tick(clock.time(), wait_s, True, 0, 0)
                stored += recorder.record(tick, Reading(tick.time, {}, wait_s), {})
            start.state = journal.state
        return [record for record in stored if record["kind"] == "event"]

    return start


def test_the_faults_of_a_check_that_is_gone_clear_but_not_for_one_bad_start(boot):
    checks = [check_of(lambda _: FLAT), check_of(lambda _: 1 / 0, code="buggy")]
    assert len(boot(checks, 60)) == 2
    assert len(Analyser(SITE, saved=boot.state).faults.active) == 2  # As `status` restores it.
    assert not boot([], 60, DAY_S, broken=["plugin"])
    assert not boot(checks, 30 * DAY_S)
    events = boot([check_of(lambda _: FLAT, code="renamed")], 60, broken=["another"])
    assert told(events) == [
        ("flat", None, "cleared"),
        ("plugin_fault", "buggy", "cleared"),
        ("renamed", None, "raised"),
    ]
    assert events[0]["message"].startswith("Its check is no longer installed")
    assert not boot([], 60, 4 * DAY_S, broken=["plugin"])
    assert told(boot([], 4 * DAY_S, broken=["plugin"])) == [("renamed", None, "cleared")]
    assert b"renamed" not in b"".join(boot.state.values())


def test_a_fault_that_its_check_can_no_longer_judge_lapses(boot):
    boot([check_of(lambda _: FLAT)], 60)
    silent = [check_of(lambda _: None)]
    assert not boot(silent, 60, 6 * DAY_S)
    assert told(boot(silent, DAY_S)) == [("flat", None, "cleared")]


def test_what_an_earlier_release_stored_is_cleared_in_words_that_a_collector_takes():
    old = Analyser(SITE)
    old.faults.raise_("flat", Finding("\0" * 9999, "", evidence={"on": True}), When(1.7e9, 0, True))
    assert told(feed(Analyser(SITE, saved=old.save()))) == [("flat", None, "cleared")]


def test_sensors_and_outputs_that_are_gone_leave_nothing():
    analyser = Analyser(SITE)
    analyser.report("plugin_fault/lamp", finding("plugin_fault", "It failed."), 600)
    analyser.report("sensor_fault/air_temp_c", finding("sensor_fault", "Stuck.", symptom="stuck"))
    for failures in ({"a": "no"}, {"a": "no"}, {"a": "no", "b": "no"}):
        feed(analyser, failures=failures)
    analyser = Analyser(SITE, saved=analyser.save())
    assert told(feed(analyser, failures={})) == [("sensor_fault", "a", "cleared")]
    assert told(feed(analyser, 600, failures={})) == [("plugin_fault", "lamp", "cleared")]
    assert told(feed(analyser, DAY_S, failures={})) == [("sensor_fault", "air_temp_c", "cleared")]
    assert analyser.memory.ledger == type(analyser.memory.ledger)()
    assert not analyser.memory.sensors.doubted

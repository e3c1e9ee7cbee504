"""Faults on simulated homes, on measured logs, and on the emulator."""

import pytest

from sunwarden.analysis import Analyser, Reading
from sunwarden.analysis.replay import replay
from sunwarden.records import parse_time
from tests import datasets
from tests.conftest import every
from tests.datasets import of_kind
from tests.homes import DAY, events, home, live, random_home

HOURS_TO_NAME = {
    "no_output": 2,
    "sensor_fault": 6,
    "string_open": 72,
    "modules_shorted": 72,
    "low_output": 72,
    "high_resistance": 96,
    "shading": 96,
}
ARRAY_CODES = {*HOURS_TO_NAME, "tracker_off_mpp"}


@pytest.mark.parametrize("row", every(4, range(17)))
def test_simulated_homes(shared, row):
    entry = datasets.table(shared / "simulated_homes" / "index.csv")[row]
    for step in (1, 15, 60):
        found = of_kind(datasets.simulated(shared, entry["log"], step), "event")
        if not entry["fault"]:
            assert not found
            continue
        code, onset = entry["fault"], parse_time(entry["onset"])
        assert {e["code"] for e in found} & ARRAY_CODES <= {code, "low_output"}
        [event] = [e for e in found if e["code"] == code]
        limit_h = 26 if "bare" in entry["log"] else HOURS_TO_NAME[code]
        assert 0 <= parse_time(event["time"]) - onset <= 3600 * limit_h + 60 * (step - 1)
        if code in ("string_open", "modules_shorted"):
            assert parse_time(found[0]["time"]) - onset <= 26 * 3600
        assert event["advice"] and (
            code == "sensor_fault" or event["evidence"]["lost_wh_per_day"] > 0
        )


def test_the_snow_of_7_january(shared):
    [event] = of_kind(
        datasets.replayed(
            shared / "snow_15min/snow_data.csv", datasets.snow(), column=datasets.SNOW_COLUMNS
        ),
        "event",
    )
    assert (event["code"], event["time"][:10]) == ("low_output", "2022-01-07")


def test_the_epever_system_has_only_its_over_discharge(shared):
    for path in (shared / "epever_elog01").glob("*.csv"):
        found = of_kind(datasets.replayed(path, datasets.epever()), "event")
        wanted = ["battery_deep_discharge"] * (
            path.stem in ("solar2", "solar3", "solar4", "solar5")
        )
        assert [e["code"] for e in found if e["state"] == "raised"] == wanted, path.name
        assert all(e["since"].startswith("2017-02-15T0") for e in found)


@pytest.mark.parametrize("controller", ["pwm-series", "pwm-shunt", "mppt"])
@pytest.mark.parametrize(
    ("chemistry", "latitude", "settings"),
    [
        ("lead-acid", 23.3, {"clouds": 0, "load_wh_per_day": 10, "soc": 1}),
        ("lifepo4", 23.3, {"clouds": 0.9, "load_wh_per_day": 60, "derate_pct": 12}),
        ("li-ion", -58, {"clouds": 0.4, "without": ["poa_w_m2", "module_temp_c", "air_temp_c"]}),
    ],
    ids=["full", "dark", "low sun, few sensors"],
)
def test_healthy_homes_are_quiet(controller, chemistry, latitude, settings):
    site = home(
        controller,
        chemistry,
        series=2 if controller == "mppt" else 1,
        site={"latitude": latitude},
        array={"azimuth": 180 * (latitude > 0)},
    )
    assert events(site, 6, 300, **settings) == []


@pytest.mark.parametrize(
    ("controller", "fault", "code"),
    [
        ("pwm-shunt", {"kind": "no_output"}, "no_output"),
        ("pwm-series", {"kind": "string_open"}, "string_open"),
        ("pwm-series", {"kind": "low_output", "size": 0.3}, "low_output"),
        ("pwm-series", {"kind": "shading"}, "shading"),
        ("pwm-shunt", {"kind": "high_resistance"}, "high_resistance"),
        ("pwm-series", {"kind": "modules_shorted", "size": 0.33}, "modules_shorted"),
        ("mppt", {"kind": "modules_shorted", "size": 0.5}, "modules_shorted"),
        ("mppt", {"kind": "high_resistance"}, "high_resistance"),
        ("mppt", {"kind": "tracker_off_mpp"}, "tracker_off_mpp"),
        ("pwm-series", {"kind": "pyranometer_dead"}, "sensor_fault"),
        ("pwm-shunt", {"kind": "pyranometer_shaded"}, "sensor_fault"),
        ("mppt", {"kind": "thermometer_detached"}, "sensor_fault"),
        ("pwm-series", {"kind": "stuck", "channel": "poa_w_m2"}, "sensor_fault"),
        ("pwm-series", {"kind": "stuck", "channel": "array_current_a"}, "sensor_fault"),
        ("pwm-series", {"kind": "battery_overvoltage"}, "battery_overvoltage"),
        ("pwm-series", {"kind": "overload"}, "battery_deep_discharge"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else value,
)
def test_a_fault_is_raised_once_and_clears_after_its_repair(controller, fault, code):
    onset_h, repair_h = 2 * 24 + 9, 6 * 24 + 9
    fault = fault | {"after_s": onset_h * 3600, "for_s": 4 * DAY}
    found = events(home(controller, series=2), 10.5, 300, clouds=0.15, fault=[fault])
    beside = {"low_output"} if code in ARRAY_CODES - {"sensor_fault"} else set()
    beside |= {"battery_deep_discharge"} if code == "no_output" else set()
    beside |= {"blackout"} if code == "battery_deep_discharge" else set()
    assert {name for name, *_ in found} - beside <= {code}
    (_, first, raised_h), (_, second, cleared_h) = (event for event in found if event[0] == code)
    assert (first, second) == ("raised", "cleared") and onset_h <= raised_h < repair_h <= cleared_h


def test_a_battery_that_never_fills():
    found = events(home(), 8, 600, clouds=0, fault=[{"kind": "overload"}])
    assert [(code, round(hours / 24)) for code, _, hours in found if "never" in code] == [
        ("battery_never_full", 7)
    ]


def test_a_wasteful_inverter():
    site = home(
        "mppt",
        series=10,
        battery=None,
        inverter={"paco_w": 2040, "pdco_w": 2123, "vdco_v": 170, "pso_w": 15},
    )
    found = events(
        site,
        3,
        300,
        clouds=0.1,
        fault=[{"kind": "inverter_low_output", "after_s": DAY, "for_s": DAY}],
    )
    assert [(code, state, hours // 24) for code, state, hours in found] == [
        ("inverter_low_output", "raised", 1),
        ("inverter_low_output", "cleared", 2),
    ]


@pytest.mark.parametrize(
    ("fault", "code"),
    [({"kind": "string_open"}, "string_open"), ({"kind": "low_output", "size": 0.3}, "low_output")],
)
def test_an_array_that_is_wrong_from_its_first_day(fault, code):
    found = events(home(), 4, 300, clouds=0.1, fault=[fault])
    assert {name for name, *_ in found} == {"low_output", code} and found[-1][:2] == (
        code,
        "raised",
    )


@pytest.mark.scoring
def test_slow_soiling_is_neither_absorbed_nor_taken_for_a_string():
    dust = [{"kind": "low_output", "size": 0.01, "after_s": day * DAY} for day in range(1, 40)]
    [(code, _, hours)] = events(home(strings=4), 40, 900, clouds=0.1, fault=dust)
    assert code == "low_output" and hours < 18 * 24


def test_without_a_pyranometer_a_weak_array_shows_against_the_clear_sky():
    fault = {"kind": "low_output", "size": 0.45, "after_s": 3 * DAY, "for_s": 9 * DAY}
    found = events(home(), 15, 600, without=["poa_w_m2"], clouds=0, fault=[fault])
    assert [(code, state) for code, state, _ in found] == [
        ("low_output", "raised"),
        ("low_output", "cleared"),
    ]


def test_a_dead_current_sensor_is_no_dead_array():
    analyser, found = Analyser(home()), []
    for reading, _ in live(home(), 1, 300, clouds=0):
        records = analyser.analyse(
            reading._replace(channels=reading.channels | {"array_current_a": 0.0})
        )
        found += [(event["code"], event.get("subject")) for event in of_kind(records, "event")]
    assert found == [("sensor_fault", "array_current_a")]


def test_one_second_logging():
    found = events(
        home(),
        0.06,
        1,
        start=1_775_001_600 + 9 * 3600,
        clouds=0,
        fault=[{"kind": "no_output", "after_s": 600}],
    )
    assert [code for code, *_ in found] == ["no_output"]


def test_a_dull_week_is_not_blamed_on_the_home():
    dull = {"poa_w_m2": 120.0, "battery_voltage_v": 12.4}
    rows = [Reading(1.775e9 + 3600 * hour, dull, 3600.0) for hour in range(24 * 22)]
    noted, warned = of_kind(replay(home(), rows), "event")
    assert (noted["severity"], warned["severity"]) == ("info", "warning")
    assert warned["evidence"] == {"days_without_full_charge": 14, "cause": "weather"}


@pytest.mark.parametrize(("volts", "amps", "code"), [(1.2, 0, "no_output"), (1, 0.4, "low_output")])
def test_a_loss_cut_into_the_sandia_day_is_raised_and_cleared(shared, volts, amps, code):
    rows = datasets.readings(
        shared / datasets.SANDIA_DAY, "Etc/GMT+7", column=datasets.SANDIA_COLUMNS
    )
    for row in rows[8 * 60 : 12 * 60 + 30]:
        row.channels["array_voltage_v"] *= volts
        row.channels["array_current_a"] *= amps
    found = of_kind(replay(datasets.sandia(), rows), "event")
    assert [(e["code"], e["state"]) for e in found] == [(code, "raised"), (code, "cleared")]


def test_dirt_on_a_shunt_home_keeps_its_name():
    fault = {"kind": "low_output", "size": 0.22, "after_s": 2.4 * DAY}
    found = events(home("pwm-shunt", series=2, strings=4), 9, 300, clouds=0.3, fault=[fault])
    assert [code for code, *_ in found] == ["low_output"]


def raised_on(shared, name, part=slice(None)):
    events = of_kind(datasets.measured(shared, name, part), "event")
    return [event for event in events if event["state"] == "raised"]


@pytest.mark.scoring
@pytest.mark.parametrize("name", ["nist", "nist without its light sensor"])
def test_a_year_at_nist(shared, name):
    alarms = [e for e in raised_on(shared, name) if e["severity"] != "info"]
    outage = [e["code"] for e in alarms if "2017-05-28" <= e["time"] < "2017-05-30"]
    others = [e for e in alarms if not datasets.is_nist_event(e["time"])]
    assert outage == ["no_output"] and others == []


@pytest.mark.scoring
@pytest.mark.parametrize(
    ("name", "part"), [("hut", slice(-35_000, -8000)), ("valley_roof", slice(-60_000, -15_000))]
)
def test_no_hardware_is_named_in_the_alps(shared, name, part):
    """A winter, with the autumn before it. The score card has the whole of each log."""
    found = [
        e for e in raised_on(shared, name, part) if not e["code"].startswith(("battery", "black"))
    ]
    assert found and all("snow" in event["message"] for event in found)
    assert {event["code"] for event in found} <= {"low_output", "no_output"}


def test_serf_west(shared):
    found = [(e["code"], e["time"][:10]) for e in raised_on(shared, "serf_west")]
    assert found == [("sensor_fault", "2021-04-14"), ("tracker_off_mpp", "2021-04-15")]


def test_smooth_overcast_at_the_same_hours_is_no_shadow():
    site, settings, start = random_home(104)
    assert events(site, 10, 300, start, without=["poa_w_m2"], **settings) == []

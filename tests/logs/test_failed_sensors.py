"""Impossible values: a failed sensor reaches the analysis, and a wrong unit is refused."""

from datetime import UTC, datetime, timedelta
from math import pi, sin

import pytest

from sunwarden.errors import InputError
from tests import datasets
from tests.homes import home
from tests.parts import cli, lines, write_config

START, DAY = datetime(2026, 4, 1, tzinfo=UTC), 144


def sun(row):
    return max(0.0, sin(2 * pi * (row / DAY - 0.25)))


def warm(row):
    return round(15 + 40 * sun(row), 1)


def write(path, channel, value, rows):
    """Ten-minute rows in local time, from midnight."""
    cells = (
        f"{START + timedelta(minutes=10 * n):%F %R},{12.5 + sun(n):.2f},{value(n)}\n" for n in rows
    )
    path.write_text(f"time,battery_voltage_v,{channel}\n" + "".join(cells))
    return path


@pytest.mark.parametrize(
    ("channel", "value", "first_bad"),
    [
        ("module_temp_c", lambda n: 110.3, 0),
        ("module_temp_c", lambda n: 110.3 + n % 3 / 10, 0),
        ("module_temp_c", lambda n: -127, 0),
        ("module_temp_c", lambda n: warm(n) if n < 30 else 200 + n * 37 % 500, 30),
        ("array_current_a", lambda n: 5 * sun(n) if n < 200 else 3000 + n * 37 % 500, 200),
    ],
    ids=["constant", "wavering", "error code", "leaps", "after a sound day"],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_failed_sensor_is_read(tmp_path, channel, value, first_bad, step):
    readings = datasets.readings(write(tmp_path / "a.csv", channel, value, range(3 * DAY)[::step]))
    assert len(readings) == 3 * DAY
    for n, reading in enumerate(readings):
        assert (channel in reading.channels) == (n < first_bad)
        assert reading.impossible == (None if n < first_bad else {channel: value(n)})


@pytest.mark.parametrize(
    ("channel", "value", "rows"),
    [
        ("module_temp_c", lambda n: warm(n) * 1.8 + 32, 3 * DAY),
        ("module_temp_c", lambda n: warm(n) * 1.8 + 32, 80),
        ("air_temp_c", lambda n: 293 + sun(n) / 2, DAY),
        ("array_voltage_v", lambda n: round(13_000 + 900 * sun(n)) if sun(n) else 0, 3 * DAY),
        ("array_voltage_v", lambda n: round(13_000 + 900 * sun(n)) if sun(n) else 0, 80),
        ("array_voltage_v", lambda n: 13_300 + n % 7, DAY),
        ("array_current_a", lambda n: round(6000 * sun(n)), 80),
    ],
    ids=["°F", "°F to noon", "steady K", "mV", "mV to noon", "steady mV", "mA to noon"],
)
def test_a_wrong_unit_is_refused(tmp_path, channel, value, rows):
    with pytest.raises(InputError, match=f"--unit {channel}"):
        datasets.readings(write(tmp_path / "a.csv", channel, value, range(rows)))


def test_a_marker_for_missing_is_not_impossible(tmp_path):
    readings = datasets.readings(
        write(tmp_path / "a.csv", "air_temp_c", lambda n: -9999, range(30))
    )
    assert {reading.impossible for reading in readings} == {None}


@pytest.mark.parametrize("fails_at", [0, DAY])
def test_a_thermometer_at_110_is_reported_once(tmp_path, fails_at):
    log = write(
        tmp_path / "a.csv",
        "module_temp_c",
        lambda n: warm(n) if n < fails_at else 110.3,
        range(10 * DAY),
    )
    done = cli("replay", log, "--config", write_config(tmp_path / "site.toml", home()), "--json")
    records = lines(done.stdout)
    [event] = (record for record in records if record.get("code") == "sensor_fault")
    assert event["evidence"] == {
        "channel": "module_temp_c",
        "symptom": "implausible",
        "value": 110.3,
    }
    assert event["since"].startswith("2026-04-02T00" if fails_at else "2026-04-01T00")
    assert sum("module_temp_c" in record for record in records) == fails_at
    assert "failed sensor" in done.stderr

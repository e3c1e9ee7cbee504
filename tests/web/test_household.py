"""What a household is told of its battery."""

import re
from contextlib import closing
from datetime import date

import pytest

from sunwarden import status
from sunwarden.journal import Journal, Reader
from sunwarden.records import format_time
from sunwarden.status import battery
from sunwarden.web import charge, household, site, verdict
from tests.homes import DAY, home

NOW = 1_775_001_600 + 18 * 3600
SAMPLE = {"battery_voltage_v": 12.6}
KNOWN = {"soc_pct": 81, "soc_error_pct": 4, "hours_left": 30, "tonight": "enough"}


def fault(code, showing=True, severity="critical"):
    return {"code": code, "severity": severity, "showing": showing, "message": "So it is."}


@pytest.mark.parametrize(
    ("soc_pct", "error_pct", "hours", "full", "lasts"),
    [
        (83.4, None, 1.2, "83%", "about 1 hour"),
        (83.4, 4, 100, "about 85%", "about 4 days"),
        (60, 18, 20, "40–80%", "14–26 hours"),
        (90, 20, 108, "70–100%", "4–5 days"),
        (10, 12, 2, "0–25%", "up to 4 hours"),
        (3, 2, 0.2, "about 5%", "under an hour"),
        (99, 2, 720, "about 100%", "over 14 days"),
        (55, 45, 20, None, None),
        (None, None, None, None, None),
    ],
)
def test_nothing_is_told_more_exactly_than_it_is_known(soc_pct, error_pct, hours, full, lasts):
    assert battery.how_full(soc_pct, error_pct) == full
    assert battery.how_long(hours, soc_pct, error_pct) == lasts


@pytest.mark.parametrize(
    ("known", "faults", "tone", "words"),
    [
        (KNOWN, [], "ok", "no need to save"),
        (KNOWN, [fault("battery_never_full", severity="info")], "ok", "no need to save"),
        (KNOWN, [fault("no_output")], "warning", "use less if you can: the panels"),
        (KNOWN, [fault("blackout", showing=False)], "warning", "lately run out"),
        (KNOWN, [fault("battery_failed")], "critical", "Do not count on"),
        (KNOWN | {"tonight": "close"}, [], "warning", "may not last"),
        (KNOWN | {"tonight": "short"}, [], "critical", "Save power tonight"),
        ({"tonight": "cut_off"}, [fault("blackout")], "critical", "has run out"),
        ({}, [fault("battery_deep_discharge")], "critical", "Save power now"),
        ({"soc_pct": 81, "soc_error_pct": 4}, [], "silent", "a night or two"),
        ({"soc_pct": 55, "soc_error_pct": 45}, [], "silent", "voltage says too little"),
    ],
)
def test_whether_to_save_power(known, faults, tone, words):
    tonight = household.answers(known, SAMPLE, faults, None, True).tonight
    assert tonight.tone == tone and words in f"{tonight.headline} {tonight.detail}"


def test_a_blackout_that_is_over_is_not_told_as_going_on():
    found = verdict.of_faults([fault("blackout", showing=False)], measured=True)
    assert found[:2] == ("warning", "The home has been without power")


def test_the_chart_has_a_gap_where_the_estimate_says_nothing():
    levels = [charge.Level(NOW + 600 * n, 70, 45 if 10 < n < 20 else 5) for n in range(30)]
    day = date(2026, 4, 1)
    assert [t.path.count("M") for t in charge.chart(levels, day, day, "UTC").traces] == [2, 2]
    assert charge.chart(levels[12:18], day, day, "UTC") is None


@pytest.fixture
def monitored(tmp_path):
    """A running site with a battery monitor, a plugin, and a week with a blackout in it."""
    config = home(storage={"directory": str(tmp_path)})
    head = {"time": format_time(NOW), "clock": "synced"}
    event = {"kind": "event", "state": "cleared", "severity": "warning", "since": head["time"]}
    sample = {
        "battery_soc_pct": 83.0,
        "battery_soc_estimate_pct": 40.0,
        "battery_soc_estimate_error_pct": 20.0,
        "battery_hours_left": 14.2,
        "battery_temp_c": 21.4,
        "tank_level_l": 1234.5,
    }
    records = [
        *(
            {"kind": "day", "date": format_time(NOW - ago * DAY)[:10], "blackout_h": 2.0}
            for ago in (9, 3, 2)
        ),
        event | {"code": "pump_dry", "message": "No longer seen. It was: <b>No water.</b>"},
        event | {"code": "low_output", "message": "Now named as shading. It was: Dim."},
        {"kind": "sample", **SAMPLE, **sample, "faults": []},
    ]
    with closing(Journal(tmp_path, "home", 1000)) as journal:
        journal.append([(head | record, 0.0) for record in records], {})
        yield config


def page_at(config, now):
    text = site.application(config, lambda: now).test_client().get("/").text
    return text, re.search(r'<main>\s*<section[^>]*"household">(.*?)</section>', text, re.S)[1]


def test_the_page_leads_with_the_monitors_charge(monitored, tmp_path):
    text, lead = page_at(monitored, NOW + 30)
    assert ">83%<" in lead and ">About 14 hours<" in lead
    for words in ("21\u00a0°C", "tank_level_l", "1,234.5", "4 hours", "&lt;b&gt;No water."):
        assert words in text
    assert "Dim." not in text and "As it was at" not in text
    with Reader.open(tmp_path) as reader:
        assert status.gather(reader, monitored)["battery"] == {
            "soc_pct": 83,
            "by_monitor": True,
            "hours_left": 14.2,
            "blackout_h": 4,
        }


def test_an_old_sample_is_not_told_as_current(monitored):
    text, lead = page_at(monitored, NOW + 5 * 3600)
    assert "not known now" in lead and "5 hours old. It was 83% full then" in lead
    assert "14 hours" not in text and "As it was at 2026-04-01 18:00" in text

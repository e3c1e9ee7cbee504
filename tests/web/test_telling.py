"""What the charts, the breakdown and the verdict make of records."""

import re
from datetime import date, timedelta
from math import inf

import pytest
from pytest import approx

from sunwarden import status
from sunwarden.analysis import Analyser
from sunwarden.analysis.advice import finding
from sunwarden.analysis.reading import When
from sunwarden.analysis.replay import replay
from sunwarden.analysis.sign import Sign
from sunwarden.records import CODES
from sunwarden.status.history import History
from sunwarden.status.scope import SUBJECTS, groups
from sunwarden.web import figures, report, trends, verdict
from tests.datasets import of_kind
from tests.homes import DAY, home, live

FIRST = date(2026, 1, 1)


def days_of(config, **settings):
    readings = (reading for reading, _ in live(config, 9, 600, clouds=0, **settings))
    return of_kind(replay(config, readings), "day")


def paths(chart):
    return {trace.style: trace.path for trace in chart.traces}


@pytest.mark.parametrize("controller", ["pwm-series", "mppt"])
def test_a_lost_string_is_short_of_the_label_and_nothing_else(controller):
    config = home(controller, series=2 if controller == "mppt" else 1)
    sound, broken = (
        report.breakdown(
            days_of(config, fault=fault)[-2:], config.array.rated_w, controller == "mppt"
        )
        for fault in ([], [{"kind": "string_open", "after_s": 5 * DAY}])
    )
    for (_, offered), *parts in (sound, broken):
        assert sum(wh for _, wh in parts) == approx(offered, rel=2e-3)
    sound, broken = dict(sound), dict(broken)
    at_battery = "Lost by working at battery voltage"
    short = "Short of the label: dirt, age, wiring, faults"
    offered = broken["Sunlight, at the array's rating"]
    assert (at_battery in broken) == (controller != "mppt")
    assert broken.get(at_battery, 0) == approx(sound.get(at_battery, 0), abs=0.03 * offered)
    could = offered - broken["Lost to heat, reflection and weak light"] - broken.get(at_battery, 0)
    assert broken[short] == approx(could / 2, rel=0.1)
    assert abs(sound.get(short, 0)) < 0.05 * could


def test_with_no_light_sensor_the_breakdown_does_not_speak_of_the_label():
    (first, offered), *parts = report.breakdown(days_of(home(), without=["poa_w_m2"]), 212.28)
    assert "as it is" in first and not any("label" in name for name, _ in parts)
    assert sum(wh for _, wh in parts) == approx(offered, rel=2e-3)


def test_turned_away_stands_on_what_was_measured_and_a_clear_day_stands_in_for_expected():
    sample = {"time": "2026-01-01T12:00:00Z", "array_power_w": 40, "curtailed_power_w": 20}
    sample["clear_day_power_w"] = 90
    unlit, lit = (
        figures.DayFigures([each], FIRST, "UTC").power()
        for each in (sample, sample | {"expected_power_w": 80})
    )
    assert paths(unlit).keys() - paths(lit).keys() == {"clear"}
    zero, (step, watts) = lit.y_ticks[0][0], lit.y_ticks[1]
    band = [float(number) for number in paths(lit)["curtailed"][1:].split()]
    assert band[1::2] == approx(
        [zero + (step - zero) * w / float(watts) for w in (60, 40)], abs=0.3
    )


def test_a_year_of_health_is_small_and_has_gaps():
    days = [
        {"date": str(FIRST + timedelta(n)), "array_energy_wh": 400}
        | ({"array_health_pct": 100 - n / 7, "array_health_error_pct": 6} if n % 100 < 90 else {})
        for n in range(365)
    ]
    last = date(2026, 12, 31)
    drawn = paths(trends.health(days, FIRST, last))
    assert drawn["health"].count("M") == drawn["band"].count("M") == 4
    assert sum(map(len, drawn.values())) < 15_000
    assert trends.health(days[90:100], FIRST, last) is None
    assert "missing" not in paths(trends.daily_energy(days, FIRST, FIRST + timedelta(29)))
    assert paths(trends.daily_energy(days, last - timedelta(29), last))["missing"].count("M") == 30


@pytest.mark.parametrize(
    ("days", "without", "headline", "detail"),
    [
        (7, [], "All is well", "No fault"),
        (1, ["poa_w_m2"], "No fault so far, but still learning", "a lost string"),
        (7, ["battery_voltage_v"], "No fault in what could be judged", "battery wear"),
        (1, ["array_current_a", "array_current_rms_a"], "The array is not being measured", ""),
    ],
)
def test_the_verdict_covers_only_what_was_judged(days, without, headline, detail):
    config = home()
    analyser = Analyser(config)
    readings = (reading for reading, _ in live(config, days, 600, without=without, clouds=0))
    records = replay(config, readings, analyser=analyser)
    page = report.page(config, records, (-inf, inf), None, analyser)
    found = re.search("<h1>(.*)</h1>\n<p>(.*)</p>", page)
    assert found[1] == headline and detail in found[2]


def test_aspects_that_are_alike_share_a_line():
    assert {*SUBJECTS} == {*CODES} - {"sensor_fault"}
    scope = [
        {"code": "shading", "state": "learning", "note": "soon"},
        {"code": "no_output", "state": "judged", "note": "by current"},
        {"code": "string_open", "state": "learning", "note": "soon"},
    ]
    assert [group[1:] for group in groups(scope)] == [
        ("Judged", "A dead array", "by current"),
        ("Learning", "A new shadow and a lost string", "soon"),
    ]


def test_a_fault_that_is_away_is_not_headlined():
    analyser, code = Analyser(home()), "battery_deep_discharge"

    def after(*sightings):
        for seen in sightings:
            found = finding(code, "It is flat.") if seen else None
            analyser.faults.weigh(Sign(code, found, 0, 0, followed=True), When(0, 0, True), 0)
        return status.standing(analyser).faults

    assert verdict.of_faults(after(True, False, True), measured=True)[:2] == (
        "critical",
        "The battery is nearly empty",
    )
    away = verdict.of_faults(after(False), measured=True)
    assert away[:2] == ("warning", "A fault comes and goes") and "not just now" in away.detail
    analyser.faults.raise_("shading", finding("shading", "A tree."), When(0, 0, True))
    assert verdict.of_faults(after(), measured=True).headline == "A shadow falls on the panels"


def test_a_second_raised_is_told_as_what_it_is():
    history = History()
    told = [
        history.tell({"code": "shading", "state": state, "severity": level, "evidence": evidence})
        for state, level, evidence in (
            ("raised", "warning", {}),
            ("raised", "critical", {}),
            ("cleared", "critical", {}),
            ("raised", "warning", {"occurrences": 2}),
        )
    ]
    assert told == ["raised", "worsened", "cleared", "raised again"]


@pytest.mark.parametrize("lacking", ["", "duty", "array_on_voltage_v", "array_off_voltage_v"])
def test_waves_are_drawn_only_from_a_sample_with_both_states(lacking):
    sample = {"time": "2026-01-01T12:00:00Z", "duty": 0.5}
    sample |= {"array_on_voltage_v": 14.0, "array_on_current_a": 5.0}
    sample |= {"array_off_voltage_v": 20.0, "array_off_current_a": 0.0}
    sample.pop(lacking, None)
    assert len(figures.panels([sample], FIRST, "UTC", None)["waveforms"]) == (0 if lacking else 2)

"""`advise` on logs that start, stop or break off in the middle of a day."""

from functools import cache

import pytest
from pytest import approx

from sunwarden.analysis.replay import replay
from sunwarden.records import format_time
from sunwarden.studies import inverter, mppt
from tests.homes import home, live

MIDNIGHT = 1_775_001_600
PLACED, UNPLACED = home(), home(site={"latitude": None, "longitude": None})


@cache
def readings(load_wh):
    return [r for r, _ in live(PLACED, 6, 600, MIDNIGHT, clouds=0.0, load_wh_per_day=load_wh)]


def counts(site, load_wh, kept):
    some = [r for r in readings(load_wh) if kept((r.time - MIDNIGHT) / 3600)]
    found = mppt.study(site, replay(site, some))
    assert found["days"] + found["days_unfinished"] == 6
    return found["days"], found["days_not_full"]


@pytest.mark.parametrize("site", [PLACED, UNPLACED], ids=["placed", "unplaced"])
@pytest.mark.parametrize(
    ("kept", "whole_days"),
    [
        (lambda h: True, 6),
        (lambda h: h < 5 * 24 + 11, 5),
        (lambda h: h > 12, 5),
        (lambda h: not 48 + 11 < h < 48 + 17, 5),
        (lambda h: 6.6 < h % 24 < 17.6, 6),
        (lambda h: round(h * 6) % 3 == 0, 6),
    ],
    ids=["all", "stops", "starts", "gap", "by-day-only", "half-hourly"],
)
def test_only_days_seen_through_their_light_count(site, kept, whole_days):
    # The array gives about 1,200 Wh: enough for the one home by the afternoon, never for the other.
    assert counts(site, 650, kept) == (whole_days, 0)
    assert counts(site, 2500, kept) == (whole_days, whole_days)


def test_a_second_noon_does_not_raise_the_inverter_s_mean():
    # 240 W for 12 hours of 24, logged from one morning to the next evening.
    samples = [
        {
            "kind": "sample",
            "time": format_time(MIDNIGHT + 60 * minute),
            "ac_power_w": 240.0 * (360 < minute % 1440 <= 1080),
        }
        for minute in range(360, 1440 + 1081, 10)
    ]
    profile = inverter.measured_profile(samples, 25)
    assert profile[240, 25] / profile.total() == approx(0.5)

"""What is said to be judged."""

import pytest

from sunwarden.analysis import Analyser
from tests.homes import home, live

ARRAY = {"no_output", "low_output", "shading", "string_open", "modules_shorted", "high_resistance"}
WORN = "battery_capacity_loss"


def states(site, days, **settings):
    analyser = Analyser(site)
    for reading, _ in live(site, days, 600, **{"clouds": 0.05} | settings):
        analyser.analyse(reading)
    found = {"judged": set(), "learning": set(), "not_judged": set()}
    for aspect in analyser.scope():
        found[aspect.state].add(aspect.code)
    return found


@pytest.mark.parametrize("without", [(), ("poa_w_m2",)], ids=["light sensor", "none"])
def test_the_array_is_learned_and_then_judged(without):
    assert states(home(), 1, without=without)["learning"] == ARRAY - {"no_output"} | {WORN}
    later = states(home(), 7, without=without)
    assert later["judged"] >= ARRAY and not later["learning"] | later["not_judged"]


def test_overcast_days_teach_no_clear_day():
    assert "low_output" in states(home(), 7, without=("poa_w_m2",), clouds=1)["learning"]


def test_what_the_sensors_cannot_show_is_not_judged():
    no_voltage = ("array_voltage_v", "array_voltage_rms_v", "battery_current_a")
    found = states(home(), 5, without=no_voltage)
    assert found["not_judged"] == ARRAY - {"no_output"}
    assert WORN in states(home(), 2, without=("array_current_a", "battery_current_a"))["not_judged"]


def test_one_string_of_many_is_not_judged_and_a_lone_one_cannot_be_lost():
    assert states(home(strings=12), 7)["not_judged"] == {"string_open"}
    assert "string_open" not in set().union(*states(home(strings=1), 1).values())

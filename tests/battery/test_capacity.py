"""What the bank holds, and when it is called worn."""

import pytest
from pytest import approx

from sunwarden.analysis import Analyser
from tests import datasets
from tests.banks import ARRAY, FED, LOAD, NET, Plant, Run, V, clear, evenings, readings, run
from tests.datasets import of_kind

WORN = "battery_capacity_loss"


@pytest.mark.parametrize(
    ("name", "span", "delivered_ah"),
    [
        ("bank_600ah", ("2017-11-01", "2017-12-21"), 449),
        ("bank_1900ah", ("2018-03-01", "2018-04-01"), 842),
    ],
)
def test_a_sound_bank_holds_what_it_delivers(shared, name, span, delivered_ah):
    """Each span has weeks of shallow nights, and then the deep discharge that measures it."""
    _, records = datasets.bank(shared, name, (V, NET, "battery_temp_c"), *span)
    held = [day.get("battery_capacity_ah") for day in of_kind(records, "day")]
    assert held[-1] and min(filter(None, held)) >= delivered_ah
    assert WORN not in {event["code"] for event in of_kind(records, "event")}


@pytest.mark.parametrize("share", [0.95, 0.75, 0.4])
def test_the_band_holds_the_truth_and_only_a_low_one_condemns(share):
    found = run(Plant(share=lambda _: share), 12, (V, NET))
    day = found.days[-1]
    assert day["battery_capacity_ah"] == approx(100 * share, abs=day["battery_capacity_error_ah"])
    assert day["battery_capacity_error_ah"] < 55 * share
    assert len(found.raised(WORN)) == (share < 0.5)


@pytest.mark.parametrize(
    ("channels", "method"),
    [((V, NET), "counted"), ((V, FED, LOAD), "counted"), ((V, *ARRAY), "change")],
)
def test_a_bank_that_fails_is_raised_once_and_cleared_when_replaced(channels, method):
    found = run(Plant(minutes=15, share=lambda day: 0.4 if 11 < day < 23 else 1.0), 32, channels)
    raised, cleared = (event for event in found.events if event["code"] == WORN)
    assert 12 < raised["day"] < 18 and cleared["state"] == "cleared" and cleared["day"] > 23
    evidence = raised["evidence"]
    assert evidence["method"] == method
    if method == "counted":
        assert evidence["delivered_ah"] <= evidence["capacity_ah"]
        assert evidence["capacity_ah"] + evidence["capacity_error_ah"] <= 70
    else:
        assert 1.4 <= evidence["least_fall_ratio"] <= 1 / 0.4
        assert not any("battery_capacity_ah" in day for day in found.days)


@pytest.mark.parametrize("channels", [(V, NET), (V, *ARRAY)], ids=["net", "array"])
@pytest.mark.parametrize("factor", [0.3, 2.2])
def test_a_change_of_use_is_no_wear(channels, factor):
    plant = Plant(minutes=15, load_a=lambda day: evenings(day) * (factor if day > 11 else 1))
    assert run(plant, 22, channels).raised(WORN) == []


@pytest.mark.parametrize("channels", [(V, NET, *ARRAY), (V, LOAD, *ARRAY)], ids=["net", "load"])
@pytest.mark.parametrize(
    "change",
    [
        {"load_a": lambda day: 0.4 + 4 * (0 < (day - (0.75 if day > 11 else 0.4)) % 1 < 0.25)},
        {"hidden_a": lambda day: 2 * evenings(day) * (day > 11), "load_a": lambda _: 0.6},
    ],
    ids=["use moves to the evening", "an inverter is wired to the battery"],
)
def test_new_habits_are_no_wear(change, channels):
    found = run(Plant(minutes=15, **change), 20, channels)
    assert found.raised(WORN) == []
    assert min(day.get("battery_capacity_ah", 100) for day in found.days) > 70


def test_a_few_missing_currents_do_not_hide_it():
    plant = Plant(share=lambda _: 0.4)
    rows = [row | {NET: None} if n % 50 == 7 else row for n, row in enumerate(plant.rows(9))]
    assert len(Run(plant.config(), rows, (V, NET)).raised(WORN)) == 1


def test_it_is_never_said_to_hold_less_than_it_has_just_delivered():
    plant = Plant(
        minutes=15,
        sun=lambda day: clear(day) * (not 3 < day < 5.3),
        share=lambda day: 0.3 if day > 8 else 1.0,
    )
    found = run(plant, 16, (V, NET))
    delivered_ah = 100 - min(row["soc"] for row in found.rows if row["day"] < 8)
    assert delivered_ah > 55
    assert min(day["battery_capacity_ah"] for day in found.days[6:]) >= delivered_ah - 1


def test_a_bank_that_is_larger_than_its_label():
    plant = Plant(minutes=15, share=lambda _: 2.0, sun=lambda day: clear(day) * (day < 2))
    assert run(plant, 8, (V, NET)).days[-1]["battery_capacity_ah"] > 140


def test_a_new_label_forgets_the_old_bank():
    worn = run(Plant(minutes=15, share=lambda _: 0.4), 12, (V, NET)).analyser
    plant = Plant(rated_ah=200)
    renewed = Analyser(plant.config(), saved=worn.save())
    [event] = of_kind(renewed.analyse(next(readings(plant.rows(1), (V, NET)))), "event")
    assert (event["code"], event["state"]) == (WORN, "cleared")
    assert renewed.outlook().capacity_ah is None

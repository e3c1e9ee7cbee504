"""How full, how long, and at which stage, from whichever sensors a site has."""

import random
from dataclasses import replace
from statistics import mean

import pytest
from pytest import approx

from sunwarden.analysis import Analyser, Reading
from sunwarden.analysis.battery.habits import lasts_h
from sunwarden.pv.cell import CELLS
from sunwarden.sdk import Stage
from tests import datasets
from tests.banks import ARRAY, FED, LOAD, NET, START, Plant, Run, V, clear, evenings, run
from tests.homes import DAY, home, live

SOC, ERROR, HOURS = (
    "battery_soc_estimate_pct",
    "battery_soc_estimate_error_pct",
    "battery_hours_left",
)
KITS = {
    "net": (V, NET),
    "charge and load": (V, FED, LOAD),
    "array": (V, *ARRAY),
    "voltage": (V,),
}
each_kit = pytest.mark.parametrize("channels", KITS.values(), ids=KITS)


@pytest.mark.parametrize(("channels", "most"), [((V, NET), 6), ((V,), 8)], ids=["net", "voltage"])
@pytest.mark.parametrize(
    ("name", "span"),
    [("bank_600ah", ("2017-08-25", "2017-10-01")), ("bank_1900ah", ("2018-04-25", "2018-05-30"))],
)
def test_against_a_battery_monitor(shared, name, span, channels, most):
    """Weeks in and out of season. The score card has the whole of each log."""
    rows, records = datasets.bank(shared, name, channels, *span)
    pairs = list(zip(datasets.of_kind(records, "sample"), rows, strict=True))[288:]
    misses = [(abs(sample[SOC] - row["monitor_soc_pct"]), sample[ERROR]) for sample, row in pairs]
    assert mean(miss for miss, _ in misses) < most
    assert mean(miss <= error for miss, error in misses) > 0.8
    assert mean(error for _, error in misses) < 15


@each_kit
def test_the_error_holds_through_a_dull_spell(channels):
    found = run(Plant(sun=lambda day: clear(day) * (0.1 if 3 < day < 6 else 1)), 9, channels)
    pairs = list(zip(found.samples, found.rows, strict=True))[288:]
    assert min(row["soc"] for _, row in pairs) < 45
    assert mean(abs(sample[SOC] - row["soc"]) <= sample[ERROR] for sample, row in pairs) > 0.9
    assert mean(abs(sample[SOC] - row["soc"]) for sample, row in pairs) < 8


@each_kit
def test_the_hours_left_are_those_that_the_lights_then_last(channels):
    found = run(Plant(sun=lambda day: clear(day) * (day < 6)), 11, channels)
    cut = next(row["day"] for row in found.rows if not row["on"])
    for day in (5.8, 7.5):
        said = next(sample[HOURS] for sample in found.samples if sample["day"] >= day)
        assert 0.5 < said / (24 * (cut - day)) < 1.25
    assert found.samples[-1][HOURS] == 0


def test_whether_to_save_power_tonight():
    plant, told = Plant(sun=lambda day: clear(day) * (day < 3)), []
    rows = list(plant.rows(8))
    cut = next(row["day"] for row in rows if not row["on"])
    for evening in (2.75, int(cut - 0.75) + 0.75, cut + 0.1):
        found = Run(plant.config(), [row for row in rows if row["day"] <= evening], (V, NET))
        told.append(found.analyser.outlook())
    assert [outlook.tonight for outlook in told] == ["enough", "short", "cut_off"]
    assert told[0].hours_to_morning == approx(12.6, abs=0.5)


def test_a_day_of_much_more_use_is_the_new_usual():
    plant = Plant(200, load_a=lambda day: evenings(day) + 7 * (day > 5))
    assert run(plant, 5.75, (V, FED, LOAD)).analyser.outlook().tonight in ("close", "short")


def test_a_monitor_is_believed_before_the_estimate():
    plant = Plant()
    rows = [row | {"battery_soc_pct": row["soc"] - 50} for row in plant.rows(3.25)]
    plain, told = (Run(plant.config(), rows, (V, NET, *more)) for more in ((), ["battery_soc_pct"]))
    outlook, sample = told.analyser.outlook(), told.samples[-1]
    assert outlook.by_monitor and outlook.soc_pct == approx(sample["battery_soc_pct"], abs=0.5)
    assert sample[SOC] == plain.samples[-1][SOC]
    assert sample[HOURS] < 0.5 * plain.samples[-1][HOURS]


@pytest.mark.parametrize("chemistry", ["lifepo4", "li-ion"])
@pytest.mark.parametrize("without", [(), (NET, LOAD)], ids=["net", "array"])
def test_lithium_from_full_to_cut_off(chemistry, without):
    site, fault = home("mppt", chemistry, series=2), [{"kind": "overload", "after_s": 3 * DAY}]
    analyser, misses = Analyser(site), []
    for reading, truth in live(site, 5, 600, without=without, clouds=0.2, fault=fault):
        [sample] = datasets.of_kind(analyser.analyse(reading), "sample")
        if SOC in sample:
            misses.append((abs(sample[SOC] - 100 * truth.soc), sample[ERROR]))
    assert len(misses) > 600 and mean(miss <= error for miss, error in misses) > 0.75
    assert "blackout" in sample["faults"]


@pytest.mark.parametrize("amps", [{}, {NET: -1.0}], ids=["voltage", "net"])
def test_the_plateau_of_lifepo4_gives_no_figure(amps):
    """13.1 V is anything from 30% to 70%."""
    analyser = Analyser(home(chemistry="lifepo4"))
    for n in range(200):
        [sample] = analyser.analyse(Reading(START + 300 * n, {V: 13.1, **amps}, 300.0))
        assert SOC not in sample and HOURS not in sample


def test_no_figure_outlives_its_voltage():
    plant = Plant()
    rows = [row | {V: None} if row["day"] > 2 else row for row in plant.rows(2.1)]
    found = Run(plant.config(), rows, (V, NET))
    assert SOC in found.samples[570] and SOC not in found.samples[-1]
    assert found.analyser.outlook().soc_pct is None


@each_kit
def test_set_points_are_learned_and_stages_named(channels):
    plant = Plant(absorption_v=lambda day: 15.1 if int(day) == 5 else 14.55, float_v=13.55)
    found = run(plant, 7, channels)
    outlook = found.analyser.outlook()
    assert (outlook.absorption_v, outlook.float_v) == approx((14.55, 13.55), abs=0.02)
    for day, stage, name in (
        (4, "absorption", "absorption"),
        (4, "float", "float"),
        (5, "absorption", "equalisation"),
    ):
        said = [
            sample.get("charge_stage")
            for sample, row in zip(found.samples, found.rows, strict=True)
            if int(row["day"]) == day and row["stage"] == stage
        ]
        assert said.count(name) > 0.85 * len(said) > 10
    assert found.raised() == [] and {day["days_since_full"] for day in found.days} == {0}


@pytest.mark.parametrize("stage", [stage for stage in Stage if stage != Stage.OFF])
def test_a_controller_is_taken_at_its_word(stage):
    sample = datasets.analysed(home(), **{V: 13.6, NET: 1.0, "controller_stage": float(stage)})
    assert sample["charge_stage"] == stage.name.lower()


@pytest.mark.parametrize("channels", [(V, NET, *ARRAY), (V, FED, LOAD, *ARRAY), (V, *ARRAY)])
@pytest.mark.parametrize(
    "plant",
    [
        Plant(other_a=lambda _: 20.0),
        Plant(other_a=lambda day: 15.0 * (0.78 < day % 1 < 0.9), load_a=lambda d: 2 * evenings(d)),
        Plant(hidden_a=lambda day: 0.8 * evenings(day), load_a=lambda day: 0.4 * evenings(day)),
    ],
    ids=["mains charger", "generator", "unmetered load"],
)
def test_what_no_sensor_sees_is_no_fault(plant, channels):
    found = run(replace(plant, minutes=10), 10, channels)
    assert found.raised() == []
    pairs = list(zip(found.samples, found.rows, strict=True))[-3 * 144 :]
    assert mean(abs(sample[SOC] - row["soc"]) for sample, row in pairs) < 9


@pytest.mark.parametrize("seed", range(5))
def test_hours_are_the_inverse_of_use(seed):
    draw = random.Random(seed)
    by_hour = [draw.choice([0.0, draw.random()]) for _ in range(24)]
    start, charge = draw.uniform(0, 1e9), draw.uniform(0, 5) * sum(by_hour)
    minutes = range(round(60 * lasts_h(charge, by_hour, start)))
    drawn = sum(by_hour[int((start + 60 * minute) / 3600) % 24] for minute in minutes) / 60
    assert drawn == approx(charge, abs=0.1)


@pytest.mark.parametrize("chemistry", CELLS)
def test_a_cells_curve_can_be_read_both_ways(chemistry):
    cell, draw = CELLS[chemistry], random.Random(1)
    for soc in (draw.uniform(-0.1, 1.1) for _ in range(50)):
        assert cell.charge_at(cell.resting_v(soc))[0] == approx(soc)

"""Power, light and energy, against measured data, simulated truth and pvlib."""

import json
import math
from statistics import median

import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sunwarden.analysis import Analyser, Reading
from sunwarden.analysis.replay import replay
from sunwarden.pv.metrics import mape_pct, nrmse_pct
from sunwarden.sdk import CHANNELS
from tests import datasets
from tests.datasets import analysed, of_kind
from tests.homes import LABELS, home, live

V_RMS, I_RMS = "array_voltage_rms_v", "array_current_rms_a"
BALANCE = ("battery_current_a", "load_current_a")
CONTROLLERS = ("pwm-series", "pwm-shunt", "mppt")


@pytest.mark.parametrize(
    ("name", "without", "limit_pct"),
    [
        ("jaen", (), 0.5),
        ("jaen", (V_RMS, I_RMS), 0.5),
        ("jaen", ("battery_voltage_v",), 3.0),
        ("lusaka", (), 1.0),
        ("lusaka", BALANCE, 2.0),
        ("lusaka", (V_RMS, I_RMS, *BALANCE), 2.0),
    ],
)
def test_pwm_power_with_mismatched_transducers(shared, name, without, limit_pct):
    pairs, left_out = datasets.pwm_pairs(shared, name, without)
    assert nrmse_pct(pairs) <= limit_pct and left_out < 0.02


@pytest.mark.parametrize("controller", CONTROLLERS[:2])
@pytest.mark.parametrize("pair", [("mean", "rms"), ("mean", "duty"), ("rms", "duty")])
def test_any_two_of_mean_rms_and_duty_are_enough(controller, pair):
    duty, on_a = 0.4, 10.0
    off_v, off_a = (20.0, 0.0) if controller == "pwm-series" else (0.0, 10.15)
    kinds = {
        "mean": {
            "array_voltage_v": 0.4 * 14 + 0.6 * off_v,
            "array_current_a": 0.4 * on_a + 0.6 * off_a,
        },
        "rms": {
            V_RMS: math.sqrt(0.4 * 14**2 + 0.6 * off_v**2),
            I_RMS: math.sqrt(0.4 * on_a**2 + 0.6 * off_a**2),
        },
        "duty": {"duty_measured": duty},
    }
    sample = analysed(
        home(controller),
        battery_voltage_v=14.0,
        module_temp_c=40,
        **kinds[pair[0]],
        **kinds[pair[1]],
    )
    assert (sample["array_power_w"], sample["duty"]) == approx((56, duty), rel=0.01)
    assert (sample["array_off_voltage_v"], sample["array_off_current_a"]) == approx(
        (off_v, off_a), rel=0.01
    )


def test_what_cannot_be_known_is_left_out():
    means = analysed(home(), array_voltage_v=17.6, array_current_a=4.0)
    assert not {"array_power_w", "duty", "expected_power_w"} & means.keys()
    near_open = analysed(home("mppt"), array_voltage_v=20.2, array_current_a=0.3, module_temp_c=40)
    assert "poa_estimate_w_m2" not in near_open and near_open["array_power_w"] == 6.06
    bare = analysed(home("mppt"), array_voltage_v=16.2, array_current_a=9.0, module_temp_c=40)
    assert "mpp_power_w" in bare and "expected_power_w" not in bare


@given(
    st.sampled_from(CONTROLLERS),
    st.lists(
        st.fixed_dictionaries(
            {},
            optional={
                n: st.sampled_from([0.0, 1e-9, 0.5, 1.0, 13.0, 20.0]).filter(
                    lambda x, c=c: x <= c.high
                )
                | st.floats(c.low, c.high)
                for n, c in CHANNELS.items()
            },
        ),
        max_size=12,
    ),
)
def test_no_reading_breaks_the_analysis(controller, rows):
    cell = {
        "isc_a": 0.05,
        "voc_v": 0.63,
        "imp_a": 0.045,
        "vmp_v": 0.5,
        "cells": 1,
        "resistor_ohm": 5.0,
    }
    site = home(controller, refcell=cell, inverter={"paco_w": 200, "pdco_w": 210, "vdco_v": 17})
    records = list(
        replay(site, [Reading(1.775e9 + 900 * n, row, 900.0) for n, row in enumerate(rows)])
    )
    assert "null" not in json.dumps(records, allow_nan=False)
    totals = [s["array_energy_wh"] for s in of_kind(records, "sample") if "array_energy_wh" in s]
    assert totals == sorted(totals)


def test_irradiance_on_the_mpert_modules(shared):
    pairs = []
    for label, rows in datasets.crystalline_matrices(shared):
        found, withheld = datasets.irradiance_pairs(
            label, [(r["irradiance"], r["temperature"], r["v_mp"], r["i_mp"]) for r in rows]
        )
        pairs += found
        assert withheld == 0
    assert mape_pct(pairs) <= 2.0


def test_a_reference_cell_gives_the_light():
    label = dict(zip(("isc_a", "voc_v", "imp_a", "vmp_v", "cells"), LABELS[1], strict=True))
    fit = pvlib.ivtools.sdm.fit_desoto_batzelis(17.8, 2.82, 22.3, 3.1, 0.00155, -0.0736)
    light, dark, series, shunt, thermal = pvlib.pvsystem.calcparams_desoto(700, 50, **fit)
    volts = 3 * pvlib.pvsystem.i_from_v(0, light, dark, series + 3, shunt, thermal)
    site = home("mppt", refcell=label | {"resistor_ohm": 3})
    sample = analysed(
        site,
        refcell_voltage_v=float(volts),
        refcell_temp_c=50,
        module_temp_c=50,
        battery_voltage_v=12.5,
    )
    assert sample["poa_estimate_w_m2"] == approx(700, rel=0.01) and sample["expected_power_w"] > 100


def test_two_pwm_states_give_heat_and_light_with_no_other_sensor():
    analyser, errors = Analyser(home()), []
    for reading, truth in live(
        home(), 2, 120, without=("poa_w_m2", "module_temp_c", "air_temp_c"), clouds=0
    ):
        sample = analyser.analyse(reading)[-1]
        if "cell_temp_c" in sample and "poa_estimate_w_m2" in sample:
            errors.append(
                (
                    abs(sample["cell_temp_c"] - truth.cell_temp_c),
                    abs(sample["poa_estimate_w_m2"] / truth.effective_w_m2 - 1),
                )
            )
    assert len(errors) > 200
    assert median(e[0] for e in errors) < 1 and median(e[1] for e in errors) < 0.015


@pytest.mark.parametrize(("model", "limit_pct"), [("single-diode", 6), ("behavioural", 8)])
def test_the_sandia_day(shared, model, limit_pct):
    records = datasets.replayed(
        shared / datasets.SANDIA_DAY, datasets.sandia(model=model), column=datasets.SANDIA_COLUMNS
    )
    samples, [day] = of_kind(records, "sample"), of_kind(records, "day")
    assert len(samples) == 1351 and not of_kind(records, "event")
    assert day["array_energy_wh"] == approx(18_115, rel=0.01)
    assert (
        mape_pct(
            [(s["expected_power_w"], s["array_power_w"]) for s in samples if s["poa_w_m2"] > 200]
        )
        <= limit_pct
    )


@pytest.mark.parametrize("interval_s", [5, 60, 3600])
def test_the_day_record_follows_iec_61724(interval_s):
    # 15.9 V at 6 A from a 212.28 W array under 500 W/m², with 2 A drawn at 12.5 V, for 23 hours.
    channels = {
        "array_voltage_v": 15.9,
        "array_current_a": 6.0,
        "poa_w_m2": 500.0,
        "module_temp_c": 40.0,
        "battery_voltage_v": 12.5,
        "load_current_a": 2.0,
    }
    rows = [
        Reading(1_775_001_600 + t, channels, interval_s if t else None, False)
        for t in range(0, 23 * 3600 + 1, interval_s)
    ]
    [day] = of_kind(replay(home("mppt"), rows), "day")
    reference, array, final = 11.5, 95.4 * 23 / 212.28, 25 * 23 / 212.28
    wanted = {
        "array_energy_wh": 95.4 * 23,
        "load_energy_wh": 575,
        "insolation_wh_m2": 11_500,
        "coverage_pct": 95.8,
        "reference_yield_h": reference,
        "array_yield_h": array,
        "final_yield_h": final,
        "capture_loss_h": reference - array,
        "bos_loss_h": array - final,
        "performance_ratio": final / reference,
    }
    assert {name: day[name] for name in wanted} == approx(wanted, abs=0.006)


def test_no_energy_is_counted_across_a_gap():
    channels = {"array_voltage_v": 20.0, "array_current_a": 3.0}
    times = [0, 60, 120, 180, 7380, 7440]
    rows = [Reading(t, channels, t - times[n - 1] if n else None) for n, t in enumerate(times)]
    assert of_kind(replay(home("mppt"), rows), "sample")[-1]["array_energy_wh"] == 4


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_full_battery_shows_as_curtailment_not_loss(controller):
    site = home(controller, series=2 if controller == "mppt" else 1)
    pairs = list(live(site, 1, 120, clouds=0, soc=0.95))
    records = list(replay(site, [reading for reading, _ in pairs]))
    [day] = of_kind(records, "day")
    assert day["array_energy_wh"] == approx(pairs[-1][1].array_energy_wh, rel=0.02)
    assert (
        day["performance_index"] == approx(1, abs=0.03)
        and day["curtailed_energy_wh"] > day["array_energy_wh"]
    )
    assert (
        ("mppt_gain_pct" in day)
        == (controller != "mppt")
        != (day.get("tracking_efficiency_pct", 0) > 96)
    )
    stages = [
        (s.get("charge_stage"), t.stage)
        for s, (_, t) in zip(of_kind(records, "sample"), pairs, strict=True)
        if t.poa_w_m2 > 200
    ]
    assert sum(ours == true for ours, true in stages) > 0.85 * len(stages)


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_lost_string_is_not_counted_as_turned_away(controller):
    """The same home with one string, and so no fault, gives the right figure."""
    series, settings = 2 if controller == "mppt" else 1, {"clouds": 0, "load_wh_per_day": 60}
    battery = {"capacity_ah": 80}
    broken, halved = (home(controller, series=series, strings=n, battery=battery) for n in (2, 1))
    fault = [{"kind": "string_open", "after_s": 86_400}]
    ours, right = (
        of_kind(replay(site, [r for r, _ in live(site, 4, 300, **settings, **more)]), "day")[-1]
        for site, more in ((broken, {"fault": fault}), (halved, {}))
    )
    assert ours["curtailed_energy_wh"] == approx(right["curtailed_energy_wh"], rel=0.05)
    assert right["curtailed_energy_wh"] > right["array_energy_wh"]

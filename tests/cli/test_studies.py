"""`fit` and `advise`."""

import pvlib
import pytest
from pytest import approx

from sunwarden import config
from sunwarden.analysis.replay import replay
from sunwarden.analysis.system import System
from sunwarden.errors import InputError
from sunwarden.pv.metrics import mape_pct
from sunwarden.studies import mppt
from tests import datasets
from tests.cli.test_replay import sandia
from tests.datasets import of_kind
from tests.homes import home, live
from tests.parts import cli, lines, write_config


def append(path, table):
    with path.open("a") as file:
        file.write(table)
    return config.load(path)


def test_a_fitted_inverter_can_be_appended_as_it_is(shared, tmp_path):
    arguments = [*sandia(shared, tmp_path), "--column", "ac_power_w=Sys1Wac_Avg"]
    table = cli("fit", "inverter", *arguments).stdout
    assert {line.split()[0] for line in table.splitlines() if "# held" in line} == {
        "paco_w",
        "vdco_v",
        "c1",
        "c2",
        "c3",
    }
    append(arguments[2], table)
    records = lines(cli("replay", *arguments, "--json").stdout)
    bright = [s for s in of_kind(records, "sample") if s["poa_w_m2"] > 200]
    assert mape_pct([(s["expected_ac_power_w"], s["ac_power_w"]) for s in bright]) <= 1.5
    assert not of_kind(records, "event")
    assert "ac_power_w" in cli("fit", "inverter", *sandia(shared, tmp_path), code=2).stderr


@pytest.mark.parametrize("whole_curves", [True, False])
def test_half_the_curves_predict_the_other_half(shared, tmp_path, whole_curves):
    curves, path = datasets.sandia_curves(shared), tmp_path / "curves.csv"
    half = len(curves) // 2
    if whole_curves:
        rows = [
            f"{c['Ee']},{c['Tc']},{v},{i}"
            for c in curves[:half:10]
            for v, i in zip(c["V"], c["I"], strict=True)
        ]
        path.write_text("\n".join(["poa_w_m2,cell_temp_c,voltage_v,current_a", *rows]))
    else:
        path.write_text(
            "".join(
                (shared / "sandia_iv_36cell/key_points.csv").read_text().splitlines(True)[:half]
            )
        )
    site = write_config(tmp_path / "site.toml", datasets.site_of(datasets.SANDIA_36_CELL))
    table = cli("fit", "curves", path, "--config", site).stdout
    model = System(append(site, table)).model
    assert (
        mape_pct(
            [
                (model.at(c["Ee"], c["Tc"]).current(14), datasets.current_at(c, 14))
                for c in curves[half:]
            ]
        )
        <= 1.5
    )
    # The data set's own notes give 7.65 A at standard conditions, against 7.9 A on the label.
    assert model.at(1000, 25).current(0) == approx(7.65, rel=0.01) and "change" in table


@pytest.mark.scoring
def test_a_healthy_log_shows_the_change_from_the_label(shared):
    folder = shared / "simulated_homes"
    [fit] = lines(
        cli(
            "fit", "curves", folder / "jaen.csv.gz", "--config", folder / "jaen.toml", "--json"
        ).stdout
    )
    # The array is 4% weak, and the pyranometer has a gain error of its own.
    assert (
        -8 < fit["change_pct"]["isc_a"] < -3
        and abs(fit["change_pct"]["voc_v"]) < 2
        and "shunt_ohm" in fit["held"]
    )
    for log, why in (("jaen-bare", "sensor of its own"), ("jaen-shading", "shading")):
        assert (
            why
            in cli(
                "fit", "curves", folder / f"{log}.csv.gz", "--config", folder / "jaen.toml", code=2
            ).stderr
        )


def test_fit_module_gives_the_labels_power(tmp_path):
    site = write_config(tmp_path / "site.toml", home())
    diode = append(site, cli("fit", "module", "--config", site).stdout).array.diode
    curve = pvlib.pvsystem.singlediode(
        diode.photocurrent_a, diode.saturation_a, diode.series_ohm, diode.shunt_ohm, diode.thermal_v
    )
    assert curve["p_mp"] == approx(6.1 * 17.4, rel=1e-3)
    assert "--voc-v" in cli("fit", "module", "--isc", "5", code=2).stderr


def advice(site, days=4, **settings):
    return mppt.study(
        site,
        replay(site, (reading for reading, _ in live(site, days, 600, clouds=0.1, **settings))),
    )


def test_mppt_pays_only_where_the_battery_goes_short():
    # A "24 V" string on a 12 V battery is the classic case for MPPT.
    site = home(series=2, battery={"nominal_v": 12})
    hungry, sated = advice(site, load_wh_per_day=1500, soc=0.4), advice(site, load_wh_per_day=100)
    assert (
        hungry["worthwhile"]
        and hungry["usable_gain_pct"] == approx(hungry["gain_pct"])
        and hungry["gain_pct"] > 90
    )
    assert not sated["worthwhile"] and sated["usable_gain_pct"] == 0 < sated["gain_pct"]
    with pytest.raises(InputError, match="only 1 usable days"):
        advice(site, days=1)
    with pytest.raises(InputError, match="already"):
        advice(home("mppt"), days=1)


def test_advise_mppt_on_a_log(shared):
    folder = shared / "simulated_homes"
    answer = cli(
        "advise", "mppt", folder / "lusaka.csv.gz", "--config", folder / "lusaka.toml"
    ).stdout
    assert answer.startswith("No.") and "2026-07" in answer and "Assumes" in answer


def test_advise_sensor(tmp_path):
    [cell] = lines(
        cli(
            "advise",
            "sensor",
            "--isc",
            0.05,
            "--voc",
            0.63,
            "--imp",
            0.0446,
            "--vmp",
            0.5,
            "--cells",
            1,
            "--json",
        ).stdout
    )
    assert 0.1 < cell["resistor_ohm"] / (0.5 / 0.0446) < 1 and cell["error_pct"] < 2
    site = write_config(tmp_path / "site.toml", home())
    [array] = lines(cli("advise", "sensor", "--config", site, "--json").stdout)
    at = {point.get("at"): point["error_pct"] for point in array["curve"]}
    assert at["battery"] < at["maximum power"] < array["curve"][-1]["error_pct"]
    assert "Worst case" in cli("advise", "sensor", "--config", site).stdout


def test_advise_inverter(shared, tmp_path):
    [point] = lines(cli("advise", "inverter", "--json").stdout)
    assert point["filters"]["L"]["mtbf_h"] > point["filters"]["LCL"]["mtbf_h"]
    assert "not a forecast" in " ".join(cli("advise", "inverter").stdout.split())
    big = ["--rated-w", 3000, "--dc-voltage-v", 370, "--ac-voltage-v", 240]
    day = ["advise", "inverter", *sandia(shared, tmp_path), "--json"]
    assert "--air-temp-c" in cli(*day, *big, code=2).stderr
    assert "--rated-w" in cli(*day, "--air-temp-c", 20, code=2).stderr
    [measured] = lines(cli(*day, *big, "--column", "air_temp_c=LocalAmbientTemp_Avg").stdout)
    [rated] = lines(cli("advise", "inverter", *big, "--json").stdout)
    assert measured["mean_power_w"] == approx(18_115 / 22.5, rel=0.02)
    assert measured["filters"]["L"]["mtbf_h"] > 2 * rated["filters"]["L"]["mtbf_h"]

import os
import pty
import re
import subprocess
import tomllib

import pytest

from sunwarden import config
from sunwarden.acquire.registry import Registry
from sunwarden.analysis import Analyser, Reading
from sunwarden.commission import plausibility, survey, template
from sunwarden.commission.checkup import check_all
from sunwarden.sdk.testing import FakeBuses, FakeClock
from tests.drivers.chips import FakeAds1115, FakeIna226
from tests.homes import home, live
from tests.parts import SUNWARDEN, cli, install_plugin, lines

LABEL = ["--isc", "6.54", "--voc", "21.6", "--imp", "6.1", "--vmp", "17.4"]
FLAGS = ["--id", "village-12", "--latitude", "-15.4", "--longitude", "28.3", *LABEL]


def test_init_by_flags_then_check_and_read(tmp_path, broker):
    path = tmp_path / "etc" / "site.toml"
    cli(
        "init",
        "--config",
        path,
        *FLAGS,
        "--broker",
        broker.url,
        "--directory",
        tmp_path,
        "--emulator",
        input="",
    )
    site = config.load(path)
    assert (site.array.azimuth, site.array.tilt, site.array.module.cells) == (0, 15, 36)
    assert path.read_text().count("#") > 15 and not path.stat().st_mode & 0o007
    results = {
        o["part"]: o["result"] for o in lines(cli("check", "--config", path, "--json").stdout)
    }
    assert (results["emulator"], results["readings"], results["broker"]) == ("ok", "ok", "ok")
    [sample] = lines(cli("read", "--config", path, "--json").stdout)
    assert 12 < sample["battery_voltage_v"] < 15 and not (tmp_path / "journal.db").exists()
    assert "--force" in cli("init", "--config", path, *FLAGS, code=2).stderr


def test_init_at_a_terminal_asks_again_only_for_the_slip(tmp_path):
    path, (ours, theirs) = tmp_path / "site.toml", pty.openpty()
    answers = [
        "a",
        "10",
        "20",
        "Africa/Lagos",
        "",
        "",
        "",
        "",
        "2",
        "6540",
        "6.54",
        "21.6",
        "6.1",
        "17.4",
        "",
        "",
        "",
        "100",
        "",
    ]
    os.write(ours, "\n".join([*answers, ""]).encode())
    done = subprocess.run(
        [*SUNWARDEN, "init", "--config", path],
        stdin=theirs,
        capture_output=True,
        text=True,
        timeout=60,
    )
    os.close(ours), os.close(theirs)
    assert "mA" in done.stderr and done.stderr.count("Name of the site") == 1
    site = config.load(path)
    assert (site.array.isc_a, site.battery.capacity_ah, site.mqtt) == (13.08, 100, None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (FLAGS[:-2], "--vmp"),
        ([*FLAGS, "--vmp", "30"], "vmp_v = 30"),
        ([*FLAGS, "--id", 'a"\n#'], "id = "),
    ],
)
def test_init_writes_nothing_that_is_wrong(tmp_path, flags, message):
    assert (
        message in cli("init", "--config", tmp_path / "site.toml", *flags, code=2, input="").stderr
    )
    assert not list(tmp_path.iterdir())


def test_a_password_stays_text_in_the_file():
    answers = {
        "id": "a",
        "controller": "mppt",
        "isc_a": 6.54,
        "voc_v": 21.6,
        "imp_a": 6.1,
        "vmp_v": 17.4,
        "cells": 36,
    }
    password = 'a"\\\n[x]\x7f#é'
    site = config.parse(
        template.render(answers | {"url": "mqtt://h", "username": "u", "password": password})
    )
    assert site.mqtt.password == password and "[x]" not in repr(site)


def test_scan_prints_tables_for_what_is_on_the_bus(tmp_path):
    buses, clock, trouble = FakeBuses(tmp_path), FakeClock(), []
    buses.i2c_chips.update({(1, 0x41): FakeIna226(clock, 0.002), (1, 0x48): FakeAds1115(clock, {})})
    text = "".join(map(survey.as_toml, survey.survey(Registry.discover(), buses, trouble)))
    tables = tomllib.loads(text)["sensor"]
    assert sorted((t["driver"], t["address"]) for t in tables) == [
        ("ads1115", 0x48),
        ("ina226", 0x41),
    ]
    assert "0x41" in text and "# " in text and not trouble


def test_check_refuses_a_chip_that_the_array_would_destroy(tmp_path):
    chip = {"driver": "ina226", "voltage_channel": "array_voltage_v"}
    site = home(series=2, sensor=[chip], storage={"directory": str(tmp_path)})
    refusal, absent = (
        o for o in check_all(site, "site.toml", FakeBuses(tmp_path)) if o.result == "problem"
    )
    assert "36 V" in refusal.message and refusal.remedy and "wiring" in absent.remedy


@pytest.mark.parametrize(
    ("channel", "factor", "words"),
    [
        ("array_current_a", 1, None),
        ("array_current_a", -1, "array_current_a .* reversed"),
        ("battery_current_a", -1, "battery_current_a .* reversed"),
        ("battery_voltage_v", -1, "reversed"),
        ("array_current_a", 10, "full sun gives"),
        ("array_voltage_v", 3, "cannot exceed"),
        ("battery_voltage_v", 0.5, "this battery works from"),
        ("array_current_rms_a", 0.5, "does not fit a mean"),
        ("poa_w_m2", 0.1, "pyranometer reads"),
    ],
)
def test_check_spots_polarity_and_scale(channel, factor, words):
    [(reading, _)] = live(home(), 1 / 1440, start=1_775_001_600 + 10 * 3600, clouds=0, soc=0.5)
    analyser = Analyser(home())
    analyser.analyse(
        Reading(
            reading.time, reading.channels | {channel: factor * reading.channels[channel]}, None
        )
    )
    found = "\n".join(p.message for p in plausibility.problems(analyser.system, analyser.moment))
    assert re.search(words, found) if words else not found


@pytest.mark.parametrize(
    ("controller", "volts", "array_a", "load_a", "battery_a", "fatal", "words"),
    [
        ("pwm-series", 12.5, 0, 2, -2, None, ""),
        ("pwm-series", 12.5, 0, 2, 2, True, "reversed"),
        ("pwm-series", 14.2, 0, 2, 2, False, "generator.*scales"),
        ("pwm-series", 12.6, 0, 2, 15, False, "generator"),
        ("pwm-series", 12.5, 0, None, 2, False, "generator.*reversed"),
        ("pwm-series", 12.3, 0, 2, -20, False, "straight to the battery.*scales"),
        ("pwm-series", 12.4, 6, 1, -6.2, False, "straight to the battery.*reversed"),
        ("pwm-series", 12.4, 6, None, -6, None, ""),
        ("pwm-series", 13.8, 6, None, -5.7, True, "reversed"),
        ("mppt", 13.0, 6, 1, 6.5, None, ""),
        ("mppt", 13.0, 6, 1, -6.5, True, "reversed"),
    ],
)
def test_check_tells_another_charger_or_load_from_a_reversed_shunt(
    controller, volts, array_a, load_a, battery_a, fatal, words
):
    channels = {
        "array_voltage_v": (17.0 if controller == "mppt" else volts + 0.1) * bool(array_a),
        "array_current_a": array_a,
        "battery_voltage_v": volts,
        "battery_current_a": battery_a,
    } | ({} if load_a is None else {"load_current_a": load_a})
    analyser = Analyser(home(controller))
    analyser.analyse(Reading(1_775_001_600 + 10 * 3600, channels, None))
    found = list(plausibility.problems(analyser.system, analyser.moment))
    assert [problem.fatal for problem in found] == [fatal] * (fatal is not None)
    assert re.search(words, " ".join(f"{p.message} {p.remedy}" for p in found))


def test_check_warns_of_likely_slips():
    assert not list(plausibility.slips(home()))
    [north] = plausibility.slips(home(array={"azimuth": 0}))
    assert "equator" in north.message and not north.fatal


TWO_THERMOMETERS = """
from sunwarden.sdk import Sensor, Settings, hookimpl

class Fixed(Settings, frozen=True):
    celsius: float

class Thermometer(Sensor[Fixed]):
    driver = "fixed"
    def read(self):
        return {"air_temp_c": self.settings.celsius}

@hookimpl
def sunwarden_sensors():
    return [Thermometer]
"""


def test_of_two_sensors_on_one_channel_read_shows_the_one_that_is_stored(gateway, tmp_path):
    install_plugin(tmp_path, "fixed", TWO_THERMOMETERS)
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    site = gateway(sensor=[{"driver": "fixed", "name": f"at-{n}", "celsius": n} for n in (20, 30)])
    (shown,) = lines(cli("read", "--config", site.path, "--json", env=env).stdout)
    site.start(env=env).advance()
    assert shown["air_temp_c"] == site.records("sample")[-1]["air_temp_c"] == 20

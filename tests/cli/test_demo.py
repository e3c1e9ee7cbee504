import re
import subprocess
import urllib.request
from pathlib import Path

import pytest

from sunwarden import config
from sunwarden.demo import home, story
from tests.conftest import need
from tests.homes import DAY, events
from tests.parts import SUNWARDEN, cli


def read_until(demo, words):
    shown = ""
    for line in demo.stdout:
        shown += line
        if words in line:
            break
    return shown


def assert_tells_the_story(shown):
    for words in (
        "float",
        "status  offline",
        "with no gap",
        "of a clear day's",
        "health 100%",
        "string_open raised",
        "Advice:",
        " 0 missing",
    ):
        assert words in shown
    healthy = shown.partition("a connector comes apart")[0]
    assert " event " not in healthy and len(shown.splitlines()) < 70


@pytest.mark.parametrize("day_of_year", range(0, 365, 73))
def test_its_fault_is_named_in_any_season(day_of_year):
    site = config.parse(story.HOME.toml(Path(), "Mosquitto", port=1))
    settings = {key: value for key, value in site.sensor[0].items() if key != "driver"}
    assert not {"poa_w_m2", "refcell_voltage_v"} & {*settings["channels"]}
    start = 1_767_225_600 + day_of_year * DAY - home.ZONE_S
    found = events(site, 14, site.sampling.interval_s, start, **settings)
    assert found[0][2] > story.FAULT_H and found[-1][:2] == ("string_open", "raised")


def test_with_the_embedded_broker():
    shown = cli("demo", "--embedded").stdout
    assert "amqtt" in shown
    assert_tells_the_story(shown)


def test_with_mosquitto_leaving_the_page_running():
    need("mosquitto")
    with subprocess.Popen(
        [*SUNWARDEN, "demo", "--web", "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            shown = read_until(demo, "http://")
            assert_tells_the_story(shown)
            with urllib.request.urlopen(re.search(r"http://\S+", shown)[0]) as page:
                text = page.read().decode()
            assert "<h1>Part of the array is disconnected" in text
            assert "A clear day" in text and "Expected" not in text
        finally:
            demo.terminate()
    assert demo.returncode == 0


@pytest.mark.scoring
def test_the_fleet_leaving_its_pages_running():
    with subprocess.Popen(
        [*SUNWARDEN, "demo", "--fleet", "--web", "--port", "0"], stdout=subprocess.PIPE, text=True
    ) as demo:
        try:
            shown = read_until(demo, "The page is at")
            for words in (
                ",- 5 sites: ",
                "As a result: the battery is nearly empty",
                "monze-2: the site is silent",
                "monze-3: 0 new records",
                ",- monze-3: ",
                "shading (acknowledged)",
                "Trip 1: chongwe-2, ",
                ",- Daily digest: ",
                " 0 missing",
            ):
                assert words in shown
            root = re.search(r"The page is at (\S+)", shown)[1]
            for path, words in (
                ("", "The owner will prune the tree."),
                ("visits", "geo:-15.352"),
                ("site?id=monze-3", "<svg"),
            ):
                with urllib.request.urlopen(root + path) as page:
                    assert words in page.read().decode()
        finally:
            demo.terminate()
    assert demo.returncode == 0

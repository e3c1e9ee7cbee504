"""The page's service with a configuration that it cannot use."""

import os
import re

import pytest
from werkzeug.test import Client

from sunwarden.web import site
from sunwarden.web.following import Following
from tests.parts import install_plugin


@pytest.fixture
def served(gateway):
    path = gateway("mqtt://127.0.0.1").path
    return path, Client(Following(path, site.application))


def test_it_gives_the_reason_and_recovers(served):
    path, client = served
    sound = path.read_text()
    path.write_text(sound.replace("latitude", "lattitude"))
    page = client.get("/")
    assert page.status_code == 503 and "site.lattitude: unknown key; did you mean" in page.text
    path.unlink()
    assert "No such file" in client.get("/export.csv").text
    path.write_text(sound)
    assert "no journal yet" in client.get("/").text
    path.write_text(sound + "[<b>")
    assert "cannot be used" in client.get("/").text


@pytest.mark.parametrize(
    "line",
    [
        "password = hunter2",
        "hunter2",
        "hunter2 = 1",
        '"x: hunter2" = 1',
        'alpn = "hunter2 "',
        'username = ["hunter2"]',
        "[hunter2]\n[hunter2]",
        "x = {hunter2 = 1, hunter2 = 2}",
        '"hunter2\\n" = 1',
    ],
)
def test_no_secret_is_shown_wherever_it_was_typed(served, line):
    path, client = served
    path.write_text(path.read_text().replace("[mqtt]", f"[mqtt]\n{line}"))
    page = client.get("/").text
    assert "site.toml" in page and "hunter2" not in page


@pytest.mark.parametrize("value", ['"hunter2"', '"it\'s hunter2"', '["hunter2"]', '"\\"\'hunter2"'])
def test_nor_is_a_refused_value(served, value):
    path, client = served
    path.write_text(re.sub(r"protocol = .*", lambda _: f"protocol = {value}", path.read_text()))
    page = client.get("/").text
    assert "mqtt.protocol" in page and "hunter2" not in page


def test_text_stays_text(served):
    path, client = served
    path.write_text(path.read_text().replace("latitude", '"<b>latitude"'))
    page = client.get("/").text
    assert "&lt;b&gt;latitude" in page and "<b>" not in page


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ('[[sensor]]\ndriver = "ina226"\nadress = 0x40', "sensor 2.adress: unknown key; did you"),
        ('[[sensor]]\ndriver = "mqtt"\nhunter2 = 1', "sensor 2: unknown key"),
        ('[[sensor]]\ndriver = "emulator"', "both give"),
        ('[[output]]\ndriver = "hunter2"', "output 1: unknown driver"),
    ],
)
def test_it_gives_the_reason_for_a_drivers_table(served, table, reason):
    path, client = served
    sound = path.read_text()
    path.write_text(sound + table)
    page = client.get("/").text
    assert reason in page and "hunter2" not in page
    path.write_text(sound)
    assert "no journal yet" in client.get("/").text


EAGER = """
import threading
from sunwarden.sdk import *

class Eager(Sensor[Settings]):
    driver = "eager"
    def __init__(self, settings, context):
        print("hello")
        threading.Timer(600, print).start()
        try:
            context.buses.i2c(99)
        except OSError:
            pass
        raise ValueError("the bus was tried")

@hookimpl
def sunwarden_sensors():
    return [Eager]
"""


def test_a_plugin_gets_no_bus_from_the_page_and_does_it_no_harm(served, tmp_path, monkeypatch):
    path, client = served
    install_plugin(tmp_path, "eager", EAGER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    path.write_text(path.read_text() + '[[sensor]]\ndriver = "eager"\n[[sensor]]\ndriver = "pie"')
    page = client.get("/").text
    assert "sensor 3: unknown driver" in page and "sensor 2" not in page

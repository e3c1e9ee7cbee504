"""What any subscriber can rely on."""

import json
from pathlib import Path

import jinja2
import jsonschema
import pytest

from sunwarden.config import Mqtt
from sunwarden.records import CODES, DAY_FIELDS, DERIVED
from sunwarden.sdk import CHANNELS
from sunwarden.uplink.homeassistant import Discovery
from tests.benchmarks.probes import start_fast
from tests.parts import fill, until

SCHEMA = json.loads((Path(__file__).parents[2] / "docs/record.schema.json").read_text())
# Home Assistant's sensor device classes, with the units and state classes that each allows.
ALLOWED = {
    "power": ({"W"}, {"measurement"}),
    "voltage": ({"V"}, {"measurement"}),
    "current": ({"A"}, {"measurement"}),
    "temperature": ({"°C"}, {"measurement"}),
    "irradiance": ({"W/m²"}, {"measurement"}),
    "battery": ({"%"}, {"measurement"}),
    "duration": ({"h"}, {"measurement"}),
    "energy": ({"Wh", "kWh"}, {"total", "total_increasing"}),
}


def test_real_payloads_fit_the_schema(broker, gateway, subscribe):
    fault = {"kind": "no_output", "after_s": 14 * 3600, "for_s": 2 * 3600}
    listener, home = (
        subscribe(broker.port),
        gateway(broker.url, 600, sensor=[{"driver": "emulator", "clouds": 0, "fault": [fault]}]),
    )
    start_fast(home, 1_775_001_600, 100_000, 25 * 3600)
    until(lambda: listener.payloads("day"))
    validator = jsonschema.Draft202012Validator(SCHEMA, format_checker=jsonschema.FormatChecker())
    records = [*listener.records(), *map(json.loads, listener.payloads("state"))]
    assert [record["state"] for record in records if record["kind"] == "event"] == [
        "raised",
        "cleared",
    ]
    for record in records:
        validator.validate(record)
        [variant] = (
            v for v in SCHEMA["oneOf"] if v["properties"]["kind"]["const"] == record["kind"]
        )
        assert record.keys() <= variant["properties"].keys() | SCHEMA["properties"].keys()
    for spoilt in (
        {"duty": 2},
        {"array_power_w": None},
        {"kind": "day"},
        {"seq": 0},
        {"mine": "x"},
    ):
        assert not validator.is_valid(records[0] | spoilt)


def test_the_schema_knows_every_field():
    assert {*CHANNELS, *DERIVED, *DAY_FIELDS} <= {
        name for v in SCHEMA["oneOf"] for name in v["properties"]
    }


@pytest.mark.usefixtures("mosquitto")
def test_home_assistant_discovery(broker, gateway, subscribe):
    listener, home = subscribe(broker.port), gateway(broker.url, mqtt={"home_assistant": True})
    fill(home.directory, 200, array_energy_wh=549_730.0)
    home.start()
    until(lambda: listener.has_all(205))
    late = subscribe(broker.port, "homeassistant/#")
    wanted = {*CODES, "problem", "array_energy_wh"}
    until(lambda: wanted <= {m.topic.split("/")[3] for m in list(late.messages)})
    entities = {tuple(m.topic.split("/")[1::2]): json.loads(m.payload) for m in list(late.messages)}
    assert len({entity["unique_id"] for entity in entities.values()}) == len(entities)
    for (component, _), entity in entities.items():
        assert (entity["state_topic"], entity["availability_topic"]) == (
            "sunwarden/home/state",
            "sunwarden/home/status",
        )
        if component == "sensor" and "device_class" in entity:
            units, classes = ALLOWED[entity["device_class"]]
            assert entity["unit_of_measurement"] in units and entity["state_class"] in classes
    assert {entities["binary_sensor", code]["device_class"] for code in CODES} == {"problem"}

    def shown(component, name, state):
        return jinja2.Template(entities[component, name]["value_template"]).render(value_json=state)

    totals = [
        float(shown("sensor", "array_energy_wh", json.loads(s))) for s in listener.payloads("state")
    ]
    assert totals == sorted(totals) and totals[0] >= 549_730
    assert entities["sensor", "array_energy_wh"]["state_class"] == "total_increasing"
    assert shown("sensor", "array_energy_wh", {}) == "None"
    states = [
        shown("binary_sensor", name, {"faults": ["shading"]})
        for name in ("shading", "problem", "no_output")
    ]
    assert states == ["ON", "ON", "OFF"]


def test_home_assistant_shows_a_monitors_charge_before_the_estimate():
    sample = {"battery_soc_estimate_pct": 70, "battery_hours_left": 31.5, "faults": []}
    entities = {
        topic.split("/")[3]: json.loads(payload)
        for topic, payload in Discovery(Mqtt(url="mqtt://broker"), "home").news(sample)
    }
    charge, left = entities["battery_shown_soc_pct"], entities["battery_hours_left"]
    shown = jinja2.Template(charge["value_template"])
    states = sample, sample | {"battery_soc_pct": 0}, {}
    assert [shown.render(value_json=state) for state in states] == ["70", "0", "None"]
    assert (charge["device_class"], left["device_class"]) == ("battery", "duration")
    assert entities["battery_soc_estimate_pct"]["entity_category"] == "diagnostic"

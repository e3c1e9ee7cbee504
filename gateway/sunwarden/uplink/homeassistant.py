"""Home Assistant discovery. Every entity reads `state`, which the backlog never touches."""

import re
import zlib
from collections.abc import Iterator
from typing import Any

import msgspec

from sunwarden import __version__
from sunwarden.config import Mqtt
from sunwarden.records import CODES, ENVELOPE, Record

# By the ending of a field's name: unit, device class and state class.
_MEASURES = {
    "_w_m2": ("W/m²", "irradiance", "measurement"),
    "_wh": ("Wh", "energy", "total_increasing"),
    "_kwh": ("kWh", "energy", "total_increasing"),
    "_w": ("W", "power", "measurement"),
    "_v": ("V", "voltage", "measurement"),
    "_a": ("A", "current", "measurement"),
    "_c": ("°C", "temperature", "measurement"),
    "_soc_pct": ("%", "battery", "measurement"),
    "_pct": ("%", None, "measurement"),
    "_hours_left": ("h", "duration", "measurement"),
    "_mb": ("MB", "data_size", "measurement"),
}
_DIAGNOSTIC = re.compile(
    r"_rms_|_on_|_off_|_error_|^gateway_|^refcell_|^duty_measured|_soc_estimate_|^controller_stage"
)
_NAMES = {
    "clear_day_power_w": "Clear-day power",
    "battery_soc_pct": "Battery monitor's state of charge",
    "battery_soc_estimate_pct": "Estimated state of charge",
    "battery_soc_estimate_error_pct": "Estimated state of charge error",
    "battery_hours_left": "Battery time left",
    "battery_shown_soc_pct": "State of charge",
}
# The state of charge that people are shown: a monitor's own where there is one, else the estimate.
_CHARGE = "battery_shown_soc_pct"
_MONITOR, _ESTIMATE = "battery_soc_pct", "battery_soc_estimate_pct"
_WORDS = {"poa": "irradiance", "mpp": "maximum", "rms": "RMS", "ac": "AC", "temp": "temperature"}


def node_id(site: str) -> str:
    """Home Assistant allows no dot in it."""
    node = re.sub(r"[^A-Za-z0-9_-]", "_", site)
    return node if node == site else f"{node}_{zlib.crc32(site.encode()):08x}"


class Discovery:
    """Announces each field when it is first seen, so a site gets only entities that it can fill."""

    def __init__(self, settings: Mqtt, site: str) -> None:
        self._site, self._node = site, node_id(site)
        self._prefix, self._base = settings.home_assistant_prefix, f"{settings.prefix}/{site}"
        self._announced: set[tuple[str, str]] = set()

    def news(self, sample: Record) -> Iterator[tuple[str, bytes]]:
        """Topics and payloads, to be retained."""
        wanted = [("sensor", name) for name in sample if name not in (*ENVELOPE, "faults")]
        if _MONITOR in sample or _ESTIMATE in sample:
            wanted.append(("sensor", _CHARGE))
        wanted += [("binary_sensor", code) for code in ("problem", *CODES, *sample["faults"])]
        for component, name in wanted:
            if (component, name) not in self._announced and re.fullmatch(r"[a-z0-9_]+", name):
                self._announced.add((component, name))
                entity = _sensor(name) if component == "sensor" else _problem(name)
                topic = f"{self._prefix}/{component}/{self._node}/{name}/config"
                yield topic, msgspec.json.encode(entity | self._shared(component, name))

    def _shared(self, component: str, name: str) -> dict[str, Any]:
        return {
            "unique_id": f"sunwarden_{self._node}_{component}_{name}",
            "state_topic": f"{self._base}/state",
            "availability_topic": f"{self._base}/status",
            "device": {
                "identifiers": [f"sunwarden_{self._node}"],
                "name": self._site,
                "model": "sunwarden",
                "sw_version": __version__,
            },
            "origin": {"name": "sunwarden"},
        }


def _sensor(field: str) -> dict[str, Any]:
    ending = next((ending for ending in _MEASURES if field.endswith(ending)), "")
    unit, device_class, state_class = _MEASURES.get(ending, (None, None, "measurement"))
    stem = field.removesuffix("_pct" if ending == "_soc_pct" else ending)
    value = f"'{_MONITOR}', value_json.get('{_ESTIMATE}')" if field == _CHARGE else f"'{field}'"
    entity = {
        "name": _NAMES.get(field) or _title(stem),
        # "None" makes the state unknown. A false 0 would count as a meter being reset.
        "value_template": f"{{{{ value_json.get({value}) }}}}",
        "unit_of_measurement": unit,
        "device_class": device_class,
        "state_class": None if field in ("charge_stage", "controller_stage") else state_class,
        "entity_category": "diagnostic" if _DIAGNOSTIC.search(field) else None,
    }
    return {key: value for key, value in entity.items() if value is not None}


def _problem(code: str) -> dict[str, Any]:
    test = "value_json.faults" if code == "problem" else f"'{code}' in value_json.faults"
    return {
        "name": code.replace("_", " ").capitalize(),
        "device_class": "problem",
        "value_template": f"{{{{ 'ON' if {test} else 'OFF' }}}}",
    }


def _title(stem: str) -> str:
    words = " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    return words[:1].upper() + words[1:]

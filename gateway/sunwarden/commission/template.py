"""The commented configuration file that `sunwarden init` writes."""

from collections.abc import Mapping
from typing import Any

from sunwarden.config.writing import table

_LAYOUT = {
    "site": {
        "id": "part of every topic",
        "latitude": "north is positive",
        "longitude": "east is positive",
        "timezone": "where days begin and end",
    },
    "array": {
        "controller": "pwm-series, pwm-shunt or mppt",
        "tilt": "degrees from horizontal",
        "azimuth": "clockwise from north",
        "modules_in_series": "in each string",
        "strings": "in parallel",
    },
    "array.module": {
        "isc_a": "short-circuit current, from the label",
        "voc_v": "open-circuit voltage",
        "imp_a": "current at maximum power",
        "vmp_v": "voltage at maximum power",
        "cells": "in series",
    },
    "battery": {
        "chemistry": "lead-acid, lifepo4 or li-ion",
        "nominal_v": "of the whole bank",
        "capacity_ah": "of the whole bank",
    },
    "sampling": {
        "interval_s": "between samples",
        "trust_clock": "true with a battery-backed clock",
    },
    "storage": {"directory": "holds the journal", "max_mb": "a year takes about 120"},
    "mqtt": {
        "url": "mqtts:// is TLS",
        "username": "usually the site's id",
        "password": "or name a password_file",
        "password_file": "holds the password",
        "ca_file": "for a broker with a private CA",
        "batch_s": "3600 on a metered link",
    },
}
_DEFAULTS = {"interval_s": 60, "trust_clock": False, "max_mb": 1000, "batch_s": 0}


def render(answers: Mapping[str, Any]) -> str:
    """`answers` is flat, by key. With no `chemistry` or no `url`, that table is left out."""
    known = {**_DEFAULTS, **answers}
    skipped = {"battery": not known.get("chemistry"), "mqtt": not known.get("url")}
    tables = [
        table(name, {key: known.get(key) for key in notes}, notes)
        for name, notes in _LAYOUT.items()
        if not skipped.get(name)
    ]
    head = "# After any change: sunwarden check, then sudo systemctl restart sunwarden"
    foot = "# Sensors go below. `sunwarden scan` prints their tables.\n"
    return "\n\n".join([head, *tables, foot])

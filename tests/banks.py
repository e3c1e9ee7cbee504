"""Logs of a lead-acid bank on a Victron-like charger, from a model that the product does not share.

The resting voltages are Trojan's table for flooded deep-cycle batteries. Charging follows the
ampere-hour law: near full, a bank takes a current in proportion to the charge that it lacks.
"""

from dataclasses import dataclass, field
from math import cos, pi

import numpy as np

from sunwarden.analysis import Analyser, Reading
from tests.homes import DAY, home

START = 1_775_001_600
V, NET, FED, LOAD = "battery_voltage_v", "battery_current_a", "charge_current_a", "load_current_a"
ARRAY = "array_voltage_v", "array_current_a"
SOCS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
RESTING_V = (10.9, 11.51, 11.66, 11.81, 11.96, 12.10, 12.24, 12.37, 12.50, 12.62, 12.73)


def evenings(day):
    """A mean of one ampere: a standby, and five hours of lamps."""
    return 3.4 if 18 <= 24 * (day % 1) < 23 else 0.37


def clear(day):
    return max(0.0, cos(2 * pi * (day - 0.5)))


@dataclass
class Plant:
    """The callables take the day. `other_a` is a charger, and `hidden_a` a load, with no sensor."""

    rated_ah: float = 100.0
    # Two strings of the first label in homes.py give about this at noon.
    array_a: float = 13.0
    strings: int = 2
    limit_a: float = 1000.0
    soc: float = 0.9
    load_a: object = evenings
    sun: object = clear
    share: object = lambda _: 1.0
    other_a: object = lambda _: 0.0
    hidden_a: object = lambda _: 0.0
    absorption_v: object = lambda _: 14.4
    float_v: float = 13.7
    cut_v: float = 11.1
    minutes: int = 5
    battery: dict = field(default_factory=dict)

    def config(self):
        battery = {"capacity_ah": self.rated_ah, **self.battery}
        return home("mppt", strings=self.strings, battery=battery)

    def rows(self, days):
        """Besides the channels, each has `day`, `soc`, `on` and `stage`."""
        soc, on, held_h, hours = self.soc, True, 0.0, self.minutes / 60
        noise = np.random.default_rng(0)
        for day in np.arange(0, days, hours / 24).tolist():
            capacity, held_h = self.rated_ah * self.share(day), held_h * (day % 1 > 0.1)
            resting_v, sun = float(np.interp(soc, SOCS, RESTING_V)), self.sun(day)
            load_a, hidden_a = self.load_a(day) * on, self.hidden_a(day)
            target_v = self.float_v if held_h > 2 else self.absorption_v(day)
            up_ohm = (3 + 2.5 / (1.015 - soc)) / capacity
            down_ohm = (4 + 0.6 / (soc + 0.02)) / capacity
            wanted_a = (target_v - resting_v) / up_ohm + load_a + hidden_a
            other_a = min(self.other_a(day), wanted_a)
            fed_a = min(self.array_a * sun, self.limit_a, wanted_a - other_a)
            net_a, held = fed_a + other_a - load_a - hidden_a, fed_a + other_a > wanted_a - 1e-9
            volts = resting_v + net_a * (up_ohm if net_a > 0 else down_ohm)
            backing_off = fed_a < self.array_a * sun - 1e-9
            array_v = (19.5 if backing_off else 16.0) * (sun > 0) + noise.normal(0, 0.02)
            stage = ("float" if held_h > 2 else "absorption") if held else "bulk"
            yield {
                V: round(volts + noise.normal(0, 0.003), 3),
                NET: round(net_a + noise.normal(0, 0.003), 3),
                FED: fed_a,
                LOAD: load_a,
                ARRAY[0]: array_v,
                ARRAY[1]: fed_a and fed_a * volts / 0.96 / array_v,
                "day": day,
                "soc": 100 * soc,
                "on": on,
                "stage": stage,
            }
            stored = net_a * (0.95 if net_a > 0 else 1) * hours / capacity
            soc, held_h = min(1.0, max(0.0, soc + stored)), held_h + hours * held
            on = volts > (self.cut_v if on else 12.6)


def readings(rows, channels):
    last = None
    for row in rows:
        time = START + round(row["day"] * DAY)
        values = {name: row[name] for name in channels if row[name] is not None}
        yield Reading(time, values, last and time - last)
        last = time


class Run:
    """What the analysis makes of some rows. Each record gains the `day` of its row."""

    def __init__(self, config, rows, channels):
        self.rows, self.analyser = list(rows), Analyser(config)
        self.records = [
            record | {"day": row["day"]}
            for row, reading in zip(self.rows, readings(self.rows, channels), strict=True)
            for record in self.analyser.analyse(reading)
        ]
        self.samples, self.days, self.events = (
            [record for record in self.records if record["kind"] == kind]
            for kind in ("sample", "day", "event")
        )

    def raised(self, *codes):
        found = [event for event in self.events if event["state"] == "raised"]
        return [event for event in found if not codes or event["code"] in codes]

    def dark_h(self):
        return sum(day.get("blackout_h", 0.0) for day in self.days + self.analyser.finish())


def run(plant, days, channels):
    return Run(plant.config(), plant.rows(days), channels)

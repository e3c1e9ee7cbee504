"""Logs of tracked arrays, made with pvlib alone, for tests to spoil as they need."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pvlib

from sunwarden.analysis import Analyser, Reading
from sunwarden.pv.label import Label
from tests.datasets import site_of

V, A, POA, BACK, AIR = (
    "array_voltage_v",
    "array_current_a",
    "poa_w_m2",
    "module_temp_c",
    "air_temp_c",
)
LABEL = Label(8.6, 37.0, 7.84, 30.0, 60, 0.053, -0.351)
PARAMETERS = pvlib.ivtools.sdm.fit_desoto_batzelis(30.0, 7.84, 37.0, 8.6, 0.00456, -0.13)


@dataclass(frozen=True)
class Roof:
    """An array that feeds the grid. `tilt` and `azimuth` are true; `written` is the installer's."""

    days: int
    start: str = "2025-05-01"
    minutes: int = 10
    latitude: float = 30.0
    altitude_m: float = 0.0
    tilt: float = 25.0
    azimuth: float = 180.0
    written: tuple = (25.0, 180.0)
    series: int = 12
    strings: int = 2
    hills: float = 0.0
    seed: int = 0
    # The days between which it is always overcast.
    monsoon: tuple = (0, 0)

    def config(self, battery=None, placed=True):
        site = {"latitude": self.latitude, "longitude": 0.0, "altitude_m": self.altitude_m}
        plane = {"tilt": self.written[0], "azimuth": self.written[1]}
        wiring = {"modules_in_series": self.series, "strings": self.strings}
        return site_of(
            LABEL, site if placed else {}, battery, **(plane if placed else {}), **wiring
        )

    def log(self):
        """Besides the channels, it has `day`, `hour`, `clear` and the open-circuit `voc`."""
        return _log(replace(self, written=())).copy()


@cache
def _log(roof):
    draw = np.random.default_rng(roof.seed)
    count = roof.days * 1440 // roof.minutes
    time = pd.date_range(roof.start, periods=count, freq=f"{roof.minutes}min", tz="UTC")
    place = pvlib.location.Location(roof.latitude, 0.0, altitude=roof.altitude_m)
    sun = place.get_solarposition(time, method="ephemeris")
    clear = place.get_clearsky(time, solar_position=sun, linke_turbidity=3.3)
    day = np.arange(count) * roof.minutes / 1440
    # Each day is clear, broken or overcast. Broken cloud comes and goes by the half hour.
    kind = draw.choice(3, roof.days, p=(0.4, 0.35, 0.25))[day.astype(int)]
    kind[(day > roof.monsoon[0]) & (day < roof.monsoon[1])] = 2
    gaps = (
        draw.random(48 * roof.days)[(48 * day).astype(int)] + 0.3 * draw.normal(size=count) > 0.45
    )
    beam = np.where((kind == 0) | ((kind == 1) & gaps), 1.0, 0.0) * (90 - sun.zenith > roof.hills)
    grey = draw.uniform(0.1, 0.35, roof.days)[day.astype(int)] * draw.lognormal(0, 0.15, count)
    dhi = np.where(kind == 0, clear.dhi, np.maximum(clear.dhi * (kind == 1), grey * clear.ghi))
    dni = clear.dni * beam * draw.uniform(0.95, 1.02, roof.days)[day.astype(int)]
    ghi = dhi + dni * np.cos(np.radians(sun.zenith)).clip(0)
    angles = roof.tilt, roof.azimuth, sun.apparent_zenith, sun.azimuth
    plane = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi).fillna(0)
    light = (
        plane.poa_direct * pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
        + 0.95 * plane.poa_diffuse
    )
    winter = np.cos(2 * np.pi * (time.day_of_year.to_numpy() - 20) / 365)
    mean_c = 32 - 0.45 * roof.latitude - 0.006 * roof.altitude_m - 0.24 * roof.latitude * winter
    air = (
        mean_c
        + draw.normal(0, 2.5, roof.days)[day.astype(int)]
        - 4 * np.cos(2 * np.pi * (day - 0.1))
    )
    wind = draw.uniform(0.5, 4, roof.days)[day.astype(int)]
    cell = pvlib.temperature.faiman(plane.poa_global, air, wind)
    curve = pvlib.pvsystem.calcparams_desoto(0.96 * light.clip(0.01), cell, **PARAMETERS)
    points, lit = pvlib.pvsystem.singlediode(*curve), light > 1

    def noisy(values):
        return np.asarray(values) * draw.normal(1, 0.003, count)

    return pd.DataFrame(
        {
            V: noisy(points.v_mp * roof.series * lit),
            A: noisy(points.i_mp * roof.strings * lit),
            POA: noisy(plane.poa_global),
            BACK: np.asarray(cell - 0.0025 * plane.poa_global) + draw.normal(0, 0.1, count),
            AIR: air + draw.normal(0, 0.1, count),
            "voc": np.asarray(points.v_oc * roof.series * lit),
            "clear": kind == 0,
            "day": day,
            "hour": 24 * (day % 1),
            "time": time[0].timestamp() + 86_400 * day,
        }
    )


def readings(log, channels, trusted=True):
    times = log.time.round().tolist()
    for time, before, row in zip(
        times, [None, *times], log[list(channels)].to_numpy().tolist(), strict=False
    ):
        elapsed_s = time - before if before is not None and time > before else None
        yield Reading(time, dict(zip(channels, row, strict=True)), elapsed_s, trusted)


def records(config, log, channels, trusted=True):
    """Each record, with the `day` of the log on which it was made."""
    analyser = Analyser(config)
    return [
        record | {"day": day}
        for day, reading in zip(log.day, readings(log, channels, trusted), strict=True)
        for record in analyser.analyse(reading)
    ]


def events(config, log, channels, trusted=True):
    return [
        record for record in records(config, log, channels, trusted) if record["kind"] == "event"
    ]


def raised(config, log, channels, trusted=True):
    return [event for event in events(config, log, channels, trusted) if event["state"] == "raised"]


def codes(found):
    return [event["code"] for event in found]

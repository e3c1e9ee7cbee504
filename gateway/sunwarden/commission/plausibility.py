"""Readings that fit no solar home, and the wiring or scaling mistake behind each."""

from collections.abc import Iterator
from functools import partial
from math import copysign, cos, inf, radians

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.system import System
from sunwarden.commission import meridian
from sunwarden.commission.currents import SMALL, SWAP, balance
from sunwarden.config import Config
from sunwarden.sdk import Problem

# Voc a cell, for silicon.
LEAST_CELL_V, MOST_CELL_V = 0.5, 0.8
# Modules face the pole if the cosine of their angle from it is above this. That matters only
# beyond this latitude and this tilt.
POLEWARD, LOW_LATITUDE, FLAT_TILT = 0.7, 10, 5
# The most that an array can give, as shares of its Voc in the cold and of its Isc.
MOST_OF_VOC, MOST_OF_ISC = 1.1, 1.5
# A battery may read from this share of its low limit to this share of its high one.
LEAST_OF_LOW, MOST_OF_HIGH = 0.8, 1.1
# An RMS value over its mean.
LEAST_RMS_RATIO, MOST_RMS_RATIO = 0.94, 4
NIGHT_W_M2, DIM_W_M2, SUNNY_W_M2, MOST_W_M2 = 50, 150, 200, 1600
# The light that the array's current implies may be this share more or less than the pyranometer's.
LIGHT_SLACK = 0.5
# The sine of the sun's elevation, below which it is night.
NIGHT_SUN_UP = -0.15
# A voltage within this of zero is none, rather than reversed.
ZERO_V = 1.0
_SCALE = "Check the sensor's scale, divider or shunt_ohm, and the values under [array]."
_doubt = partial(Problem, fatal=False)


def slips(config: Config) -> Iterator[Problem]:
    """Values that are possible, but more often mistakes."""
    array, latitude = config.array, config.site.latitude or 0.0
    per_cell_v = array.module.voc_v / array.module.cells
    if not LEAST_CELL_V < per_cell_v < MOST_CELL_V:
        message = f"voc_v over cells is {per_cell_v:.2f} V a cell, where silicon gives about 0.6"
        yield _doubt(message, "Check both against the label. Count cut cells in series only.")
    if array.azimuth is not None and abs(latitude) > LOW_LATITUDE:
        poleward = cos(radians(array.azimuth)) * copysign(1, latitude)
        if poleward > POLEWARD and (array.tilt or 0) > FLAT_TILT:
            message = f"at azimuth {array.azimuth:g} the modules face away from the equator"
            yield _doubt(message, "North is 0 and south 180. Check the sign of latitude too.")
    longitude, zone = config.site.longitude, config.site.timezone
    if longitude is not None and (problem := meridian.disagreement(longitude, zone, latitude)):
        yield problem


def problems(system: System, now: Moment) -> Iterator[Problem]:
    yield from _polarity(system, now.channels)
    yield from balance(system, now)
    yield from _scaling(system, now.channels)
    if "poa_w_m2" in now.channels:
        yield from _light(system, now, now.channels["poa_w_m2"])
    if system.battery and system.vmp_v < system.battery.float_v:
        message = f"the array's {system.vmp_v:.1f} V is too low to charge this battery"
        yield _doubt(message, "Check modules_in_series and nominal_v.")


def _polarity(system: System, seen: dict[str, float]) -> Iterator[Problem]:
    small_a = SMALL * system.isc_a
    offsets = {
        "array_voltage_v": 0.05 * system.voc_v,
        "battery_voltage_v": ZERO_V,
        "array_current_a": small_a,
        "load_current_a": small_a,
        "poa_w_m2": 20.0,
        "refcell_voltage_v": 0.005,
    }
    for name, most_offset in offsets.items():
        if seen.get(name, 0.0) < -most_offset:
            yield Problem(f"{name} is {seen[name]:.3g}: its polarity is reversed", SWAP)


def _scaling(system: System, seen: dict[str, float]) -> Iterator[Problem]:
    cold_voc_v = system.config.array.cold_voc_v
    if (volts := seen.get("array_voltage_v", 0.0)) > MOST_OF_VOC * cold_voc_v:
        message = f"array_voltage_v is {volts:.1f} V; this array cannot exceed {cold_voc_v:.1f} V"
        yield Problem(message, _SCALE)
    if (amps := seen.get("array_current_a", 0.0)) > MOST_OF_ISC * system.isc_a:
        message = f"array_current_a is {amps:.1f} A; full sun gives this array {system.isc_a:.1f} A"
        yield Problem(message, _SCALE)
    if (poa := seen.get("poa_w_m2", 0.0)) > MOST_W_M2:
        message = f"poa_w_m2 is {poa:.0f}, more than the sun gives"
        yield Problem(message, "Check the pyranometer's sensitivity.")
    # A reversed battery voltage has been reported already.
    if system.battery and (volts := seen.get("battery_voltage_v", -inf)) > -ZERO_V:
        low_v, high_v = system.battery.low_v, system.battery.high_v
        if not LEAST_OF_LOW * low_v < volts < MOST_OF_HIGH * high_v:
            works = f"this battery works from {low_v:.1f} to {high_v:.1f} V"
            remedy = "Check nominal_v under [battery], and the sensor's scale and fuse."
            yield Problem(f"battery_voltage_v is {volts:.1f} V; {works}", remedy)
    for mean_name, rms_name, least_mean in (
        ("array_voltage_v", "array_voltage_rms_v", 0.2 * system.voc_v),
        ("array_current_a", "array_current_rms_a", 0.1 * system.isc_a),
    ):
        mean = seen.get(mean_name, 0.0)
        rms = seen.get(rms_name, mean)
        if mean > least_mean and not LEAST_RMS_RATIO < rms / mean < MOST_RMS_RATIO:
            misfit = f"{rms_name} is {rms:.2f}, which does not fit a mean of {mean:.2f}"
            yield Problem(misfit, "Check the RMS transducer's scale, and whether it is AC-coupled.")


def _light(system: System, now: Moment, poa: float) -> Iterator[Problem]:
    """Whether the array and the clock agree with the pyranometer."""
    amps = now.flow.short_a or now.flow.on_a or 0.0
    implied, sunny = 1000 * amps / system.isc_a, poa > SUNNY_W_M2
    too_much = implied > max(DIM_W_M2, (1 + LIGHT_SLACK) * poa)
    too_little = sunny and 0 < implied < (1 - LIGHT_SLACK) * poa
    if too_much or (too_little and not now.expectation.limited):
        means = f"the array's current means about {implied:.0f} W/m²"
        remedy = f"Look for shade on either, or a dead string. {_SCALE}"
        yield _doubt(f"{means}, but the pyranometer reads {poa:.0f}", remedy)
    no_voltage = abs(now.channels.get("array_voltage_v", inf)) < ZERO_V
    if sunny and no_voltage and amps <= SMALL * system.isc_a:
        message = "the sun shines, but the array shows no voltage"
        yield Problem(message, "Check its fuse, switch and connectors.")
    night = now.sky is not None and now.sky.sun.up < NIGHT_SUN_UP
    if night and poa > NIGHT_W_M2:
        message = f"the pyranometer reads {poa:.0f} W/m² at what should be night"
        yield _doubt(message, "Check the signs of latitude and longitude, and the clock.")

"""An L against an LCL filter, at one operating point or over what a site has measured."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from sunwarden.errors import InputError
from sunwarden.pv import reliability
from sunwarden.pv.reliability import Design
from sunwarden.pv.units import HOUR_S
from sunwarden.records import Record
from sunwarden.studies.coverage import timed_samples

# Milliseconds spent at each AC power and air temperature.
Profile = Counter[tuple[float, float]]
LEAST_HOURS = 20.0
HOTTEST_JUNCTION_C, MOST_OVERLOAD = 175.0, 1.1
CAVEAT = "MIL-HDBK-217F rates are a comparison between designs, not a forecast of service life."


def measured_profile(records: Iterable[Record], air_c: float | None) -> Profile:
    """The inverter's power is `ac_power_w`, else the DC load, else the array's power.

    An hour of the day that was seen on more days than another weighs no more for that, so a log
    that runs from one morning to the next evening does not count the sun twice and the night once.
    """
    by_hour: dict[int, Profile] = defaultdict(Counter)
    days_seen: dict[int, set[int]] = defaultdict(set)
    had_power = False
    for sample, time, _, span_s in timed_samples(records):
        power = sample.get("ac_power_w", sample.get("array_power_w"))
        if "ac_power_w" not in sample and {"load_current_a", "battery_voltage_v"} <= sample.keys():
            power = sample["load_current_a"] * sample["battery_voltage_v"]
        temp_c = sample.get("air_temp_c", sample.get("battery_temp_c")) if air_c is None else air_c
        had_power |= power is not None
        if power is not None and temp_c is not None and span_s:
            day, hour = divmod(int((time - span_s / 2) // HOUR_S), 24)
            by_hour[hour][float(f"{max(power, 0):.2g}"), round(temp_c)] += round(span_s * 1000)
            days_seen[hour].add(day)
    hours = sum(each.total() for each in by_hour.values()) / (1000 * HOUR_S)
    if had_power and not by_hour:
        raise InputError(
            "the data have no air_temp_c or battery_temp_c; give one with --air-temp-c"
        )
    if hours < LEAST_HOURS:
        raise InputError(
            f"only {hours:.0f} hours have both power and temperature, "
            f"and {LEAST_HOURS:g} are needed"
        )
    profile: Profile = Counter()
    most_days = max(map(len, days_seen.values()))
    for hour, each in by_hour.items():
        weight = most_days / len(days_seen[hour])
        profile.update({point: round(ms * weight) for point, ms in each.items()})
    return profile


def study(design: Design, profile: Profile) -> Record:
    """Failure rates add up over time, so the profile's rate is their time-weighted mean."""
    total, peak_w = profile.total(), max(power for power, _ in profile)
    hottest_c = max(design.junction_c(*point) for point in profile)
    if peak_w > MOST_OVERLOAD * design.rated_w:
        raise InputError(
            f"the power reaches {peak_w:g} W, above the design's "
            f"{design.rated_w:g} W; raise --rated-w"
        )
    if hottest_c > HOTTEST_JUNCTION_C:
        raise InputError(
            f"the switches would reach {hottest_c:.0f} °C and fail at once; "
            f"lower --on-ohm or --thermal-c-per-w"
        )
    return {
        "mean_power_w": round(sum(power * ms for (power, _), ms in profile.items()) / total, 1),
        "mean_air_temp_c": round(sum(temp * ms for (_, temp), ms in profile.items()) / total, 1),
        "hottest_junction_c": round(hottest_c, 1),
        "filters": {name: _filter(design, profile, lcl=name == "LCL") for name in ("L", "LCL")},
        "design": design._asdict(),
        "caveat": CAVEAT,
    }


def _filter(design: Design, profile: Profile, *, lcl: bool) -> Record:
    try:
        parts = design.filter(lcl=lcl)
    except ValueError as error:
        raise InputError(str(error)) from None
    total = profile.total()
    weighted = [
        [rate * ms / total for rate in design.rates(parts, *point)] for point, ms in profile.items()
    ]
    switch_rate, *filter_rates = map(sum, zip(*weighted, strict=True))
    rate = reliability.bridge_rate(switch_rate, *filter_rates)
    found: Record = {
        "failures_per_million_h": round(rate, 3),
        "mtbf_h": round(reliability.mtbf_h(rate)),
        "switches_share_pct": round(100 * reliability.bridge_rate(switch_rate) / rate, 1),
        "inductors_uh": [round(henries * 1e6, 1) for henries in parts.inductors_h],
    }
    if farads := parts.capacitance_f:
        bridge_h, grid_h = parts.inductors_h
        found["capacitor_uf"] = round(farads * 1e6, 2)
        found["resonance_hz"] = round(reliability.lcl_resonance_hz(bridge_h, grid_h, farads))
    return found

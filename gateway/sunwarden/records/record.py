"""What every record shares."""

from collections.abc import Iterable

from sunwarden.sdk import Record

FORMAT_VERSION = 1
KINDS = ("sample", "event", "day")
ENVELOPE = ("v", "site", "stream", "seq", "kind", "time", "clock")

# Each number that a sample derives from its channels, with its unit.
DERIVED = {
    "array_power_w": "W",
    "array_energy_wh": "Wh",
    "duty": "",
    "array_on_voltage_v": "V",
    "array_on_current_a": "A",
    "array_off_voltage_v": "V",
    "array_off_current_a": "A",
    "cell_temp_c": "°C",
    "poa_estimate_w_m2": "W/m²",
    "poa_estimate_error_pct": "%",
    "mpp_power_w": "W",
    "expected_power_w": "W",
    "curtailed_power_w": "W",
    "clear_day_power_w": "W",
    "expected_ac_power_w": "W",
    "tracking_efficiency_pct": "%",
    "battery_soc_estimate_pct": "%",
    "battery_soc_estimate_error_pct": "%",
    "battery_hours_left": "h",
}
DAY_FIELDS = (
    "coverage_pct",
    "array_energy_wh",
    "expected_energy_wh",
    "curtailed_energy_wh",
    "mpp_energy_wh",
    "load_energy_wh",
    "ac_energy_wh",
    "insolation_wh_m2",
    "reference_yield_h",
    "array_yield_h",
    "final_yield_h",
    "capture_loss_h",
    "bos_loss_h",
    "performance_ratio",
    "performance_index",
    "mppt_gain_pct",
    "tracking_efficiency_pct",
    "array_health_pct",
    "array_health_error_pct",
    "battery_min_v",
    "battery_max_v",
    "battery_capacity_ah",
    "battery_capacity_error_ah",
    "days_since_full",
    "blackout_h",
)
CODES = (
    "no_output",
    "string_open",
    "modules_shorted",
    "high_resistance",
    "shading",
    "low_output",
    "tracker_off_mpp",
    "inverter_low_output",
    "battery_deep_discharge",
    "battery_overvoltage",
    "battery_never_full",
    "battery_capacity_loss",
    "battery_failed",
    "blackout",
    "sensor_fault",
)
RESERVED = frozenset((*ENVELOPE, *DERIVED, "charge_stage", "faults"))


def stamp(body: Record, site: str, stream: str, seq: int) -> Record:
    """Give a record from the analysis its identity."""
    return {"v": FORMAT_VERSION, "site": site, "stream": stream, "seq": seq, **body}


def is_monitored(sample: Record) -> bool:
    """Whether a battery monitor gives the state of charge. Some give -1 when they do not know."""
    return bool(sample.get("battery_soc_pct", -1) >= 0)


def charge_of(sample: Record) -> tuple[float | None, float | None]:
    """The state of charge to show, and its error. A monitor's own comes first, and has none."""
    if is_monitored(sample):
        return min(100.0, sample["battery_soc_pct"]), None
    return sample.get("battery_soc_estimate_pct"), sample.get("battery_soc_estimate_error_pct")


def total_dark_h(days: Iterable[Record], places: int) -> float | None:
    """The sum of `blackout_h`. After a clock's reset a date can come twice, and counts once."""
    by_date: dict[str, float] = {}
    for day in days:
        if day.get("blackout_h") is not None:
            by_date[day["date"]] = max(day["blackout_h"], by_date.get(day["date"], 0.0))
    return round(sum(by_date.values()), places) if by_date else None

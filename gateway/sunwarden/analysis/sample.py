"""A moment as a `sample` record."""

from sunwarden.analysis.battery.memory import Figures
from sunwarden.analysis.measure.light import WITHHOLD_ABOVE_PCT
from sunwarden.analysis.measure.moment import Flow, Moment
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System
from sunwarden.records import Record
from sunwarden.sdk import CHANNELS

LEAST_TRACKING_W_M2 = 200
_SCALES = {name: 10.0**channel.decimals for name, channel in CHANNELS.items()}


def fill_sample(
    record: Record,
    system: System,
    now: Moment,
    channels: Channels,
    energy_wh: float | None,
    clear_day_w: float | None,
) -> None:
    """Add the channels and what was derived. `(x * k + 0.5) // 1.0 / k` is a faster `round`."""
    scale_of, flow, model = _SCALES.get, now.flow, now.expectation
    for name, value in channels.items():
        scale = scale_of(name)
        record[name] = (value * scale + 0.5) // 1.0 / scale if scale else float(f"{value:.7g}")
    watt_scale = 1000.0 if system.rated_w < 20 else 100.0 if system.rated_w < 500 else 10.0
    if flow.power_w is not None:
        record["array_power_w"] = (flow.power_w * watt_scale + 0.5) // 1.0 / watt_scale
    if energy_wh is not None:
        record["array_energy_wh"] = int(energy_wh * 100) / 100
    if not system.mppt:
        _fill_states(record, flow)
    if now.heat.source is not None:
        record["cell_temp_c"] = (now.heat.cell_c * 10.0 + 0.5) // 1.0 / 10.0
    if (estimate := now.light.by_refcell or now.own) is not None:
        # Cells see only what the glass lets in, so the estimate lacks what a clear sky reflects.
        error_pct = estimate.error_pct + (now.sky.reflected_pct if now.sky else 0.0)
        if error_pct <= WITHHOLD_ABOVE_PCT:
            record["poa_estimate_w_m2"] = (estimate.poa_w_m2 * 10.0 + 0.5) // 1.0 / 10.0
            record["poa_estimate_error_pct"] = (error_pct * 10.0 + 0.5) // 1.0 / 10.0
    if model.mpp is not None:
        peak_w = model.mpp.power_w
        record["mpp_power_w"] = (peak_w * watt_scale + 0.5) // 1.0 / watt_scale
        if is_tracking(system, now) and flow.power_w is not None:
            record["tracking_efficiency_pct"] = round(100 * flow.power_w / peak_w, 1)
    if model.expected_w is not None:
        record["expected_power_w"] = (model.expected_w * watt_scale + 0.5) // 1.0 / watt_scale
    if model.curtailed_w is not None:
        record["curtailed_power_w"] = (model.curtailed_w * watt_scale + 0.5) // 1.0 / watt_scale
    if clear_day_w is not None:
        record["clear_day_power_w"] = clear_day_w
    if now.expected_ac_w is not None:
        record["expected_ac_power_w"] = (now.expected_ac_w * 10.0 + 0.5) // 1.0 / 10.0
    if now.stage is not None:
        record["charge_stage"] = now.stage


def fill_battery(record: Record, figures: Figures) -> None:
    if figures.soc_pct is not None:
        record["battery_soc_estimate_pct"] = figures.soc_pct
        record["battery_soc_estimate_error_pct"] = figures.error_pct
    if figures.hours_left is not None:
        record["battery_hours_left"] = figures.hours_left


def is_tracking(system: System, now: Moment) -> bool:
    """Whether an MPPT charger should be at the peak, in light good enough to judge it."""
    free = system.mppt and now.stage == "bulk" and not now.expectation.limited
    return free and (now.light.cells_w_m2 or 0) >= LEAST_TRACKING_W_M2


def _fill_states(record: Record, flow: Flow) -> None:
    if flow.duty is not None:
        record["duty"] = (flow.duty * 1000.0 + 0.5) // 1.0 / 1000.0
    if flow.on_v is not None and flow.on_a is not None:
        record["array_on_voltage_v"] = (flow.on_v * 100.0 + 0.5) // 1.0 / 100.0
        record["array_on_current_a"] = (flow.on_a * 1000.0 + 0.5) // 1.0 / 1000.0
    if flow.open_v is not None:
        record["array_off_voltage_v"] = (flow.open_v * 100.0 + 0.5) // 1.0 / 100.0
        record["array_off_current_a"] = 0.0
    elif flow.short_a is not None:
        record["array_off_voltage_v"] = 0.0
        record["array_off_current_a"] = (flow.short_a * 1000.0 + 0.5) // 1.0 / 1000.0

"""Would an MPPT controller pay here?"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from sunwarden.analysis.decide.naming import ARRAY_CODES
from sunwarden.analysis.system import System
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.pv import mppt_gain
from sunwarden.pv.units import HOUR_S
from sunwarden.records import Record, parse_time
from sunwarden.records.gaps import take_step
from sunwarden.studies.coverage import Coverage

LEAST_DAYS, LEAST_DAYLIGHT_H = 3, 4.0
# A battery that fills stays full for longer than this, so a shorter gap does not hide it.
SHORT_GAP_S = 1800.0
# A usable gain below this will not repay a new controller.
WORTHWHILE_PCT = 5.0
TEMPERATURES_C, BATTERY_PER_12_V = (15, 30, 45, 65), (12.6, 13.5, 14.4)


@dataclass
class _Energy:
    """Wh at the maximum power point, at battery voltage, and turned away."""

    peak: float = 0.0
    held: float = 0.0
    curtailed: float = 0.0
    daylight_h: float = 0.0

    @property
    def was_short(self) -> bool:
        """Once the battery fills, extra energy only fills it sooner."""
        return self.curtailed < 0.03 * self.held


def study(config: Config, records: Iterable[Record]) -> Record:
    if config.array.controller == "mppt":
        raise InputError("this site has an MPPT controller already; the study is for PWM sites")
    coverage = Coverage(config.site)
    begun = _daily(config, records, coverage)
    # Even one on which the battery was seen to fill is left out, or the rest would be a biased few.
    finished = {when: day for when, day in begun.items() if coverage.is_whole(when)}
    unfinished = len(begun) - len(finished)
    days = {
        when: day
        for when, day in finished.items()
        if day.daylight_h >= LEAST_DAYLIGHT_H and day.held > 0
    }
    if len(days) < LEAST_DAYS:
        raise InputError(
            f"only {len(days)} usable days, and {LEAST_DAYS} are needed. A "
            f"day takes {LEAST_DAYLIGHT_H:g} "
            "hours of daylight with no array fault, and with array voltage and current, battery "
            "voltage or an RMS channel, and a module or air temperature"
            + f". {unfinished} more were not seen from morning to evening"
            * bool(unfinished)
        )
    months: dict[str, list[_Energy]] = defaultdict(list)
    for when, energy in sorted(days.items()):
        months[f"{when:%Y-%m}"].append(energy)
    whole = _summary(list(days.values()), config.array.strings)
    peak, held = (sum(getattr(day, name) for day in days.values()) for name in ("peak", "held"))
    return {
        "worthwhile": whole["usable_gain_pct"] >= WORTHWHILE_PCT,
        **whole,
        "days_unfinished": unfinished,
        "module_w": round(config.array.rated_w / config.array.strings),
        "months": [
            {"month": month, **_summary(some, config.array.strings)}
            for month, some in months.items()
        ],
        "cases": [
            {**case._asdict(), "gain_pct": round(mppt_gain.improvement_pct(peak, held, case), 1)}
            for case in mppt_gain.CASES
        ],
        "ideal_gain": _ideal_gains(config),
    }


def _daily(config: Config, records: Iterable[Record], coverage: Coverage) -> dict[date, _Energy]:
    days: dict[date, _Energy] = defaultdict(_Energy)
    zone, last = ZoneInfo(config.site.timezone), 0.0
    recent_steps_s: list[float] = []
    for sample in records:
        if sample["kind"] != "sample":
            continue
        time = parse_time(sample["time"])
        step_s, last = time - last, time
        span_s = take_step(step_s, recent_steps_s)
        if ARRAY_CODES.intersection(sample.get("faults", ())):
            continue
        if "array_power_w" in sample:
            seen_s = step_s if 0 < step_s <= SHORT_GAP_S else min(span_s, HOUR_S)
            offered_w = sample["array_power_w"] + sample.get("curtailed_power_w", 0.0)
            coverage.add(time - seen_s, time, offered_w)
        taken = sample.get("expected_power_w", sample.get("array_power_w"))
        if taken is None or not sample.get("mpp_power_w") or "curtailed_power_w" not in sample:
            continue
        day, hours = days[datetime.fromtimestamp(time, zone).date()], span_s / HOUR_S
        day.peak += sample["mpp_power_w"] * hours
        day.held += (taken + sample["curtailed_power_w"]) * hours
        day.curtailed += sample["curtailed_power_w"] * hours
        day.daylight_h += hours
    return days


def _summary(days: list[_Energy], strings: int) -> Record:
    tracking, converter, pwm = mppt_gain.TYPICAL
    short = [day for day in days if day.was_short]
    harvest = sum(day.held - day.curtailed for day in days) * pwm
    usable = sum(day.peak * tracking * converter - day.held * pwm for day in short)
    added = sum(day.held * pwm / strings for day in short)
    peak, held = sum(day.peak for day in days), sum(day.held for day in days)
    return {
        "days": len(days),
        "days_not_full": len(short),
        "gain_pct": round(mppt_gain.improvement_pct(peak, held), 1),
        "usable_gain_pct": round(100 * usable / max(harvest, 1e-9), 1),
        "usable_wh_per_day": round(usable / len(days), 1),
        "added_module_gain_pct": round(100 / strings, 1),
        "added_module_usable_wh_per_day": round(added / len(days), 1),
    }


def _ideal_gains(config: Config) -> list[Record]:
    model = System(config).model
    scale = (
        config.battery.nominal_v / 12
        if config.battery
        else max(1, round(config.array.vmp_v / 17.5))
    )
    return [
        {
            "cell_temp_c": temp_c,
            "battery_voltage_v": round(volts * scale, 1),
            "gain_pct": round(100 * gain, 1),
        }
        for temp_c in TEMPERATURES_C
        for volts in BATTERY_PER_12_V
        if (gain := mppt_gain.ideal_gain(model.at(700, temp_c), volts * scale)) is not None
    ]

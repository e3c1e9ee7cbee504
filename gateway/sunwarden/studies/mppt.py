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
from sunwarden.records import Record
from sunwarden.studies.coverage import Coverage, timed_samples

LEAST_DAYS, LEAST_DAYLIGHT_H = 3, 4.0
# A battery that fills stays full for longer than this, so a shorter gap does not hide it.
SHORT_GAP_S = 1800.0
# A usable gain below this will not repay a new controller.
WORTHWHILE_PCT = 5.0
# The battery filled on a day when this share of the energy was turned away.
FULL_SHARE = 0.03
# The conditions for which the ideal gain is listed.
POA_W_M2, TEMPERATURES_C, BATTERY_PER_12_V = 700, (15, 30, 45, 65), (12.6, 13.5, 14.4)
VMP_PER_12_V = 17.5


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
        return self.curtailed < FULL_SHARE * self.held


def study(config: Config, records: Iterable[Record]) -> Record:
    if config.array.controller == "mppt":
        raise InputError("this site has an MPPT controller already; the study is for PWM sites")
    coverage = Coverage(config.site)
    begun = _daily(config, records, coverage)
    # A day seen only in part is left out even if its battery filled, or the rest would be biased.
    finished = {when: day for when, day in begun.items() if coverage.is_whole(when)}
    unfinished = len(begun) - len(finished)
    days = {
        when: day
        for when, day in finished.items()
        if day.daylight_h >= LEAST_DAYLIGHT_H and day.held > 0
    }
    if len(days) < LEAST_DAYS:
        more = f". {unfinished} more were not seen from morning to evening" if unfinished else ""
        raise InputError(
            f"only {len(days)} usable days, and {LEAST_DAYS} are needed. A day takes "
            f"{LEAST_DAYLIGHT_H:g} hours of daylight with no array fault, and with array voltage "
            f"and current, battery voltage or an RMS channel, and a module or air temperature{more}"
        )
    months: dict[str, list[_Energy]] = defaultdict(list)
    for when, energy in sorted(days.items()):
        months[f"{when:%Y-%m}"].append(energy)
    strings = config.array.strings
    whole = _summary(list(days.values()), strings)
    peak, held = sum(day.peak for day in days.values()), sum(day.held for day in days.values())
    return {
        "worthwhile": whole["usable_gain_pct"] >= WORTHWHILE_PCT,
        **whole,
        "days_unfinished": unfinished,
        "module_w": round(config.array.rated_w / strings),
        "months": [{"month": month, **_summary(some, strings)} for month, some in months.items()],
        "cases": [
            {**case._asdict(), "gain_pct": round(mppt_gain.improvement_pct(peak, held, case), 1)}
            for case in mppt_gain.CASES
        ],
        "ideal_gain": _ideal_gains(config),
    }


def _daily(config: Config, records: Iterable[Record], coverage: Coverage) -> dict[date, _Energy]:
    days: dict[date, _Energy] = defaultdict(_Energy)
    zone = ZoneInfo(config.site.timezone)
    for sample, time, step_s, span_s in timed_samples(records):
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
    model, battery = System(config).model, config.battery
    scale = battery.nominal_v / 12 if battery else max(1, round(config.array.vmp_v / VMP_PER_12_V))
    return [
        {
            "cell_temp_c": temp_c,
            "battery_voltage_v": round(volts * scale, 1),
            "gain_pct": round(100 * gain, 1),
        }
        for temp_c in TEMPERATURES_C
        for volts in BATTERY_PER_12_V
        if (gain := mppt_gain.ideal_gain(model.at(POA_W_M2, temp_c), volts * scale)) is not None
    ]

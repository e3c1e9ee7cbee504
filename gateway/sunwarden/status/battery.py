"""The battery's figures, and the words for them. None is told more exactly than it is known."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from math import ceil, floor

from sunwarden.records import Record, charge_of, is_monitored, total_dark_h

# Hours without power are added up over this many days, with today.
RECENT_DAYS = 7
# An estimate is told in steps of STEP_PCT. With an error above NARROW_PCT it is told as a range,
# and above USELESS_PCT not at all.
STEP_PCT, NARROW_PCT, USELESS_PCT = 5, 8.0, 35.0
# From DAYS_FROM_H on, hours are told as days. Beyond MOST_H, the home's use is anyone's guess.
DAYS_FROM_H, MOST_H = 48.0, 14 * 24.0
# A capacity below this is told to a tenth.
SMALL_AH = 20
TONIGHT = {
    "enough": "enough for tonight",
    "close": "may not last the night",
    "short": "will probably not last the night",
    "cut_off": "the loads are cut off",
}


def from_records(sample: Record, days: Sequence[Record]) -> Record:
    """As of `sample`, under the names of `Outlook`. `blackout_h` is the sum over `days`."""
    soc_pct, error_pct = charge_of(sample)
    last = days[-1] if days else {}
    sized = next((day for day in reversed(days) if "battery_capacity_ah" in day), {})
    found = {
        "soc_pct": soc_pct,
        "soc_error_pct": error_pct,
        "by_monitor": is_monitored(sample) or None,
        "hours_left": sample.get("battery_hours_left"),
        "capacity_ah": sized.get("battery_capacity_ah"),
        "capacity_error_ah": sized.get("battery_capacity_error_ah"),
        "days_since_full": last.get("days_since_full"),
        "blackout_h": dark_hours(days),
    }
    return {name: value for name, value in found.items() if value is not None}


def dark_hours(days: Sequence[Record]) -> float | None:
    return total_dark_h(days, 2)


def recent(days: Sequence[Record]) -> list[Record]:
    """The week that ends with the last of `days`."""
    if not days:
        return []
    last = date.fromisoformat(days[-1]["date"])
    return [day for day in days if str(last - timedelta(RECENT_DAYS)) < day["date"] <= str(last)]


def is_telling(soc_pct: float | None, error_pct: float | None) -> bool:
    return soc_pct is not None and (error_pct or 0.0) <= USELESS_PCT


def bounds(soc_pct: float, error_pct: float | None) -> tuple[float, float]:
    return max(0.0, soc_pct - (error_pct or 0.0)), min(100.0, soc_pct + (error_pct or 0.0))


def how_full(soc_pct: float | None, error_pct: float | None) -> str | None:
    if soc_pct is None or not is_telling(soc_pct, error_pct):
        return None
    if error_pct is None:
        return f"{soc_pct:.0f}%"
    if error_pct <= NARROW_PCT:
        return f"about {STEP_PCT * round(soc_pct / STEP_PCT)}%"
    low, high = bounds(soc_pct, error_pct)
    return f"{STEP_PCT * floor(low / STEP_PCT)}–{STEP_PCT * ceil(high / STEP_PCT)}%"


def how_long(hours: float | None, soc_pct: float | None, error_pct: float | None) -> str | None:
    """Where the charge is told as a range, so is the time that it lasts."""
    if hours is None or (error_pct or 0.0) > USELESS_PCT:
        return None
    low_h = high_h = hours
    if soc_pct and error_pct and error_pct > NARROW_PCT:
        low_h, high_h = (hours * bound / soc_pct for bound in bounds(soc_pct, error_pct))
    if high_h < 1:
        return "under an hour"
    if high_h > MOST_H and low_h >= DAYS_FROM_H:
        return f"over {floor(min(low_h, MOST_H) / 24)} days"
    size, unit = (24, "day") if high_h >= DAYS_FROM_H and low_h >= 24 else (1, "hour")
    low, high = round(low_h / size), round(high_h / size)
    if low == high:
        return f"about {_count(high, unit)}"
    return f"{low}–{high} {unit}s" if low else f"up to {_count(high, unit)}"


def last_full(days: float | None) -> str | None:
    if days is None:
        return None
    return "within a day" if days < 1 else f"{_count(round(days), 'day')} ago"


def capacity(battery: Record) -> str | None:
    if "capacity_ah" not in battery:
        return None
    amount, error = battery["capacity_ah"], battery.get("capacity_error_ah")
    decimals = 1 if amount < SMALL_AH else 0
    return f"{amount:,.{decimals}f}{f' ± {error:,.{decimals}f}' if error else ''} Ah"


def dark_time(hours: float | None) -> str | None:
    if hours is None:
        return None
    if hours < 1:
        return _count(max(1, round(60 * hours)), "minute") if hours else "none"
    return _count(round(hours), "hour")


def lines(battery: Record, period: str) -> Iterator[tuple[str, str]]:
    """Labels and values for a terminal. `period` says what `blackout_h` is the sum over."""
    soc_pct, error_pct = battery.get("soc_pct"), battery.get("soc_error_pct")
    if soc_pct is None:
        yield "Charge", "not known"
    elif error_pct is None:
        yield "Charge", f"{soc_pct:.0f}%, by the battery monitor"
    else:
        yield "Charge", f"{soc_pct:.0f}% ± {error_pct:.0f}, estimated"
    lasts = how_long(battery.get("hours_left"), soc_pct, error_pct)
    parts = lasts and f"{lasts} at usual use with no sun", TONIGHT.get(battery.get("tonight", ""))
    dark = dark_time(battery.get("blackout_h"))
    rest = {
        "Lasts": "; ".join(filter(None, parts)),
        "Last full": last_full(battery.get("days_since_full")),
        "Capacity": capacity(battery),
        "Blackouts": dark and f"{dark} {period}",
    }
    yield from ((label, text) for label, text in rest.items() if text)


def _count(number: int, unit: str) -> str:
    return f"1 {unit}" if number == 1 else f"{number:,} {unit}s"

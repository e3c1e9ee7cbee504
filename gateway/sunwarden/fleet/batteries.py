"""What a site's records say of its battery."""

from collections import defaultdict
from collections.abc import Sequence

from sunwarden.fleet.archive import day_fields
from sunwarden.fleet.database import Database
from sunwarden.pv.units import DAY_S
from sunwarden.records import Record, charge_of, format_time, total_dark_h
from sunwarden.status.battery import RECENT_DAYS

# A day's record is written at midnight. An older one no longer tells of the last full charge.
DAY_HOLDS_S = 2 * DAY_S
# A battery with no more than this left is nearly flat. A batch can be an hour behind.
FLAT_HOURS, FLAT_PCT = 2.0, 15.0


def recent_days(db: Database, now: float, only: str | None = None) -> dict[str, list[Record]]:
    """By site, oldest first."""
    since = now - RECENT_DAYS * DAY_S
    rows = day_fields(db, ("days_since_full", "blackout_h"), since, only)
    # Days that a gateway missed are all written when it returns, so their dates decide.
    first, found = _date(since), defaultdict(list)
    for site, date, since_full, dark_h in rows:
        if isinstance(date, str) and date >= first:
            found[site].append({"date": date, "days_since_full": since_full, "blackout_h": dark_h})
    return {site: sorted(days, key=lambda day: day["date"]) for site, days in found.items()}


def figures(sample: Record, sample_time: float, days: Sequence[Record]) -> Record:
    """`None` where it is not known. A monitor's state of charge comes with no error."""
    soc_pct, error_pct = charge_of(sample)
    fresh = days and days[-1]["date"] >= _date(sample_time - DAY_HOLDS_S)
    return {
        "battery_soc_pct": soc_pct,
        "battery_soc_error_pct": error_pct,
        "battery_hours_left": sample.get("battery_hours_left"),
        "days_since_full": days[-1]["days_since_full"] if fresh else None,
        "blackout_h": total_dark_h(days, places=1),
    }


def was_flat(known: Record, faults: Sequence[Record]) -> bool:
    """Whether the last sample showed a nearly flat battery. `known` is from `figures`."""
    hours, soc_pct = known["battery_hours_left"], known["battery_soc_pct"]
    if hours is None and soc_pct is None:
        # A deep discharge that comes and goes may not have been under way just then.
        return any(f["code"] == "battery_deep_discharge" and "occurrences" not in f for f in faults)
    few_hours = hours is not None and hours <= FLAT_HOURS
    return few_hours or (soc_pct is not None and soc_pct <= FLAT_PCT)


def _date(time: float) -> str:
    return format_time(round(time)).partition("T")[0]

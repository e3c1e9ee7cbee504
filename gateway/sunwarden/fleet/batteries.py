"""What a site's records say of its battery."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sunwarden.fleet.database import Database
from sunwarden.pv.units import DAY_S
from sunwarden.records import Record, charge_of, format_time, total_dark_h
from sunwarden.status.battery import RECENT_DAYS

# A day's record is written at midnight. An older one no longer tells of the last full charge.
DAY_HOLDS_S = 2 * DAY_S
# A battery with no more than this left is nearly flat. A batch can be an hour behind.
FLAT_HOURS, FLAT_PCT = 2.0, 15.0


class Day(NamedTuple):
    date: str
    days_since_full: float | None
    blackout_h: float | None


def recent_days(db: Database, now: float, only: str | None = None) -> dict[str, list[Day]]:
    """By site, oldest first. Not from the view, which a store gains only when a collector runs."""
    since = now - RECENT_DAYS * DAY_S
    fields = ", ".join(db.field(name, number=name != "date") for name in Day._fields)
    # In this order, SQLite looks each site up in the index and never scans the samples.
    rows = db.of_site(
        only,
        f"""SELECT site, {fields} FROM (SELECT site AS name FROM sites) s CROSS JOIN records
            WHERE site = s.name AND kind = 'day' AND time >= {{to_time}} AND {{site}}""",
        (since,),
    )
    # Days that a gateway missed are all written when it returns, so their dates decide.
    first, found = _date(since), defaultdict(list)
    for site, date, *numbers in rows:
        if isinstance(date, str) and date >= first:
            found[site].append(Day(date, *numbers))
    return {site: sorted(days, key=lambda day: day.date) for site, days in found.items()}


def figures(sample: Record, sample_time: float, days: Sequence[Day]) -> Record:
    """`None` where it is not known. A monitor's state of charge comes with no error."""
    soc_pct, error_pct = charge_of(sample)
    fresh = days and days[-1].date >= _date(sample_time - DAY_HOLDS_S)
    return {
        "battery_soc_pct": soc_pct,
        "battery_soc_error_pct": error_pct,
        "battery_hours_left": sample.get("battery_hours_left"),
        "days_since_full": days[-1].days_since_full if fresh else None,
        "blackout_h": total_dark_h((day._asdict() for day in days), 1),
    }


def was_flat(known: Record, faults: Sequence[Record]) -> bool:
    """Whether the last sample showed a nearly flat battery. `known` is from `figures`."""
    hours, soc_pct = known["battery_hours_left"], known["battery_soc_pct"]
    if hours is None and soc_pct is None:
        # A discharge that comes and goes may have been away.
        return any(f["code"] == "battery_deep_discharge" and "occurrences" not in f for f in faults)
    return (hours is not None and hours <= FLAT_HOURS) or (
        soc_pct is not None and soc_pct <= FLAT_PCT
    )


def _date(time: float) -> str:
    return format_time(round(time)).partition("T")[0]

"""Every site's last month, a day at a glance."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sunwarden.fleet.database import Database
from sunwarden.pv.units import DAY_S

DAYS = 30


class Glance(NamedTuple):
    array_energy_wh: float | None
    array_health_pct: float | None
    array_health_error_pct: float | None
    days_since_full: float | None
    blackout_h: float | None


def of_sites(db: Database, now: float) -> dict[str, dict[int, Glance]]:
    """By site, and by each day's place from 0, the oldest, to `DAYS` - 1, which is yesterday."""
    today = datetime.fromtimestamp(now, UTC).date()
    places = {f"{today - timedelta(DAYS - n)}": n for n in range(DAYS)}
    fields = ", ".join(db.field(name, number=True) for name in Glance._fields)
    # In this order, SQLite looks each site up in the index and never scans the samples.
    rows = db.execute(
        f"""SELECT sites.site, {db.field("date", number=False)}, {fields}
            FROM sites CROSS JOIN records
            WHERE records.site = sites.site AND kind = 'day' AND time >= {{to_time}}""",
        (now - (DAYS + 1) * DAY_S,),
    )
    found: dict[str, dict[int, Glance]] = defaultdict(dict)
    for site, day, *figures in rows:
        if day in places:
            found[site][places[day]] = Glance(*figures)
    return found

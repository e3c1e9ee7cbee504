"""Every site's last month, a day at a glance."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sunwarden.fleet.archive import day_fields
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
    found: dict[str, dict[int, Glance]] = defaultdict(dict)
    for site, day, *figures in day_fields(db, Glance._fields, now - (DAYS + 1) * DAY_S):
        if day in places:
            found[site][places[day]] = Glance(*figures)
    return found

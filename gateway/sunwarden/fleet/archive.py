"""Reading back what the store holds of a site. A site can send anything, so what is read here has
been given the fields that its readers rely on."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from math import inf
from typing import Any

import msgspec

from sunwarden import config
from sunwarden.config import Config
from sunwarden.config.schema import Inverter, Refcell
from sunwarden.errors import InputError, suggestion
from sunwarden.fleet.database import DURING, Database, during
from sunwarden.fleet.payloads import LATEST_TIME
from sunwarden.fleet.store import as_record
from sunwarden.pv.units import DAY_S
from sunwarden.records import Record, parse_time
from sunwarden.sdk import Array, Battery, Site

# Samples are read this many seconds' worth at a time.
WINDOW_S = 7 * DAY_S
_TABLES: dict[str, Any] = {
    "site": Site,
    "array": Array,
    "battery": Battery,
    "refcell": Refcell,
    "inverter": Inverter,
}
_SPAN = f"FROM records WHERE site = ? AND kind = ? AND {DURING}"


class Archive:
    """Raises `InputError` for a site that the store does not know."""

    def __init__(self, db: Database, site: str) -> None:
        self._db, self.site = db, site
        if not site.isprintable() or not db.execute("SELECT 1 FROM sites WHERE site = ?", (site,)):
            sites = [name for (name,) in db.execute("SELECT site FROM sites")]
            raise InputError(f"the site {site!r} has not been heard{suggestion(site, sites)}")
        self.about = abouts(db, site).get(site, {})

    def config(self) -> Config:
        """As the site last told it. Keys from a newer gateway are passed over."""
        if "array" not in self.about:
            raise InputError(
                f"{self.site} has not sent its configuration, as newer gateways do on the topic "
                "`about`; give its file with --config"
            )
        told = {name: table for name, table in self.about.items() if name in _TABLES and table}
        tables = {name: _known_keys(table, _TABLES[name]) for name, table in told.items()}
        return config.convert(tables, Config, f"the configuration that {self.site} sent")

    def latest_sample(self) -> Record:
        query = "SELECT record FROM latest WHERE site = ? AND subject = ''"
        return next((_sample(as_record(r)) for (r,) in self._db.execute(query, (self.site,))), {})

    def samples(self, since: float = -inf, until: float = inf) -> Iterator[Record]:
        """In order of time."""
        first = f"SELECT {{from_time}} {_SPAN} ORDER BY time LIMIT 1"
        while rows := self._db.execute(first, self._values("sample", since, until)):
            end = min(until, rows[0][0] + WINDOW_S)
            yield from map(_sample, self._read("sample", since, end))
            since = end

    def some_samples(self, since: float, until: float, most: int) -> list[Record]:
        """Thinned evenly to about `most`."""
        values = self._values("sample", since, until)
        [(count,)] = self._db.execute(f"SELECT count(*) {_SPAN}", values)
        stride = max(1, count // most)
        thinned = f"AND seq / {stride} * {stride} = seq"
        return [*map(_sample, self._read("sample", since, until, thinned))]

    def days(self, since: float = -inf) -> list[Record]:
        """By date, each once. A day's record is made after the day, so none from `since` on is
        missed. After a clock's reset a date can come twice, and the fuller record stands."""
        days = ({"coverage_pct": 0.0} | day for day in self._read("day", since, inf))
        ranked = sorted(filter(has_date, days), key=lambda day: (day["date"], day["coverage_pct"]))
        return [*{day["date"]: day for day in ranked}.values()]

    def events(self, since: float = -inf) -> list[Record]:
        return [*map(whole_event, self._read("event", since, inf))]

    def _read(self, kind: str, since: float, until: float, more: str = "") -> Iterator[Record]:
        query = f"SELECT record {_SPAN} {more} ORDER BY time, seq"
        return (as_record(r) for (r,) in self._db.execute(query, self._values(kind, since, until)))

    def _values(self, kind: str, since: float, until: float) -> Sequence[object]:
        return self.site, kind, *during(since, until)


def day_fields(
    db: Database, names: Sequence[str], since: float, only: str | None = None
) -> list[Any]:
    """Rows of the site, the date and these numbers, from every day's record made `since`.
    Not from the view, which a store gains only when a collector runs."""
    numbers = ", ".join(db.field(name, number=True) for name in names)
    # In this order, SQLite looks each site up in the index and never scans the samples.
    query = f"""SELECT site, {db.field("date", number=False)}, {numbers}
        FROM (SELECT site AS name FROM sites) s CROSS JOIN records
        WHERE site = s.name AND kind = 'day' AND time >= {{to_time}} AND {{site}}"""
    return db.of_site(only, query, (since,))


def abouts(db: Database, site: str | None = None) -> dict[str, Record]:
    query = "SELECT site, about FROM abouts WHERE {site}"
    rows = db.of_site(site, query) if db.has_table("abouts") else []
    return {name: as_record(about) for name, about in rows}


def place_of(about: Record) -> Site:
    """The site's coordinates and zone. If it has told none that make sense: nowhere, in UTC."""
    with suppress(msgspec.ValidationError):
        return msgspec.convert(_known_keys(about.get("site", {}), Site), Site)
    return Site("unknown")


def whole_event(event: Record) -> Record:
    """With every field that readers use. If its `since` makes no sense, its time stands in."""
    event = {"message": "", "advice": "", "evidence": {}} | event
    try:
        in_range = 0 <= parse_time(event.get("since", "")) < LATEST_TIME
    except (ValueError, OverflowError):
        in_range = False
    return event if in_range else event | {"since": event["time"]}


def has_date(day: Record) -> bool:
    try:
        text: str = day.get("date", "")
        return "1970" < text < "2200" and str(date.fromisoformat(text)) == text
    except (TypeError, ValueError):
        return False


def open_day(samples: Sequence[Record], day: date) -> Record | None:
    """What can be said of a day that has no record yet, from its samples' running total."""
    totals = [sample["array_energy_wh"] for sample in samples if "array_energy_wh" in sample]
    if not totals or totals != sorted(totals):
        return None
    span_s = parse_time(samples[-1]["time"]) - parse_time(samples[0]["time"])
    return {
        "date": f"{day}",
        "coverage_pct": span_s / (DAY_S / 100),
        "array_energy_wh": totals[-1] - totals[0],
    }


def _known_keys(table: Record, struct: type[msgspec.Struct]) -> Record:
    return {key: value for key, value in table.items() if key in struct.__struct_fields__}


def _sample(sample: Record) -> Record:
    sample.setdefault("faults", [])
    return sample

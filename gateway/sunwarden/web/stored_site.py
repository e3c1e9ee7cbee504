"""One site's page, from a collector's store."""

from contextlib import suppress
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from sunwarden.errors import InputError
from sunwarden.fleet import causes, visits
from sunwarden.fleet.archive import Archive, open_day, place_of
from sunwarden.fleet.ranking import lacks_in_words, rank, troubles_of
from sunwarden.fleet.store import Store
from sunwarden.records import Record, parse_time
from sunwarden.records.times import ago, day_span
from sunwarden.status import battery
from sunwarden.web import charge, figures, listings, report, trends, verdict
from sunwarden.web.pages import render
from sunwarden.web.trends import DAYS, HEALTH_DAYS

MOST_ENTRIES = 30


def page(
    store: Store, archive: Archive, now: float, silent_after_s: float, day: date | None
) -> str:
    """The verdict is of now. The charts end at `day`, or else at the last day that has a sample."""
    [site] = rank(store, now, silent_after_s, site=archive.site, retired=True)
    place, sample, config = place_of(archive.about), archive.latest_sample(), None
    with suppress(InputError):
        config = archive.config()
    zone, last = place.timezone, _last_day(archive, now)
    day = day or last

    def start_of(days_back: int) -> float:
        return day_span(day - timedelta(days_back - 1), zone)[0]

    end, week = day_span(day, zone)[1], battery.RECENT_DAYS
    samples = archive.some_samples(start_of(1), end, figures.DAY_SAMPLES)
    days = [each for each in archive.days(start_of(HEALTH_DAYS)) if each["date"] <= f"{day}"]
    if days and days[-1]["date"] == f"{day}":
        totals = days[-1]
    elif totals := open_day(samples, day) or {}:
        days.append(totals)
    levels = [*map(charge.Level.of, archive.some_samples(start_of(week), end, charge.WEEK_SAMPLES))]
    events, faults = archive.events(start_of(HEALTH_DAYS)), troubles_of(site)
    return render(
        "stored_site.html",
        site=site,
        now=now,
        zone=zone,
        place=place,
        about=archive.about,
        config=config,
        verdict=_verdict(site, now),
        troubles=causes.fold(faults),
        kit=causes.kit([fault for fault in faults if "acknowledged" not in fault], archive.about),
        causes=causes,
        sample=sample,
        day=day,
        last=last,
        one_day=timedelta(1),
        totals=totals,
        day_events=[e for e in events if start_of(1) <= parse_time(e["time"]) < end],
        charge=charge.chart(levels, day - timedelta(week - 1), day, zone),
        bank=battery.from_records({}, battery.recent([d for d in days if "battery_min_v" in d])),
        past_faults=listings.past_faults(events),
        entries=visits.load(store.db, archive.site)[archive.site].entries[::-1][:MOST_ENTRIES],
        lacks=lacks_in_words(site),
        **figures.panels(samples, day, zone, config),
        **trends.panels(days, day),
    )


def report_page(archive: Archive, first: date | None, last: date | None) -> str:
    """Of the last month, unless told otherwise."""
    config = archive.config()
    last = last or _last_day(archive, 0.0)
    first, zone = first or last - timedelta(DAYS - 1), config.site.timezone
    return report.of_archive(config, archive, (day_span(first, zone)[0], day_span(last, zone)[1]))


def _last_day(archive: Archive, otherwise: float) -> date:
    sample, zone = archive.latest_sample(), ZoneInfo(place_of(archive.about).timezone)
    return datetime.fromtimestamp(parse_time(sample["time"]) if sample else otherwise, zone).date()


def _verdict(site: Record, now: float) -> verdict.Verdict:
    heard = f"Last heard: {ago(site.get('last_heard'), now)}."
    if "retired" in site:
        return verdict.Verdict("silent", "This site is retired", heard)
    if groups := causes.fold(troubles_of(site)):
        cause = groups[0].cause
        words = "Probably dark" if "probably_dark" in site else verdict.title(cause)
        return verdict.Verdict(site["urgency"], words, heard)
    return verdict.Verdict("ok", "No fault reported", heard)

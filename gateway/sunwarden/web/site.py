"""The page at the site."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from flask import Flask, Response, request

from sunwarden import status
from sunwarden.config import Config
from sunwarden.journal import Reader
from sunwarden.pv.units import DAY_S
from sunwarden.records import KINDS, parse_time
from sunwarden.records.gaps import is_late
from sunwarden.records.spreadsheet import csv_chunks
from sunwarden.records.times import duration
from sunwarden.status.battery import RECENT_DAYS
from sunwarden.web import charge, figures, household, listings, trends, verdict
from sunwarden.web.pages import render
from sunwarden.web.serve import new_application

# A clock that was reset can make a date come twice.
SPARE_DAYS = 10
# How many of the newest events are read for past faults.
EVENTS = 100


def application(config: Config, clock: Callable[[], float] = time.time) -> Flask:
    app, directory = new_application(), Path(config.storage.directory)

    @app.get("/")
    def page() -> str:
        with Reader.open(directory) as reader:
            return _page(reader, config, clock())

    @app.get("/export.csv")
    def export() -> Response:
        kind, days = request.args.get("kind", "sample"), request.args.get("days", "30")
        if kind not in KINDS or not (days.isascii() and days.isdigit() and len(days) < 6):
            complaint = "kind must be sample, event or day, and days a whole number"
            return Response(complaint, 400, mimetype="text/plain")
        with Reader.open(directory) as reader:
            newest = max((parse_time(s.record["time"]) for s in reader.newest("sample")), default=0)

        def chunks() -> Iterator[str]:
            with Reader.open(directory) as reader:
                yield from csv_chunks(
                    lambda: (s.record for s in reader.records(kind, newest - int(days) * DAY_S))
                )

        disposition = f'attachment; filename="sunwarden-{kind}s.csv"'
        return Response(chunks(), mimetype="text/csv", headers={"Content-Disposition": disposition})

    return app


def _page(reader: Reader, config: Config, now: float) -> str:
    analyser = status.restore(reader, config)
    condition, zone = status.gather(reader, config, analyser), ZoneInfo(config.site.timezone)
    sample = condition.get("sample", {})
    sampled_at = parse_time(sample["time"]) if sample else now
    # If sampling has stopped, the last day that it saw says more than an empty today.
    day = datetime.fromtimestamp(sampled_at, zone).date()
    samples = [s.record for s in reader.recent_samples(sampled_at - DAY_S, figures.DAY_SAMPLES)]
    so_far = analyser.day_so_far()
    days = [stored.record for stored in reader.newest("day", trends.HEALTH_DAYS + SPARE_DAYS)]
    days += [so_far] if so_far else []
    age_s = now - sampled_at
    is_current = condition["running"] and not is_late(abs(age_s), config.sampling.interval_s)
    stale_s = age_s if sample and not is_current else None
    answers = levels = None
    if "battery" in condition:
        set_up = config.battery is not None
        answers = household.answers(
            condition["battery"], sample, condition["faults"], stale_s, set_up
        )
        week = reader.recent_samples(sampled_at - RECENT_DAYS * DAY_S, charge.WEEK_SAMPLES)
        levels = [*(charge.Level.of(stored.record) for stored in week), charge.Level.of(sample)]
    return render(
        "site.html",
        now=now,
        zone=config.site.timezone,
        status=condition,
        sample=sample,
        stale=stale_s is not None,
        answers=answers,
        verdict=_verdict(condition, stale_s, set().union(*samples)),
        day_name="Today" if day == datetime.fromtimestamp(now, zone).date() else f"{day:%d %B %Y}",
        so_far=so_far or {},
        charge=charge.chart(levels or [], day - timedelta(RECENT_DAYS - 1), day, zone.key),
        rated_ah=config.battery.capacity_ah if config.battery else None,
        temperatures=listings.temperatures(sample, samples),
        own_channels=listings.own_channels(sample),
        past_faults=listings.past_faults([s.record for s in reader.newest("event", EVENTS)]),
        has_pwm=config.array.controller != "mppt",
        **figures.panels(samples, day, zone.key, config),
        **trends.panels(days, day),
    )


def _verdict(condition: dict[str, Any], stale_s: float | None, fields: set[str]) -> verdict.Verdict:
    """`stale_s` is the last sample's age, if that is no longer current."""
    if "sample" not in condition:
        return verdict.Verdict(
            "warning", "Nothing has been measured yet", "Wait a minute, then reload."
        )
    measured = "array_power_w" in fields
    found = verdict.of_faults(condition["faults"], measured=measured, scope=condition["scope"])
    if stale_s is not None:
        then = found.headline.lower()
        detail = f"The last sample is {duration(stale_s)} old. Its verdict: {then}."
        return verdict.Verdict("warning", "The gateway has stopped measuring", detail)
    if found.is_quiet and any(condition["sensors"].values()):
        return verdict.Verdict(
            "warning", "A sensor is not answering", "See the list of sensors below."
        )
    return found

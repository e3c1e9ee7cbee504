"""The page at the site."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from flask import Flask, Response, request

from sunwarden import status
from sunwarden.analysis.system import System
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

DAYS, HEALTH_DAYS = 30, 365
# A clock that was reset can make a date come twice.
SPARE_DAYS = 10
# How many of the week's samples are read for its chart, and of the newest events for past faults.
WEEK_SAMPLES, EVENTS = 400, 100


def application(config: Config, clock: Callable[[], float] = time.time) -> Flask:
    app, directory = new_application(), Path(config.storage.directory)
    limits = System(config).battery

    @app.get("/")
    def page() -> str:
        with Reader.open(directory) as reader:
            return _page(reader, config, clock(), limits.low_v if limits else None)

    @app.get("/export.csv")
    def export() -> Response:
        kind, days = request.args.get("kind", "sample"), request.args.get("days", "30")
        if kind not in KINDS or not (days.isascii() and days.isdigit() and len(days) < 6):
            return Response(
                "kind must be sample, event or day, and days a whole number",
                400,
                mimetype="text/plain",
            )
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


def _page(reader: Reader, config: Config, now: float, low_v: float | None) -> str:
    analyser = status.restore(reader, config)
    condition, zone = status.gather(reader, config, analyser), ZoneInfo(config.site.timezone)
    sample = condition.get("sample", {})
    sampled_at = parse_time(sample["time"]) if sample else now
    # If sampling has stopped, the last day that it saw says more than an empty today.
    day = datetime.fromtimestamp(sampled_at, zone).date()
    samples = [stored.record for stored in reader.recent_samples(sampled_at - DAY_S, 1500)]
    so_far = analyser.day_so_far()
    days = [
        *(stored.record for stored in reader.newest("day", HEALTH_DAYS + SPARE_DAYS)),
        *([so_far] if so_far else []),
    ]
    today = figures.DayFigures(samples, day, config.site.timezone)
    switching = next(filter(figures.shows_pwm, reversed(samples)), None)
    age_s = now - sampled_at
    stale = bool(sample) and (
        is_late(abs(age_s), config.sampling.interval_s) or not condition["running"]
    )
    answers = levels = None
    if "battery" in condition:
        stale_s, set_up = age_s if stale else None, config.battery is not None
        answers = household.answers(
            condition["battery"], sample, condition["faults"], stale_s, set_up
        )
        week = reader.recent_samples(sampled_at - RECENT_DAYS * DAY_S, WEEK_SAMPLES)
        levels = [*(charge.Level.of(stored.record) for stored in week), charge.Level.of(sample)]
    return render(
        "site.html",
        now=now,
        zone=config.site.timezone,
        status=condition,
        sample=sample,
        stale=stale,
        answers=answers,
        verdict=_verdict(condition, age_s if stale else None, set().union(*samples)),
        day_name="Today" if day == datetime.fromtimestamp(now, zone).date() else f"{day:%d %B %Y}",
        so_far=so_far or {},
        power=today.power(),
        battery=today.battery(low_v),
        charge=charge.chart(levels or [], day - timedelta(RECENT_DAYS - 1), day, zone.key),
        rated_ah=config.battery.capacity_ah if config.battery else None,
        temperatures=listings.temperatures(sample, samples),
        own_channels=listings.own_channels(sample),
        past_faults=listings.past_faults([s.record for s in reader.newest("event", EVENTS)]),
        month=trends.daily_energy(days, day - timedelta(DAYS - 1), day),
        health=trends.health(days, day - timedelta(HEALTH_DAYS - 1), day),
        latest_health=trends.latest_health(days),
        has_pwm=config.array.controller != "mppt",
        switching=switching,
        waveforms=figures.waveforms(switching) if switching else [],
    )


def _verdict(condition: dict[str, Any], stale_s: float | None, fields: set[str]) -> verdict.Verdict:
    """`stale_s` is the last sample's age, if that is no longer current."""
    if "sample" not in condition:
        return verdict.Verdict(
            "warning", "Nothing has been measured yet", "Wait a minute, then reload."
        )
    found = verdict.of_faults(
        condition["faults"],
        measured="array_power_w" in fields,
        scope=condition["scope"],
    )
    if stale_s is not None:
        then = found.headline.lower()
        detail = f"The last sample is {duration(stale_s)} old. Its verdict: {then}."
        return verdict.Verdict("warning", "The gateway has stopped measuring", detail)
    if found.is_quiet and any(condition["sensors"].values()):
        return verdict.Verdict(
            "warning", "A sensor is not answering", "See the list of sensors below."
        )
    return found

"""A period as one self-contained page, with the yields of IEC 61724-1."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import chain
from zoneinfo import ZoneInfo

from sunwarden.analysis import Analyser
from sunwarden.analysis.system import System
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.fleet.archive import Archive, open_day
from sunwarden.records import Record, parse_time
from sunwarden.records.gaps import LONGEST_STEP_S
from sunwarden.records.times import day_span
from sunwarden.status import SEVERITY_RANK, Standing, battery, standing
from sunwarden.status.history import History
from sunwarden.status.scope import is_whole
from sunwarden.web import charge, figures, trends, verdict
from sunwarden.web.breakdown import breakdown, comparable
from sunwarden.web.pages import render

__all__ = ["breakdown", "of_archive", "page", "yields"]

MOST_EVENTS = 200
# The state of charge is kept this often, for its chart.
LEVEL_EVERY_S = 600


@dataclass
class _Period:
    """What is kept as the records stream past."""

    days: dict[str, Record] = field(default_factory=dict)
    events: list[Record] = field(default_factory=list)
    history: History = field(default_factory=History)
    end: Standing | None = None
    # The samples of the last two days with any output, and the dates that have any sample.
    recent: dict[date, list[Record]] = field(default_factory=dict)
    dates: set[date] = field(default_factory=set)
    levels: list[charge.Level] = field(default_factory=list)
    last: Record = field(default_factory=dict)


def page(
    config: Config,
    records: Iterable[Record],
    span: tuple[float, float],
    so_far: Record | None,
    analyser: Analyser | None = None,
    dates: Iterable[date] = (),
) -> str:
    """Events before `span` are read for the faults that it inherits. `so_far` is the open day.

    `analyser` is the one that is making `records`, or one that stands at the period's end.
    `dates` belong to the period although their samples are gone.
    """
    zone = config.site.timezone
    period = _gather(records, ZoneInfo(zone), span, analyser)
    period.dates.update(dates)
    if not period.dates:
        raise InputError("there are no samples in that period")
    first, last = min(period.dates), max(period.dates)
    if so_far:
        period.days.setdefault(so_far["date"], so_far)
    days = [day for name, day in sorted(period.days.items()) if str(first) <= name <= str(last)]
    shown = max(
        period.recent,
        key=lambda day: (
            len(period.recent[day]) > 0.6 * max(map(len, period.recent.values())),
            day,
        ),
        default=last,
    )
    samples = period.recent.get(shown, [])
    one_day = figures.DayFigures(samples, shown, zone)
    switching = next(filter(figures.shows_pwm, reversed(samples)), None)
    limits = System(config).battery
    faults, scope = period.end or Standing(_active_by_events(period), [])
    measured = any("array_energy_wh" in day for day in days)
    found = verdict.of_faults(faults, measured=measured, scope=scope)
    if found.is_quiet and any(event["severity"] != "info" for event in period.events):
        detail = "Earlier ones are listed below."
        found = found._replace(
            headline="No fault is active at the end of the period",
            detail=detail if is_whole(scope) else f"{detail} {found.detail}",
        )
    return render(
        "report.html",
        site=config.site.id,
        zone=zone,
        rated_w=config.array.rated_w,
        first=first,
        last=last,
        verdict=found,
        faults=faults,
        scope=scope,
        events=period.events[-MOST_EVENTS:],
        days=days,
        known={"array_energy_wh", *(name for day in days for name in day if day[name])},
        yields=yields(days, config.array.rated_w),
        breakdown=breakdown(days, config.array.rated_w, config.array.controller == "mppt"),
        breakdown_days=len(comparable(days)[1]),
        daily=trends.daily_energy(days, first, last),
        health=trends.health(days, first, last),
        latest_health=trends.latest_health(days),
        bank=battery.from_records(period.last, days),
        rated_ah=config.battery.capacity_ah if config.battery else None,
        charge=charge.chart(period.levels, first, last, zone),
        shown=shown,
        power=one_day.power(),
        battery=one_day.battery(limits.low_v if limits else None),
        switching=switching,
        waveforms=figures.waveforms(switching) if switching else [],
    )


def of_archive(config: Config, archive: Archive, span: tuple[float, float]) -> str:
    """Of a site in a collector's store, which does not know what the gateway could judge."""
    zone, so_far = ZoneInfo(config.site.timezone), None
    if latest := archive.latest_sample():
        today = datetime.fromtimestamp(parse_time(latest["time"]), zone).date()
        so_far = open_day([*archive.samples(*day_span(today, zone.key))], today)
    days = archive.days(span[0])
    dates = (date.fromisoformat(day["date"]) for day in days if day["coverage_pct"])
    within = (day for day in dates if span[0] <= day_span(day, zone.key)[0] < span[1])
    records = chain(days, archive.events(), archive.samples(*span))
    return page(config, records, span, so_far, dates=within)


def _active_by_events(period: _Period) -> list[Record]:
    listed, raised = period.last.get("faults"), period.history.active.values()
    faults = (fault for fault in raised if listed is None or fault["code"] in listed)
    return sorted(faults, key=lambda fault: SEVERITY_RANK[fault["severity"]])


def _gather(
    records: Iterable[Record], zone: ZoneInfo, span: tuple[float, float], analyser: Analyser | None
) -> _Period:
    period, kept_at, passed = _Period(), 0.0, False
    for record in records:
        time = parse_time(record["time"])
        if record["kind"] == "day":
            # After a clock's reset a date can come twice; the fuller record stands.
            if record["coverage_pct"] >= period.days.get(record["date"], {}).get("coverage_pct", 0):
                period.days[record["date"]] = record
        elif record["kind"] == "event" and time < span[1]:
            told = record | {"what": period.history.tell(record)}
            period.events += [told] * (time >= span[0])
        elif record["kind"] == "sample" and time >= span[1]:
            # The analyser is one reading past the period. If that is much later, or has changed
            # what is active, it no longer speaks for the period.
            if analyser and period.last and not passed and _follows(period.last, record):
                period.end = standing(analyser)
            passed = True
        elif record["kind"] == "sample" and span[0] <= time < span[1]:
            period.last, period.end, passed = record, None, False
            if not (period.levels and 0 <= time - period.levels[-1].time < LEVEL_EVERY_S):
                period.levels.append(charge.Level.of(record))
            if not 0 <= time - kept_at < 30:
                day, kept_at = datetime.fromtimestamp(time, zone).date(), time
                period.dates.add(day)
                period.recent.setdefault(day, []).append(record)
                if len(period.recent) > 2:
                    del period.recent[next(iter(period.recent))]
    if analyser and not passed:
        period.end = standing(analyser)
    return period


def _follows(last: Record, sample: Record) -> bool:
    gap_s = parse_time(sample["time"]) - parse_time(last["time"])
    return gap_s <= LONGEST_STEP_S and sample["faults"] == last["faults"]


def _totals(days: Sequence[Record], *names: str) -> tuple[int, list[float]]:
    """Sums over the days that have all of these fields, so that they can be compared."""
    whole = [day for day in days if all(name in day for name in names)]
    return len(whole), [sum(day[name] for day in whole) for name in names]


def yields(days: Sequence[Record], rated_w: float) -> Record:
    """Over the days that allow the most of them. Ratios are of sums, not means of ratios."""
    names = ("array_yield_h", "reference_yield_h", "final_yield_h")
    for wanted in (names, names[:2], names[::2], names[:1]):
        count, sums = _totals(days, *wanted)
        if count:
            break
    found: Record = dict(zip(wanted, sums, strict=True)) if count else {}
    array, reference, final = map(found.get, names)
    if array is not None and reference:
        found["capture_loss_h"] = reference - array
    if array is not None and final is not None:
        found["bos_loss_h"] = array - final
    if reference and final is not None:
        found["performance_ratio"] = final / reference
    _, (measured, expected) = _totals(days, "array_energy_wh", "expected_energy_wh")
    if expected > 0.02 * rated_w:
        found["performance_index"] = measured / expected
    return found | {"days": count, "array_energy_wh": _totals(days, "array_energy_wh")[1][0]}

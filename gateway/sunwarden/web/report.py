"""A period as one self-contained page, with the yields of IEC 61724-1."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import chain
from zoneinfo import ZoneInfo

from sunwarden.analysis import Analyser
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.fleet.archive import Archive, open_day
from sunwarden.records import Record, parse_time
from sunwarden.records.gaps import LONGEST_STEP_S
from sunwarden.records.times import day_span
from sunwarden.status import SEVERITY_RANK, Standing, battery, standing
from sunwarden.status.history import History, is_renamed
from sunwarden.status.scope import is_whole
from sunwarden.web import charge, figures, trends, verdict
from sunwarden.web.breakdown import breakdown, comparable
from sunwarden.web.pages import render

# Release 0.1 had `breakdown` here.
__all__ = ["breakdown", "of_archive", "page", "yields"]

MOST_EVENTS = 200
# For the charts, the state of charge is kept this often, and a whole sample this often.
LEVEL_EVERY_S, SAMPLE_EVERY_S = 600, 30
LEAST_SHARE_SHOWN = 0.6
# With less expected energy than this many hours at the rating, an index is only noise.
LEAST_EXPECTED_H = 0.02


@dataclass
class _Period:
    """What is kept as the records stream past."""

    days: dict[str, Record] = field(default_factory=dict)
    events: list[Record] = field(default_factory=list)
    history: History = field(default_factory=History)
    end: Standing | None = None
    # The samples of the last two days, and the dates that have any sample.
    recent: dict[date, list[Record]] = field(default_factory=dict)
    dates: set[date] = field(default_factory=set)
    levels: list[charge.Level] = field(default_factory=list)
    last: Record = field(default_factory=dict)
    kept_at: float = 0.0

    def add_sample(self, sample: Record, time: float, zone: ZoneInfo) -> None:
        self.last, self.end = sample, None
        if not (self.levels and 0 <= time - self.levels[-1].time < LEVEL_EVERY_S):
            self.levels.append(charge.Level.of(sample))
        if not 0 <= time - self.kept_at < SAMPLE_EVERY_S:
            day, self.kept_at = datetime.fromtimestamp(time, zone).date(), time
            self.dates.add(day)
            self.recent.setdefault(day, []).append(sample)
            if len(self.recent) > 2:
                del self.recent[next(iter(self.recent))]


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
    shown = _day_to_show(period.recent) or last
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
        bank=battery.from_records(period.last, days),
        rated_ah=config.battery.capacity_ah if config.battery else None,
        charge=charge.chart(period.levels, first, last, zone),
        shown=shown,
        **figures.panels(period.recent.get(shown, []), shown, zone, config),
        **trends.panels(days, last, first),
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


def _day_to_show(recent: dict[date, list[Record]]) -> date | None:
    """The latest that is about as whole as any."""
    least = LEAST_SHARE_SHOWN * max(map(len, recent.values()), default=0)
    return max((day for day, samples in recent.items() if len(samples) > least), default=None)


def _active_by_events(period: _Period) -> list[Record]:
    listed, raised = period.last.get("faults"), period.history.active.values()
    faults = (fault for fault in raised if listed is None or fault["code"] in listed)
    return sorted(faults, key=lambda fault: SEVERITY_RANK[fault["severity"]])


def _gather(
    records: Iterable[Record], zone: ZoneInfo, span: tuple[float, float], analyser: Analyser | None
) -> _Period:
    period, passed = _Period(), False
    for record in records:
        time = parse_time(record["time"])
        if record["kind"] == "day":
            # After a clock's reset a date can come twice; the fuller record stands.
            if record["coverage_pct"] >= period.days.get(record["date"], {}).get("coverage_pct", 0):
                period.days[record["date"]] = record
        elif record["kind"] == "event" and time < span[1]:
            what = period.history.tell(record)
            if time >= span[0]:
                period.events.append(record | {"what": what, "renamed": is_renamed(record)})
        elif record["kind"] == "sample" and time >= span[1]:
            # The analyser is one reading past the period. If that is much later, or has changed
            # what is active, it no longer speaks for the period.
            if analyser and period.last and not passed and _follows(period.last, record):
                period.end = standing(analyser)
            passed = True
        elif record["kind"] == "sample" and span[0] <= time < span[1]:
            period.add_sample(record, time, zone)
            passed = False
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
    if expected > LEAST_EXPECTED_H * rated_w:
        found["performance_index"] = measured / expected
    return found | {"days": count, "array_energy_wh": _totals(days, "array_energy_wh")[1][0]}

"""How `replay` and `status` print days, events, faults, and what is being judged."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from statistics import fmean
from textwrap import fill
from typing import NamedTuple

import click

from sunwarden.cli._options import WIDTH, print_table, print_wrapped, printable
from sunwarden.records import Record
from sunwarden.records.times import local_time
from sunwarden.status.history import History, is_renamed
from sunwarden.status.scope import groups

# More rows than these are gathered into months, and then into years.
MOST_DAYS, MOST_MONTHS = 31, 24
# Where the values of `status` begin, after their labels.
INDENT = 13


class Column(NamedTuple):
    title: str
    style: str
    gather: Callable[[list[float]], float]


_last = itemgetter(-1)
COLUMNS = {
    "coverage_pct": Column("Covered %", ",.0f", fmean),
    "array_energy_wh": Column("Array Wh", ",.0f", sum),
    "expected_energy_wh": Column("Expected Wh", ",.0f", sum),
    "curtailed_energy_wh": Column("Curtailed Wh", ",.0f", sum),
    "load_energy_wh": Column("Load Wh", ",.0f", sum),
    "performance_index": Column("Index", ".2f", fmean),
    "array_health_pct": Column("Health %", ".0f", _last),
    "array_health_error_pct": Column("±", ".0f", _last),
    "battery_min_v": Column("Battery min V", ".2f", min),
    "days_since_full": Column("Since full d", ".1f", max),
    "blackout_h": Column("Dark h", ".1f", sum),
}
# These get no column if they hold nothing but zeros, which even a few minutes of night can give.
UNLESS_ZERO = ("curtailed_energy_wh", "blackout_h")
# People compare these sums with the array's, so they are left out of a month or year unless the
# days that have them make up this share of the time that was watched.
OF_EVERY_DAY = ("expected_energy_wh", "curtailed_energy_wh", "load_energy_wh")
LEAST_SHARE = 0.9


def print_days(days: list[Record]) -> None:
    _print_rows("Date", [(day["date"], day) for day in days])


def print_months(days: list[Record]) -> None:
    monthly = len({day["date"][:7] for day in days}) <= MOST_MONTHS
    periods: dict[str, list[Record]] = {}
    for day in days:
        periods.setdefault(day["date"][: 7 if monthly else 4], []).append(day)
    rows = [(period, _gathered(own)) for period, own in periods.items()]
    _print_rows("Month" if monthly else "Year", rows)


def _gathered(days: list[Record]) -> Record:
    row, watched = Record(), sum(day["coverage_pct"] for day in days)
    for name, column in COLUMNS.items():
        known = [day for day in days if day.get(name) is not None]
        share = sum(day["coverage_pct"] for day in known) / (watched or 1)
        if known and (name not in OF_EVERY_DAY or share >= LEAST_SHARE):
            row[name] = column.gather([day[name] for day in known])
    return row


def _print_rows(title: str, rows: list[tuple[str, Record]]) -> None:
    known = {name for _, row in rows for name in row if row[name] or name not in UNLESS_ZERO}
    shown = {name: column for name, column in COLUMNS.items() if name in known}
    cells = [
        [period, *(format(row[n], c.style) if n in row else None for n, c in shown.items())]
        for period, row in rows
    ]
    click.echo()
    print_table([[title, *(column.title for column in shown.values())], *cells], right_from=1)
    click.echo()


def print_events(events: list[Record], zone: str) -> None:
    history = History()
    for event in events:
        what, raised = history.tell(event), event["state"] == "raised"
        if raised:
            what += f" to {event['severity']}" if what == "worsened" else f" ({event['severity']})"
        elif is_renamed(event):
            what += f": {event['message'].partition('.')[0].lower()}"
        click.echo(f"{local_time(event['time'], zone)}  {event['code']} {what}")
        if raised:
            print_advice(event)
    if events:
        click.echo()


def print_outcome(active: list[Record], events: list[Record], zone: str) -> None:
    """The faults that stand at the end, in full, then a line for each kind that came and went."""
    for fault in active:
        since = local_time(fault["since"], zone)
        click.echo(f"Active since {since}: {fault['code']} ({fault['severity']})")
        print_advice(fault)
    past = dict[str, list[Record]]()
    for event in events:
        if event["state"] == "cleared":
            past.setdefault(event["code"], []).append(event)
    for code, ends in past.items():
        times = f" {len(ends)} times, last" if len(ends) > 1 else ""
        last = local_time(ends[-1]["time"], zone)
        print_wrapped(f"{code} was raised, and cleared{times} on {last}.")
    if active or past:
        click.echo()


def print_advice(fault: Record) -> None:
    print_wrapped(f"{fault['message']} {fault['advice']}", "    ")


def print_scope(scope: Sequence[Record]) -> None:
    for group in groups(scope):
        lead, hanging = group.title.ljust(INDENT), " " * (INDENT + 2)
        text = printable(f"{group.subjects}: {group.note}")
        click.echo(fill(text, WIDTH, initial_indent=lead, subsequent_indent=hanging))

from collections.abc import Iterable
from pathlib import Path

import click

from sunwarden import config, status
from sunwarden.cli._options import (
    FILE,
    config_option,
    json_option,
    print_json,
    print_table,
    print_wrapped,
)
from sunwarden.cli._scope import INDENT, print_scope
from sunwarden.cli._sources import file_options, new_analyser, replayed
from sunwarden.logs import Options
from sunwarden.records import Record
from sunwarden.status import battery
from sunwarden.status.history import History
from sunwarden.status.scope import is_whole, reservations
from sunwarden.words import local_time

DAY_COLUMNS = {
    "coverage_pct": ("Covered %", ",.0f"),
    "array_energy_wh": ("Array Wh", ",.0f"),
    "expected_energy_wh": ("Expected Wh", ",.0f"),
    "curtailed_energy_wh": ("Curtailed Wh", ",.0f"),
    "load_energy_wh": ("Load Wh", ",.0f"),
    "performance_index": ("Index", ".2f"),
    "array_health_pct": ("Health %", ".0f"),
    "array_health_error_pct": ("±", ".0f"),
    "battery_min_v": ("Battery min V", ".2f"),
    "days_since_full": ("Since full d", ".1f"),
    "blackout_h": ("Dark h", ".1f"),
}
# Nothing but zeros is not worth a column: a few dark minutes know that nothing was turned away.
UNLESS_ZERO = ("curtailed_energy_wh", "blackout_h")


@click.command()
@click.argument("file", type=FILE)
@config_option
@json_option
@file_options
def command(file: Path, config_path: Path, as_json: bool, options: Options) -> None:
    """Analyse a logger's file: one sample a row, plus events and days."""
    site = config.load(config_path)
    analyser = new_analyser(site)
    with replayed(file, site, options, analyser) as records:
        if as_json:
            print_json(records)
            return
        count, first, last, others = _gather(records)
    _summarise(site, count, first, last, others)
    events = [record for record in others if record["kind"] == "event"]
    _print_events(events, site.site.timezone)
    measured = any("array_energy_wh" in record for record in others)
    click.echo("At the end of the log:")
    days = [record for record in others if record["kind"] == "day"]
    if figures := battery.from_records(last, days):
        for label, text in battery.lines(figures, "in all"):
            click.echo(f"{label:<{INDENT}}{text}")
    _conclude(status.standing(analyser), eventful=bool(events), measured=measured)


def _gather(records: Iterable[Record]) -> tuple[int, Record, Record, list[Record]]:
    count, first, last, others = 0, Record(), Record(), []
    for record in records:
        if record["kind"] == "sample":
            count, first, last = count + 1, first or record, record
        else:
            others.append(record)
    return count, first, last, others


def _summarise(
    site: config.Config, count: int, first: Record, last: Record, others: list[Record]
) -> None:
    zone = site.site.timezone
    start, end = (local_time(record["time"], zone) for record in (first, last))
    click.echo(f"{site.site.id}: {count:,} samples from {start} to {end} ({zone})")
    if "array_energy_wh" in last:
        click.echo(f"The array gave {last['array_energy_wh']:,.0f} Wh.")
    days = [record for record in others if record["kind"] == "day"]
    known = {name for day in days for name in day if day[name] or name not in UNLESS_ZERO}
    shown = {name: how for name, how in DAY_COLUMNS.items() if name in known}
    rows = [
        [day["date"], *(format(day[n], how[1]) if n in day else None for n, how in shown.items())]
        for day in days
    ]
    click.echo()
    print_table([["Date", *(title for title, _ in shown.values())], *rows], right_from=1)
    click.echo()


def _print_events(events: list[Record], zone: str) -> None:
    history = History()
    for event in events:
        what, raised = history.tell(event), event["state"] == "raised"
        if raised:
            what += f" to {event['severity']}" if what == "worsened" else f" ({event['severity']})"
        elif event["message"].startswith("Now named as"):
            what += f": {event['message'].partition('.')[0].lower()}"
        click.echo(f"{local_time(event['time'], zone)}  {event['code']} {what}")
        if raised:
            print_wrapped(f"{event['message']} {event['advice']}", "    ")
    if events:
        click.echo()


def _conclude(end: status.Standing, *, eventful: bool, measured: bool) -> None:
    print_scope(end.scope)
    click.echo()
    if end.faults:
        print_wrapped(f"Still active: {', '.join(map(_label, end.faults))}.")
    elif measured:
        none = "No fault remains" if eventful else "No fault"
        if is_whole(end.scope):
            click.echo(f"{none}." if eventful else "No fault was found.")
        else:
            print_wrapped(f"{none} in what could be judged. {reservations(end.scope)}")
    if not measured:
        print_wrapped(
            "The array was NOT judged, because its power is not known. Name its columns with "
            "--column array_voltage_v=HEADER and --column array_current_a=HEADER. Under PWM, "
            "battery voltage or RMS columns are needed too."
        )


def _label(fault: Record) -> str:
    notes = [fault["severity"]]
    if times := fault["evidence"].get("occurrences"):
        notes.append(f"seen {times} times{'' if fault['showing'] else ', away at the end'}")
    elif not fault["showing"]:
        notes.append("over by the end")
    of = f" of {fault['subject']}" if "subject" in fault else ""
    return f"{fault['code']}{of} ({', '.join(notes)})"

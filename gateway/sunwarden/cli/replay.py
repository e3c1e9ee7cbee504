from collections.abc import Iterable
from pathlib import Path

import click

from sunwarden import config, status
from sunwarden.cli import _summary
from sunwarden.cli._options import FILE, config_option, json_option, print_json, print_wrapped
from sunwarden.cli._sources import file_options, new_analyser, replayed
from sunwarden.logs import Options
from sunwarden.records import Record
from sunwarden.records.times import local_time
from sunwarden.status import battery
from sunwarden.status.scope import is_whole, reservations


@click.command()
@click.argument("files", metavar="FILE...", type=FILE, nargs=-1, required=True)
@config_option
@json_option
@click.option("--days", "by_day", is_flag=True, help="Every day and event, however long the log.")
@file_options
def command(
    files: tuple[Path, ...], config_path: Path, as_json: bool, by_day: bool, options: Options
) -> None:
    """Analyse a logger's files, as one log: one sample a row, plus events and days."""
    site = config.load(config_path)
    analyser = new_analyser(site)
    with replayed(files, site, options, analyser) as records:
        if as_json:
            print_json(records)
            return
        count, first, last, others = _gather(records)
    events = [record for record in others if record["kind"] == "event"]
    days = [record for record in others if record["kind"] == "day"]
    end = status.standing(analyser)
    _introduce(site, count, first, last)
    if by_day or len(days) <= _summary.MOST_DAYS:
        _summary.print_days(days)
        _summary.print_events(events, site.site.timezone)
    else:
        click.echo("For every day and event, add --days.")
        _summary.print_months(days)
        _summary.print_outcome(end.faults, events, site.site.timezone)
    measured = any("array_energy_wh" in record for record in others)
    click.echo("At the end of the log:")
    if figures := battery.from_records(last, days):
        for label, text in battery.lines(figures, "in all"):
            click.echo(f"{label:<{_summary.INDENT}}{text}")
    _conclude(end, eventful=bool(events), measured=measured)


def _gather(records: Iterable[Record]) -> tuple[int, Record, Record, list[Record]]:
    """How many samples there are, the first and the last, and the records of other kinds."""
    count, first, last, others = 0, Record(), Record(), []
    for record in records:
        if record["kind"] == "sample":
            count, first, last = count + 1, first or record, record
        else:
            others.append(record)
    return count, first, last, others


def _introduce(site: config.Config, count: int, first: Record, last: Record) -> None:
    zone = site.site.timezone
    start, end = (local_time(record["time"], zone) for record in (first, last))
    click.echo(f"{site.site.id}: {count:,} samples from {start} to {end} ({zone})")
    if "array_energy_wh" in last:
        click.echo(f"The array gave {last['array_energy_wh']:,.0f} Wh.")


def _conclude(end: status.Standing, *, eventful: bool, measured: bool) -> None:
    _summary.print_scope(end.scope)
    click.echo()
    if end.faults:
        print_wrapped(f"Still active: {', '.join(map(_label, end.faults))}.")
    elif measured and is_whole(end.scope):
        click.echo("No fault remains." if eventful else "No fault was found.")
    elif measured:
        none = "No fault remains" if eventful else "No fault"
        print_wrapped(f"{none} in what could be judged. {reservations(end.scope)}")
    if not measured:
        print_wrapped(
            "The array was NOT judged, because its power is not known. Name its columns with "
            "--column array_voltage_v=HEADER and --column array_current_a=HEADER, or with "
            "--column array_power_w=HEADER. Under PWM, a current needs the battery's voltage, or "
            "RMS columns, beside it."
        )


def _label(fault: Record) -> str:
    notes = [fault["severity"]]
    if times := fault["evidence"].get("occurrences"):
        notes.append(f"seen {times} times{'' if fault['showing'] else ', away at the end'}")
    elif not fault["showing"]:
        notes.append("over by the end")
    of = f" of {fault['subject']}" if "subject" in fault else ""
    return f"{fault['code']}{of} ({', '.join(notes)})"

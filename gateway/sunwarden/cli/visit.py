import time
from contextlib import closing

import click

from sunwarden.cli._options import (
    database_option,
    json_option,
    print_json,
    print_wrapped,
    silence_option,
)
from sunwarden.errors import InputError
from sunwarden.fleet import visits
from sunwarden.fleet.archive import Archive, place_of
from sunwarden.fleet.ranking import rank, troubles_of
from sunwarden.fleet.store import open_store
from sunwarden.fleet.visits import Entry, key_of
from sunwarden.pv.units import HOUR_S
from sunwarden.records import Record, format_time
from sunwarden.records.times import local_time

LONGEST_NOTE = 2000


@click.command()
@click.argument("site")
@database_option
@click.option("--note", metavar="TEXT", help="What was found or done.")
@click.option(
    "--acknowledge",
    "codes",
    metavar="CODE",
    multiple=True,
    help="Put this fault, or `silent`, aside until it rises or returns.",
)
@click.option("--retire", is_flag=True, help="Leave the site out of rankings and messages.")
@click.option("--restore", is_flag=True, help="Undo --retire.")
@silence_option
@json_option
def command(
    site: str,
    database: str,
    note: str | None,
    codes: tuple[str, ...],
    retire: bool,
    restore: bool,
    silent_after_h: float,
    as_json: bool,
) -> None:
    """Add to the operator's record of a SITE. With no option, show that record."""
    if retire and restore:
        raise click.UsageError("give --retire or --restore, not both")
    now = time.time()
    # A database takes neither NUL nor bytes that are not UTF-8.
    text = (note or "").replace("\0", " ").encode(errors="replace").decode().strip()
    if note is not None and not 0 < len(text) <= LONGEST_NOTE:
        raise InputError(f"--note: give 1 to {LONGEST_NOTE:,} characters")
    with closing(open_store(database, create=False)) as store:
        zone = place_of(Archive(store.db, site).about).timezone
        [summary] = rank(store, now, silent_after_h * HOUR_S, site=site, retired=True)
        on_record = visits.load(store.db, site)[site].entries
    entries = [Entry(site, now, "note", text)] if text else []
    for code in dict.fromkeys(codes):
        entries += _acknowledge(summary, code, now)
    if retire or restore:
        entries.append(Entry(site, now, "retire" if retire else "restore"))
    if entries:
        with closing(open_store(database, create=True)) as store, store.db.transaction():
            visits.add(store.db, entries)
    shown = entries or on_record
    if as_json:
        filled = ({name: value for name, value in e._asdict().items() if value} for e in shown)
        print_json(entry | {"time": format_time(entry["time"])} for entry in filled)
        return
    for entry in shown:
        print_wrapped(f"{local_time(entry.time, zone)}  {entry.in_words()}")
    if not shown:
        click.echo("Nothing is on record.")


def _acknowledge(summary: Record, code: str, now: float) -> list[Entry]:
    """`code` stands for each of its subjects, and `code/subject` for one."""
    site, active = summary["site"], troubles_of(summary)
    meant = [fault for fault in active if code in (fault["code"], key_of(fault))]
    if not meant:
        has = f"it has {', '.join(map(key_of, active))}" if active else "it has no fault"
        raise InputError(f"--acknowledge {code}: that is not active at {site}; {has}")
    return [
        Entry(site, now, "acknowledge", "", key_of(f), f.get("since", ""), f["severity"])
        for f in meant
    ]

import time
from collections.abc import Iterator
from pathlib import Path

import click

from sunwarden import config, status
from sunwarden.cli._options import config_option, json_option, print_json, print_table, printable
from sunwarden.cli._summary import print_advice, print_scope
from sunwarden.journal import Reader
from sunwarden.records import Record, parse_time
from sunwarden.records.gaps import is_late
from sunwarden.records.times import duration, local_time
from sunwarden.status import battery
from sunwarden.status.scope import is_whole

SHOWN = {
    "array_power_w": "array {:.0f} W",
    "expected_power_w": "expected {:.0f} W",
    "clear_day_power_w": "clear day {:.0f} W",
    "battery_voltage_v": "battery {:.2f} V",
    "charge_stage": "{}",
}


@click.command()
@config_option
@json_option
def command(config_path: Path, as_json: bool) -> None:
    """Show the latest sample, the battery, the faults, what is judged, the link and the backlog."""
    site = config.load(config_path)
    with Reader.open(Path(site.storage.directory)) as reader:
        now = status.gather(reader, site)
    if as_json:
        print_json([now])
        return
    print_table(list(_rows(now, site)))
    for fault in now["faults"]:
        away = "" if fault["showing"] else ", not showing just now"
        since = local_time(fault["since"], site.site.timezone)
        click.echo("\n" + printable(f"{fault['code']} ({fault['severity']}) since {since}{away}"))
        print_advice(fault)
    click.echo()
    print_scope(now["scope"])


def _rows(now: Record, site: config.Config) -> Iterator[tuple[str, object]]:
    yield "Site", f"{now['site']}, stream {now['stream']}, {now['last_seq']:,} records"
    yield "Daemon", "running" if now["running"] else "NOT running"
    if now.get("sample"):
        yield from _sample_rows(now, site)
    if link := now.get("link"):
        state = "connected" if link["connected"] else "NOT connected"
        yield "Link", f"{state} to {link['broker']}: {link['detail']}"
        yield from (("Broker", f"{n['message']}. {n['remedy']}") for n in link.get("notes", ()))
    else:
        yield "Link", "none: there is no [mqtt] table, so the gateway only logs"
    yield from _journal_rows(now)
    yield from (("Sensor", f"{name}: {why or 'ok'}") for name, why in now["sensors"].items())
    none = "none" if is_whole(now["scope"]) else "none in what could be judged"
    yield "Faults", len(now["faults"]) or none


def _sample_rows(now: Record, site: config.Config) -> Iterator[tuple[str, str]]:
    sample = now["sample"]
    age_s = time.time() - parse_time(sample["time"])
    when = local_time(sample["time"], site.site.timezone)
    yield "Last sample", f"{when}, {duration(age_s)} ago, clock {sample['clock']}"
    late = is_late(age_s, site.sampling.interval_s)
    if now["running"] and late:
        yield "WARNING", "nothing is being stored; see the log, and the SD card"
    yield "", ", ".join(how.format(sample[name]) for name, how in SHOWN.items() if name in sample)
    if "battery" in now:
        if late or not now["running"]:
            yield "Battery", "NOT known now. At the last sample:"
        yield from battery.lines(now["battery"], f"in {battery.RECENT_DAYS} days")


def _journal_rows(now: Record) -> Iterator[tuple[str, str]]:
    yield "Backlog", f"{now['backlog']:,} records unsent"
    yield from (("Refused", f"{count:,} records: {why}") for why, count in now["refused"].items())
    room = f"room for {now['days_of_room']:,g} more days offline"
    yield "Journal", f"{now['journal_mb']:g} MB, with {room}"
    if now["storage"]["state"] != "ok":
        cause = now["storage"].get("cause")
        yield "WARNING", f"the card cannot be written ({cause}): records are in memory"
    if now["storage"].get("uncounted"):
        yield "Lost", "an unknown number of records, in a corrupt journal"
    if now["dropped_sent"] or now["dropped_unsent"]:
        yield (
            "Dropped",
            f"{now['dropped_sent']:,} sent and {now['dropped_unsent']:,} unsent records",
        )

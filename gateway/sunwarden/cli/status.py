import time
from pathlib import Path

import click

from sunwarden import config, status
from sunwarden.cli._options import (
    config_option,
    json_option,
    print_json,
    print_table,
    print_wrapped,
    printable,
)
from sunwarden.cli._scope import print_scope
from sunwarden.journal import Reader
from sunwarden.records import parse_time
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
    zone = site.site.timezone
    rows = [
        ("Site", f"{now['site']}, stream {now['stream']}, {now['last_seq']:,} records"),
        ("Daemon", "running" if now["running"] else "NOT running"),
    ]
    if sample := now.get("sample"):
        age_s = time.time() - parse_time(sample["time"])
        rows.append(
            (
                "Last sample",
                f"{local_time(sample['time'], zone)}, {duration(age_s)} "
                f"ago, clock {sample['clock']}",
            )
        )
        late = is_late(age_s, site.sampling.interval_s)
        if now["running"] and late:
            rows.append(("WARNING", "nothing is being stored; see the log, and the SD card"))
        rows.append(
            ("", ", ".join(how.format(sample[n]) for n, how in SHOWN.items() if n in sample))
        )
        if "battery" in now:
            if late or not now["running"]:
                rows.append(("Battery", "NOT known now. At the last sample:"))
            rows += battery.lines(now["battery"], f"in {battery.RECENT_DAYS} days")
    if link := now.get("link"):
        state = "connected" if link["connected"] else "NOT connected"
        rows.append(("Link", f"{state} to {link['broker']}: {link['detail']}"))
        rows += [("Broker", f"{n['message']}. {n['remedy']}") for n in link.get("notes", ())]
    else:
        rows.append(("Link", "none: there is no [mqtt] table, so the gateway only logs"))
    rows.append(("Backlog", f"{now['backlog']:,} records unsent"))
    rows += [("Refused", f"{count:,} records: {why}") for why, count in now["refused"].items()]
    rows.append(
        (
            "Journal",
            f"{now['journal_mb']:g} MB, with room for {now['days_of_room']:,g} more days offline",
        )
    )
    if now["storage"]["state"] != "ok":
        cause = now["storage"].get("cause")
        rows.append(("WARNING", f"the card cannot be written ({cause}): records are in memory"))
    if now["storage"].get("uncounted"):
        rows.append(("Lost", "an unknown number of records, in a corrupt journal"))
    if now["dropped_sent"] or now["dropped_unsent"]:
        rows.append(
            (
                "Dropped",
                f"{now['dropped_sent']:,} sent and {now['dropped_unsent']:,} unsent records",
            )
        )
    rows += [("Sensor", f"{name}: {failure or 'ok'}") for name, failure in now["sensors"].items()]
    none = "none" if is_whole(now["scope"]) else "none in what could be judged"
    print_table([*rows, ("Faults", len(now["faults"]) or none)])
    for fault in now["faults"]:
        away = "" if fault["showing"] else ", not showing just now"
        since = local_time(fault["since"], zone)
        click.echo("\n" + printable(f"{fault['code']} ({fault['severity']}) since {since}{away}"))
        print_wrapped(f"{fault['message']} {fault['advice']}", "    ")
    click.echo()
    print_scope(now["scope"])

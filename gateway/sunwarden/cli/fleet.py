import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import click

from sunwarden.cli._options import (
    FILE,
    PORT,
    database_option,
    json_option,
    print_aside,
    print_json,
    print_table,
    print_wrapped,
    silence_option,
    write_file,
)
from sunwarden.errors import needs_extra
from sunwarden.fleet.ranking import DARK_ADVICE, SILENT_ADVICE, URGENCIES, lacks_in_words, rank
from sunwarden.fleet.store import open_store
from sunwarden.pv.units import HOUR_S
from sunwarden.records import Record
from sunwarden.records.times import ago
from sunwarden.status.battery import RECENT_DAYS

# Columns that are shown if any site has them.
BATTERY_COLUMNS = {
    "battery_soc_pct": "Charge %",
    "battery_hours_left": "Hours left",
    "days_since_full": "Days since full",
    "blackout_h": f"Dark h/{RECENT_DAYS} days",
}
# What is said of a site, or of a fault, that has this field.
SITE_MARKS = {"retired": "retired", "probably_dark": "probably dark"}
FAULT_MARKS = {"occurrences": "comes and goes", "acknowledged": "acknowledged"}


@click.command()
@database_option
@json_option
@click.option("--html", type=FILE, help="Write the ranking as a page.")
@click.option("--serve", is_flag=True, help="Serve it, with a page for each site.")
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option("--port", type=PORT, default=8081, show_default=True)
@silence_option
@click.option("--visits", type=FILE, help="Write the list of visits as a page to print.")
@click.option("--retired", is_flag=True, help="List retired sites too.")
def command(
    database: str,
    as_json: bool,
    html: Path | None,
    serve: bool,
    host: str,
    port: int,
    silent_after_h: float,
    visits: Path | None,
    retired: bool,
) -> None:
    """Rank the sites by how urgently they need a visit."""
    silent_after_s = silent_after_h * HOUR_S
    with closing(open_store(database, create=False)) as store:
        if not (html or visits or serve):
            sites = rank(store, time.time(), silent_after_s, retired=retired)
            (print_json if as_json else _print)(sites)
            return
        with needs_extra("web"):
            from sunwarden.web import fleet
            from sunwarden.web.serve import serve as run
        pages = fleet.Pages(store, time.time(), silent_after_s, linked=False)
        if html:
            write_file(html, pages.ranking())
        if visits:
            write_file(visits, pages.visits())
    if serve:
        run(fleet.of_store(database, silent_after_s), host, port, print_aside)


def _label(fault: Record) -> str:
    others = [c for c in fault.get("candidates", "").split(",") if c not in ("", fault["code"])]
    notes = [f"could be {' or '.join(others)}"] if others else []
    notes += [words for key, words in FAULT_MARKS.items() if key in fault]
    return f"{fault['code']} ({'; '.join(notes)})" if notes else str(fault["code"])


def _advice(sites: list[Record]) -> Iterator[tuple[str, str]]:
    """Each piece once. Where a code has several, as for an unsure cause, each names its sites."""
    by_code: dict[str, dict[str, list[str]]] = {}
    for site in sites:
        for fault in site["faults"]:
            if (text := fault.get("advice")) and "acknowledged" not in fault:
                by_code.setdefault(fault["code"], {}).setdefault(text, []).append(site["site"])
    for code, texts in by_code.items():
        for text, names in texts.items():
            yield (f"{code} at {', '.join(dict.fromkeys(names))}" if len(texts) > 1 else code), text


def _faults(site: Record) -> str | None:
    labels = [words for key, words in SITE_MARKS.items() if key in site]
    if "acknowledged" in site.get("silence", ()):
        labels.append(_label(site["silence"]))
    labels += map(_label, site["faults"])
    return ", ".join(dict.fromkeys(labels)) or None


def _figure(site: Record, name: str) -> str | None:
    """What was true only when a silent site was last heard is in brackets."""
    if name not in site:
        return None
    if name == "blackout_h":
        return f"{site[name]:.1f}"
    text = f"{site[name]:.0f}"
    if name == "battery_soc_pct" and "battery_soc_error_pct" in site:
        text += f" ± {site['battery_soc_error_pct']:.0f}"
    return f"({text})" if site["silent"] else text


def _table(sites: list[Record]) -> Iterator[list[object]]:
    shown = {n: title for n, title in BATTERY_COLUMNS.items() if any(n in s for s in sites)}
    any_lacks, now = any(map(lacks_in_words, sites)), time.time()
    titles = "Site", "Urgency", "Fault", "Lost Wh/day", "Battery risk", *shown.values()
    yield [*titles, "Last heard", "Records"] if any_lacks else [*titles, "Last heard"]
    for site in sites:
        row = [
            site["site"],
            site["urgency"],
            _faults(site),
            site.get("lost_wh_per_day"),
            site.get("battery_risk"),
            *(_figure(site, name) for name in shown),
            ago(site.get("last_heard"), now) + (", by hand" if "by_hand" in site else ""),
        ]
        yield [*row, lacks_in_words(site)] if any_lacks else row


def _print(sites: list[Record]) -> None:
    counts = Counter(site["urgency"] for site in sites)
    tally = ", ".join(f"{counts[urgency]} {urgency}" for urgency in URGENCIES if counts[urgency])
    click.echo(f"{len(sites)} sites: {tally}\n")
    print_table(list(_table(sites)))
    dark = [("probably dark", DARK_ADVICE)] if any("probably_dark" in s for s in sites) else []
    silent = [("silent", SILENT_ADVICE)] if counts["silent"] else []
    for code, text in [*dark, *_advice(sites), *silent]:
        click.echo()
        print_wrapped(f"{code}: {text}")
    if count := sum(site.get("rejected", 0) for site in sites):
        click.echo(f"\n{count} messages from these sites were set aside; see the table `rejects`.")

import time
from contextlib import closing
from pathlib import Path

import click

from sunwarden import config
from sunwarden.cli._options import FILE, database_option, json_option, print_json, printable
from sunwarden.errors import InputError
from sunwarden.fleet import carried
from sunwarden.fleet.store import open_store

EXISTING = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("files", metavar="FILE...", type=EXISTING, nargs=-1, required=True)
@database_option
@click.option(
    "--config", "config_path", type=FILE, help="The site's own, for its page and its place."
)
@json_option
def command(
    files: tuple[Path, ...], database: str, config_path: Path | None, as_json: bool
) -> None:
    """Store records that were carried by hand: a journal or its folder, or `export --json`."""
    settings = config.load(config_path) if config_path else None
    tally = carried.Tally()
    with closing(open_store(database, create=True)) as store:
        for path in files:
            carried.take(store, path, time.time(), tally)
        sites = sorted({*tally.new, *tally.held})
        if settings and settings.site.id in sites:
            carried.describe(store, settings, time.time())
    if as_json:
        print_json({"site": s, "new": tally.new[s], "held": tally.held[s]} for s in sites)
    else:
        for s in sites:
            click.echo(f"{s}: {tally.new[s]:,} new records, {tally.held[s]:,} held already")
    if settings and settings.site.id not in sites:
        raise InputError(f"{config_path} was not used: it is that of {settings.site.id}")
    if tally.bad:
        more = tally.bad_count - len(tally.bad)
        unlisted = f"{more:,} more are like these. " if more else ""
        lines = *map(printable, tally.bad), f"{unlisted}All the rest was stored."
        raise InputError("\n".join(lines))

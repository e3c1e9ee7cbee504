import sys
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import click

from sunwarden import config
from sunwarden.cli._options import config_option, json_option, print_json
from sunwarden.cli._sources import period, period_options
from sunwarden.cli._sudo import as_caller
from sunwarden.errors import InputError, suggestion
from sunwarden.fleet.store import open_store
from sunwarden.journal import Reader
from sunwarden.records import KINDS, Record
from sunwarden.records.spreadsheet import csv_chunks


@click.command()
@config_option
@json_option
@period_options
@click.option("--kind", type=click.Choice(KINDS), help="Default: samples as CSV, all as JSON.")
@click.option(
    "--database", metavar="PATH_OR_URL", help="Read a collector's store, not the journal."
)
@click.option("--site", help="With --database: only this site.")
def command(
    config_path: Path,
    as_json: bool,
    since: str | None,
    until: str | None,
    kind: str | None,
    database: str | None,
    site: str | None,
) -> None:
    """Print stored records, as CSV that can be replayed or as JSON."""
    kind = kind or (None if as_json else "sample")
    if site and not database:
        raise click.UsageError("--site goes with --database")
    with ExitStack() as stack:
        if database:
            stack.enter_context(as_caller())
            store = stack.enter_context(closing(open_store(database, create=False)))
            span, sites = period(since, until, "UTC"), store.sites()
            if site and site not in sites:
                raise InputError(f"--site {site}: it has not been heard{suggestion(site, sites)}")

            def records() -> Iterable[Record]:
                return store.records(site, kind, *span)
        else:
            settings = config.load(config_path)
            reader = stack.enter_context(Reader.open(Path(settings.storage.directory)))
            span = period(since, until, settings.site.timezone)

            def records() -> Iterable[Record]:
                return (stored.record for stored in reader.records(kind, *span))

        if as_json:
            print_json(records())
        else:
            sys.stdout.buffer.writelines(chunk.encode() for chunk in csv_chunks(records))
            sys.stdout.buffer.flush()

"""Which site a command is about: one whose file is at hand, or one in a collector's store."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from sunwarden import config
from sunwarden.cli._options import Command, config_option
from sunwarden.cli._sources import replayed
from sunwarden.cli._sudo import as_caller
from sunwarden.config import Config
from sunwarden.journal import Reader
from sunwarden.logs import Options
from sunwarden.records import Record

if TYPE_CHECKING:
    from sunwarden.fleet.archive import Archive


class Origin:
    """With a store, the configuration is the one that the site sent, unless a file is given."""

    def __init__(self, config_path: Path | None, archive: "Archive | None") -> None:
        self._config_path, self.archive = config_path, archive
        self.name = archive.site if archive else "the journal"

    @cached_property
    def config(self) -> Config:
        if self._config_path is None and self.archive:
            return self.archive.config()
        return config.load(self._config_path or config.DEFAULT_PATH)

    @contextmanager
    def records(self, paths: Sequence[Path], options: Options) -> Iterator[Iterator[Record]]:
        """Of the log if one is given, else the store's samples, else the journal's records."""
        if paths:
            with replayed(paths, self.config, options) as records:
                yield records
        elif self.archive:
            yield self.archive.samples()
        else:
            with Reader.open(Path(self.config.storage.directory)) as reader:
                yield (stored.record for stored in reader.records())


def origin_options(command: Command) -> Command:
    """`--config`, `--database` and `--site`, gathered into the argument `origin`."""

    @config_option
    @click.option(
        "--database",
        metavar="PATH_OR_URL",
        envvar="SUNWARDEN_DATABASE",
        help="With --site: a collector's store, in place of the site's own files.",
    )
    @click.option("--site", metavar="ID", help="With --database: which site.")
    @functools.wraps(command)
    def gathered(config_path: Path, database: str | None, site: str | None, **rest: Any) -> None:
        source = click.get_current_context().get_parameter_source
        if site and database:
            from sunwarden.fleet.archive import Archive
            from sunwarden.fleet.store import open_store

            given = None if source("config_path") is ParameterSource.DEFAULT else config_path
            with as_caller(), closing(open_store(database, create=False)) as store:
                command(origin=Origin(given, Archive(store.db, site)), **rest)
        elif site or source("database") is ParameterSource.COMMANDLINE:
            raise click.UsageError("--database and --site go together")
        else:
            command(origin=Origin(config_path, None), **rest)

    return gathered

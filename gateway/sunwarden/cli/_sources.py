"""Replaying logs for a command, and the options that say how and for which period."""

import functools
import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from math import inf
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click

from sunwarden.acquire.registry import Registry
from sunwarden.analysis import Analyser
from sunwarden.analysis.replay import replay
from sunwarden.cli._options import printable
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.logs import Options, read_log
from sunwarden.logs.dates import ORDERS
from sunwarden.logs.log import title
from sunwarden.records import Record

LONG_FILE_BYTES = 200_000


def _pairs(
    _context: click.Context, option: click.Parameter, values: tuple[str, ...]
) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for value in values:
        key, equals, rest = (part.strip() for part in value.partition("="))
        key = key if option.name == "where" else key.lower()
        if not (key and equals) or key in pairs:
            raise click.BadParameter(f"{value!r}: give {option.metavar}, each name once")
        pairs[key] = rest
    return pairs


def file_options(command: Callable[..., None]) -> Callable[..., None]:
    """The options that say how to read a file, gathered into the argument `options`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        options = Options(**{name: arguments.pop(name) for name in Options.__dataclass_fields__})
        command(options=options, **arguments)

    many: dict[str, Any] = {"multiple": True, "callback": _pairs}
    for option in reversed(
        (
            click.option(
                "--column",
                metavar="CHANNEL=HEADER",
                help="Where a channel, `time` or `date` is.",
                **many,
            ),
            click.option(
                "--unit", metavar="CHANNEL=UNIT", help="A column's unit, such as mV.", **many
            ),
            click.option("--where", metavar="HEADER=VALUE", help="Read only these rows.", **many),
            click.option(
                "--date-order", type=click.Choice(ORDERS), help="Day, month or year first."
            ),
            click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
            click.option(
                "--timezone", metavar="ZONE", help="The logger's zone, if not the site's."
            ),
            click.option(
                "--encoding", metavar="NAME", help="Such as cp1251, if names come out wrong."
            ),
            click.option(
                "--year",
                type=click.IntRange(1971, 2199),
                metavar="YEAR",
                help="The first row's, if the dates have none.",
            ),
            click.option("--sheet", metavar="NAME", help="Which of a workbook's sheets to read."),
            click.option(
                "--skip-bad-rows", is_flag=True, help="Leave out rows that cannot be read."
            ),
        )
    ):
        gathered = option(gathered)
    return gathered


def period_options(command: Callable[..., None]) -> Callable[..., None]:
    since = click.option(
        "--since", "--from", "since", metavar="DATE", help="The first day or time."
    )
    until = click.option(
        "--until", "--to", "until", metavar="DATE", help="The last day, or the end time."
    )
    return since(until(command))


def period(since: str | None, until: str | None, timezone: str) -> tuple[float, float]:
    def instant(option: str, text: str, days: int) -> float:
        try:
            moment = datetime.fromisoformat(text) + timedelta(days if len(text) <= 10 else 0)
            return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp()
        except (ValueError, OverflowError):
            raise InputError(
                f"{option} {text}: give a date such as 2026-04-01, or a date and time"
            ) from None

    return instant("--since", since, 0) if since else -inf, instant(
        "--until", until, 1
    ) if until else inf


def print_notes(paths: Sequence[Path], notes: list[str]) -> None:
    lead = f"{paths[0].name}: " if len(set(paths)) == 1 else ""
    for note in notes:
        click.echo(printable(lead + note), err=True)


def new_analyser(config: Config) -> Analyser:
    """With the checks of the plugins that are installed."""
    return Analyser(config, Registry.discover().checks.values())


@contextmanager
def replayed(
    paths: Sequence[Path], config: Config, options: Options, analyser: Analyser | None = None
) -> Iterator[Iterator[Record]]:
    """A log's records, with a progress bar on a terminal if it is long."""
    long = sum(path.stat().st_size for path in paths if path.is_file()) > LONG_FILE_BYTES
    label = printable(title([Path(path.name) for path in paths]))
    with ExitStack() as stack:
        bar = click.progressbar(
            length=1000, label=label, file=sys.stderr, hidden=not (long and sys.stderr.isatty())
        )

        def show(share: float) -> None:
            bar.update(int(1000 * share) - bar.pos)

        log = stack.enter_context(
            read_log(paths, options, config.site.timezone, lambda x: show(0.2 * x), config)
        )
        stack.callback(print_notes, paths, log.notes)
        stack.enter_context(bar)
        analyser = analyser or new_analyser(config)
        gc.freeze()  # What is loaded by now need never be searched for garbage again.
        yield replay(config, log, (), lambda rows: show(0.2 + 0.8 * rows / log.count), analyser)
        show(1)
    for name, traceback in analyser.checks.bugs.take():
        click.echo(f"The check {name} has a bug:\n{traceback}", err=True)

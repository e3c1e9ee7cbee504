"""Replaying logs for a command, and the options that say how and for which period."""

import functools
import gc
import sys
from collections.abc import Iterator, Sequence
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
from sunwarden.cli._options import Command, print_aside, printable, with_options
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.logs import Options, read_log
from sunwarden.logs.dates import ORDERS
from sunwarden.logs.log import title
from sunwarden.records import Record

LONG_FILE_BYTES = 200_000
# Of the progress bar, this share is for reading the files, and the rest for analysing them.
READING_SHARE = 0.2


def _pairs(_ctx: click.Context, option: click.Parameter, values: Sequence[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for value in values:
        key, equals, rest = (part.strip() for part in value.partition("="))
        key = key if option.name == "where" else key.lower()
        if not (key and equals) or key in pairs:
            raise click.BadParameter(f"{value!r}: give {option.metavar}, each name once")
        pairs[key] = rest
    return pairs


_pair_option = functools.partial(click.option, multiple=True, callback=_pairs)
_FILE_OPTIONS = (
    _pair_option(
        "--column", metavar="CHANNEL=HEADER", help="Where a channel, `time` or `date` is."
    ),
    _pair_option("--unit", metavar="CHANNEL=UNIT", help="A column's unit, such as mV."),
    _pair_option("--where", metavar="HEADER=VALUE", help="Read only these rows."),
    click.option("--date-order", type=click.Choice(ORDERS), help="Day, month or year first."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
    click.option("--timezone", metavar="ZONE", help="The logger's zone, if not the site's."),
    click.option("--encoding", metavar="NAME", help="Such as cp1251, if names come out wrong."),
    click.option(
        "--year",
        type=click.IntRange(1971, 2199),
        metavar="YEAR",
        help="The first row's, if the dates have none.",
    ),
    click.option("--sheet", metavar="NAME", help="Which of a workbook's sheets to read."),
    click.option("--skip-bad-rows", is_flag=True, help="Leave out rows that cannot be read."),
)
_PERIOD_OPTIONS = (
    click.option("--since", "--from", "since", metavar="DATE", help="The first day or time."),
    click.option("--until", "--to", "until", metavar="DATE", help="The last day, or the end time."),
)


def file_options(command: Command) -> Command:
    """The options that say how to read a file, gathered into the argument `options`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        options = Options(**{name: arguments.pop(name) for name in Options.__dataclass_fields__})
        command(options=options, **arguments)

    return with_options(gathered, _FILE_OPTIONS)


def period_options(command: Command) -> Command:
    return with_options(command, _PERIOD_OPTIONS)


def period(since: str | None, until: str | None, timezone: str) -> tuple[float, float]:
    def instant(option: str, text: str, days_after_date: int) -> float:
        is_date = len(text) <= len("2026-04-01")
        try:
            moment = datetime.fromisoformat(text) + timedelta(days_after_date if is_date else 0)
            return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(timezone)).timestamp()
        except (ValueError, OverflowError):
            remedy = "give a date such as 2026-04-01, or a date and time"
            raise InputError(f"{option} {text}: {remedy}") from None

    start = instant("--since", since, days_after_date=0) if since else -inf
    end = instant("--until", until, days_after_date=1) if until else inf
    return start, end


def print_notes(paths: Sequence[Path], notes: list[str]) -> None:
    lead = f"{paths[0].name}: " if len(set(paths)) == 1 else ""
    for note in notes:
        print_aside(lead + note)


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
    hidden = not (long and sys.stderr.isatty())
    bar = click.progressbar(length=1000, label=label, file=sys.stderr, hidden=hidden)

    def show(read: float, analysed: float = 0.0) -> None:
        share = READING_SHARE * read + (1 - READING_SHARE) * analysed
        bar.update(int(1000 * share) - bar.pos)

    with ExitStack() as stack:
        log = stack.enter_context(read_log(paths, options, config.site.timezone, show, config))
        stack.callback(print_notes, paths, log.notes)
        stack.enter_context(bar)
        analyser = analyser or new_analyser(config)
        gc.freeze()  # What is loaded by now need never be searched for garbage again.
        yield replay(config, log, (), lambda rows: show(1, rows / log.count), analyser)
        show(1, 1)
    for name, traceback in analyser.checks.bugs.take():
        click.echo(f"The check {name} has a bug:\n{traceback}", err=True)

"""Options and ways of printing that several commands share."""

import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import click
import msgspec

from sunwarden.cli._sudo import act_for_service, as_caller
from sunwarden.config import DEFAULT_PATH
from sunwarden.errors import InputError
from sunwarden.sdk.text import escaped, harmless

FILE = click.Path(path_type=Path, readable=False)
PORT = click.IntRange(0, 65_535)
WIDTH = 88
JSON_LINES_AT_ONCE = 100

Command = Callable[..., None]


def _for_service(ctx: click.Context, _option: click.Parameter, path: Path) -> Path:
    act_for_service(ctx, path)
    return path


_config_option = partial(
    click.option,
    "--config",
    "config_path",
    type=FILE,
    default=DEFAULT_PATH,
    show_default=True,
    help="The site's configuration.",
)
# Under sudo, what a command with this option makes belongs to the service.
config_option = _config_option(callback=_for_service)
# For a command that decides for itself whether to act for the service.
plain_config_option = _config_option()
# For a command that reads no configuration, so that the flag can be given to it all the same.
ignored_config_option = click.option("--config", hidden=True, expose_value=False)
database_option = click.option(
    "--database",
    required=True,
    metavar="PATH_OR_URL",
    envvar="SUNWARDEN_DATABASE",
    help="The collector's store: a SQLite file, or a postgresql:// URL.",
)
silence_option = click.option(
    "--silent-after-h",
    type=click.FloatRange(0),
    default=6,
    show_default=True,
    help="Hours without news that make a site silent.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, one object a line.")


def with_options(command: Command, options: Sequence[Callable[[Command], Command]]) -> Command:
    """`--help` lists them in the order given."""
    for option in reversed(options):
        command = option(command)
    return command


def print_json(objects: Iterable[Any]) -> None:
    encode, remaining = msgspec.json.Encoder().encode_lines, iter(objects)
    while chunk := list(islice(remaining, JSON_LINES_AT_ONCE)):
        sys.stdout.buffer.write(escaped(encode(chunk).decode()).encode())
    sys.stdout.buffer.flush()


def printable(text: object) -> str:
    """Text from a file or a network, with nothing left in it that could command a terminal."""
    return harmless(str(text).replace("\n", " ").replace("\t", " "))


def print_table(rows: Sequence[Sequence[object]], right_from: int | None = None) -> None:
    """Aligned columns. Those from `right_from` on are aligned right."""
    cells = [[printable("-" if cell is None else cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.rjust(width) if right_from is not None and n >= right_from else cell.ljust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        click.echo("  ".join(padded).rstrip())


def print_wrapped(text: str, indent: str = "") -> None:
    click.echo(click.wrap_text(printable(text), WIDTH, indent, indent))


def print_aside(text: str) -> None:
    click.echo(printable(text), err=True)


def on_termination(stop: Callable[[], None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop())


def write_file(path: Path, text: str) -> None:
    try:
        with as_caller():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    click.echo(f"Wrote {path}", err=True)


def warn_if_present(table: str, present: object) -> None:
    """Appending a table for the second time would leave a file that cannot be loaded."""
    if present:
        click.echo(f"The configuration has [{table}] already: remove the old table.", err=True)

"""The `sunwarden` command. Each subcommand is a module here, imported only when it is run."""

import os
import sys
from importlib import import_module
from typing import Any

import click

from sunwarden import __version__
from sunwarden.cli._ending import end_despite_threads
from sunwarden.cli._finite import refuse_non_finite
from sunwarden.cli._sudo import share_locks
from sunwarden.daemon import systemd
from sunwarden.errors import InputError
from sunwarden.sdk.text import harmless

COMMANDS = (
    *("run", "demo", "replay"),
    *("init", "scan", "check", "read", "plugins", "reset"),
    *("status", "export", "report", "web"),
    *("collect", "fleet", "visit", "import", "fit", "advise"),
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        refuse_non_finite(command)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _complain(str(error))
            ctx.exit(2)
        except OSError as error:
            # Keep Python from trying to flush the output again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if isinstance(error, BrokenPipeError):
                ctx.exit(0)  # The reader, such as `head`, has had enough.
            place = f"{error.filename}: " if error.filename else ""
            _complain(f"{place}{error.strerror or error}")
            ctx.exit(2)
        finally:
            share_locks()


def _complain(text: str) -> None:
    click.echo(systemd.with_priority(f"sunwarden: {harmless(text)}", "error"), err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sunwarden")
def main() -> None:
    """Watch an off-grid solar home, name its faults, and publish over MQTT."""
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")


def program() -> None:
    """`main` as a whole process, which this ends. Another program calls `main` instead."""
    try:
        main(prog_name="sunwarden")
    except SystemExit as end:
        status = end.code
    except BaseException:
        sys.excepthook(*sys.exc_info())
        status = 1
    # As for `sys.exit`, None is success and a message is failure.
    end_despite_threads(status if isinstance(status, int) else int(status is not None))
    sys.exit(status)

from pathlib import Path

import click

from sunwarden import config
from sunwarden.cli._options import config_option
from sunwarden.daemon.recorder import RESET_FILE
from sunwarden.errors import InputError


@click.command()
@config_option
def command(config_path: Path) -> None:
    """Forget the learned healthy levels and calibration, as after replacing a part.

    Records and energy totals are kept.
    """
    request = Path(config.load(config_path).storage.directory) / RESET_FILE
    if not request.parent.exists():
        raise InputError(f"{request.parent} holds no journal yet, so nothing has been learned")
    request.touch()
    click.echo("The daemon will forget what it has learned when it takes its next sample.")

from pathlib import Path

import click

from sunwarden import config
from sunwarden.cli._options import config_option, on_termination
from sunwarden.daemon import Daemon, log


@click.command()
@config_option
def command(config_path: Path) -> None:
    """Run the daemon until it is told to stop."""
    log.configure()
    daemon = Daemon(config.load(config_path), str(config_path))
    on_termination(daemon.stop.request)
    daemon.run()

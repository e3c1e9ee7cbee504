from pathlib import Path

import click

from sunwarden import config
from sunwarden.cli._options import PORT, config_option, print_aside
from sunwarden.daemon import log, systemd
from sunwarden.errors import needs_extra


@click.command()
@config_option
@click.option("--host", help="Default: host under [web], which is loopback unless set.")
@click.option("--port", type=PORT, help="Default: port under [web], or 8080.")
def command(config_path: Path, host: str | None, port: int | None) -> None:
    """Serve the site's read-only page."""
    with needs_extra("web"):
        from sunwarden.web import following, serve, site
    if systemd.is_socket_activated():
        log.configure()
        serve.serve_on_demand(following.Following(config_path, site.application))
        return
    settings = config.load(config_path)
    port = settings.web.port if port is None else port
    serve.serve(site.application(settings), host or settings.web.host, port, print_aside)

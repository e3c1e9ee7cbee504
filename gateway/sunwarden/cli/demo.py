import logging
import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path

import click

from sunwarden.cli._options import PORT
from sunwarden.daemon import log
from sunwarden.demo.story import Story
from sunwarden.errors import needs_extra

HOST = "127.0.0.1"


@click.command()
@click.option("--fleet", is_flag=True, help="A dozen homes instead, as their operator sees them.")
@click.option("--web", is_flag=True, help="Afterwards, leave the page running.")
@click.option("--port", type=PORT, default=8080, show_default=True, help="For the page.")
@click.option("--embedded", is_flag=True, help="Use the embedded broker even if Mosquitto is here.")
def command(fleet: bool, web: bool, port: int, embedded: bool) -> None:
    """Run an emulated home at speed: an outage, a week of learning, and a fault."""
    log.configure(logging.ERROR)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Report a missing library now, rather than at the story's end.
    if web or fleet:
        with needs_extra("web"):
            import_module("sunwarden.web.serve")
    if fleet:
        with needs_extra("notify"):
            import_module("apprise")
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        # In memory where possible, so that a slow disk does not slow the story.
        parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sunwarden-", dir=parent))
        play = _play_fleet if fleet else _play_home
        play(stack, Path(folder), embedded, port if web else None)


def _play_home(stack: ExitStack, folder: Path, embedded: bool, port: int | None) -> None:
    story = Story(stack, folder, embedded, click.echo)
    if not story.play():
        click.get_current_context().exit(1)
    if port is not None:
        from sunwarden.web import serve, site

        serve.serve(site.application(story.config, story.clock.time), HOST, port, click.echo)


def _play_fleet(stack: ExitStack, folder: Path, embedded: bool, port: int | None) -> None:
    from sunwarden.demo.fleet.office import SILENT_AFTER_S
    from sunwarden.demo.fleet.story import FleetStory
    from sunwarden.web import fleet, serve

    page_url = f"http://{HOST}:{port}" if port else None
    story = FleetStory(stack, folder, embedded, click.echo, page_url)
    if not story.play():
        click.get_current_context().exit(1)
    if port is not None:
        story.announce_pages(port)
        serve.serve(fleet.of_store(story.database, SILENT_AFTER_S), HOST, port, click.echo)

import logging
import os
import signal
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from sunwarden import log
from sunwarden.demo.story import Story
from sunwarden.errors import needs_extra


@click.command()
@click.option("--web", is_flag=True, help="Afterwards, leave the site's page running.")
@click.option(
    "--port", type=click.IntRange(0, 65_535), default=8080, show_default=True, help="For the page."
)
@click.option("--embedded", is_flag=True, help="Use the embedded broker even if Mosquitto is here.")
def command(web: bool, port: int, embedded: bool) -> None:
    """Run an emulated home at speed: an outage, a week of learning, and a fault."""
    log.configure(logging.ERROR)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if web:
        with needs_extra("web"):
            from sunwarden.web import serve, site
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        # In memory where possible, so that a slow disk does not slow the story.
        parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
        folder = Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="sunwarden-", dir=parent))
        )
        story = Story(stack, folder, embedded, click.echo)
        if not story.play():
            click.get_current_context().exit(1)
        if web:
            serve.serve(
                site.application(story.config, story.clock.time), "127.0.0.1", port, click.echo
            )

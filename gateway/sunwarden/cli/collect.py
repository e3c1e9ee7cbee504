import os
from datetime import datetime
from functools import partial
from typing import Any

import click

from sunwarden import config
from sunwarden.acquire.clock import Stop
from sunwarden.cli._options import on_termination, silence_option
from sunwarden.daemon import log
from sunwarden.fleet import chores
from sunwarden.fleet.collector import Collector
from sunwarden.fleet.notify import Notifier, Recipient, recipients_of
from sunwarden.fleet.notify.wording import TEST
from sunwarden.pv.units import HOUR_S
from sunwarden.uplink.connection import Dialler


@click.command(context_settings={"allow_extra_args": True})
@click.option(
    "--broker",
    "url",
    metavar="URL",
    envvar="SUNWARDEN_BROKER",
    help="mqtts://host:8883, or wss://host/mqtt",
)
@click.option(
    "--database",
    metavar="PATH_OR_URL",
    envvar="SUNWARDEN_DATABASE",
    help="A SQLite file, or a postgresql:// URL.",
)
@click.option("--prefix", default="sunwarden", show_default=True)
@click.option("--username")
@click.option("--password-file", type=click.Path(), help="Or set SUNWARDEN_PASSWORD.")
@click.option("--ca-file", type=click.Path(), help="For a broker with a private CA.")
@click.option("--cert-file", type=click.Path(), help="A client certificate.")
@click.option("--key-file", type=click.Path())
@click.option("--alpn", help="The protocol to name in TLS, for a broker on port 443.")
@click.option("--client-id", help="With PostgreSQL, naming a collector gives it a lasting session.")
@click.option("--group", default="sunwarden", show_default=True, help="Of the shared subscription.")
@click.option(
    "--resend-per-s",
    type=click.FloatRange(1),
    default=2000,
    show_default=True,
    help="Most records a second to ask of the fleet.",
)
@click.option(
    "--notify",
    "urls",
    metavar="URL",
    multiple=True,
    envvar="SUNWARDEN_NOTIFY",
    help="Tell people of faults, through Apprise. Or set SUNWARDEN_NOTIFY.",
)
@click.option("--notify-test", is_flag=True, help="Send a test message to each URL, and exit.")
@click.option(
    "--digest",
    type=click.DateTime(["%H:%M"]),
    metavar="HH:MM",
    help="Also send a summary each day, at this time by this machine's clock.",
)
@click.option("--page-url", metavar="URL", help="Where `fleet --serve` is, for links in messages.")
@silence_option
@click.option(
    "--keep-samples-days",
    type=click.FloatRange(1, 100_000),
    help="Delete samples that are older. Days and events are always kept.",
)
def command(
    database: str | None,
    client_id: str | None,
    group: str,
    resend_per_s: float,
    urls: tuple[str, ...],
    notify_test: bool,
    digest: datetime | None,
    page_url: str | None,
    silent_after_h: float,
    keep_samples_days: float | None,
    **broker: Any,
) -> None:
    """Store every site's records exactly once, fetch what is missing, and tell people."""
    log.configure()
    if click.get_current_context().args:  # Click would repeat them, and one may be a URL.
        message = "an argument has no option before it; each URL needs its own --notify"
        raise click.UsageError(message)
    if (notify_test or digest) and not urls:
        raise click.UsageError(f"{'--notify-test' if notify_test else '--digest'} needs --notify")
    people = recipients_of(urls)
    if notify_test:
        _send_tests(people)
        return
    if not (broker["url"] and database):
        raise click.UsageError(f"Missing option '{'--database' if broker['url'] else '--broker'}'.")
    if not group.replace("-", "").replace("_", "").isalnum():
        raise click.BadParameter("use letters, digits, '-' and '_'", param_hint="--group")
    if not broker["password_file"]:
        broker["password"] = os.environ.get("SUNWARDEN_PASSWORD")
    dialler = Dialler(config.convert(broker, config.Broker, "--broker"), "--broker")
    stop = Stop()
    on_termination(stop.request)
    at = digest.time() if digest else None
    notifiers = [Notifier(each, silent_after_h * HOUR_S, at, page_url) for each in people]
    beside = partial(chores.beside_collector, database, notifiers, keep_samples_days)
    Collector(dialler, database, stop, client_id, group, resend_per_s, beside).run()


def _send_tests(people: list[Recipient]) -> None:
    failures = [recipient.send(TEST) for recipient in people]
    for recipient, failure in zip(people, failures, strict=True):
        click.echo(f"{recipient.name}: {f'not sent: {failure}' if failure else 'sent'}")
    click.get_current_context().exit(int(any(failures)))

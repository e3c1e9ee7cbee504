import inspect

import click

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import attempt
from sunwarden.acquire.registry import Registry
from sunwarden.analysis.decide.checks import refusal
from sunwarden.cli._options import ignored_config_option, json_option, print_json, print_table


@click.command()
@json_option
@ignored_config_option
def command(as_json: bool) -> None:
    """List the installed drivers and checks, and any plugin that cannot be loaded."""
    registry = Registry.discover()
    rows = [(name, "sensor", _summary(kind)) for name, kind in registry.sensors.items()]
    rows += [(name, "output", _summary(kind)) for name, kind in registry.outputs.items()]
    rows += [(name, "check", _summary(kind)) for name, kind in registry.checks.items()]
    rows += [(name, "broken", why) for name, why in registry.broken.items()]
    refusals = {code: refusal(kind) for code, kind in registry.checks.items()}
    rows += [(code, "broken", why) for code, why in refusals.items() if why]
    rows += [(name, "warning", slip) for name, slip in registry.warnings.items()]
    rows += [(name, "warning", note) for name, note in registry.displaced.items()]
    if as_json:
        print_json({"name": name, "kind": kind, "about": about} for name, kind, about in rows)
    else:
        print_table(rows)
        for name, traceback in registry.bugs.take():
            click.echo(f"\n{name}: {traceback}")


def _summary(offered: type) -> str:
    text = attempt(
        lambda: values.text(offered.__doc__ or inspect.getdoc(inspect.getmodule(offered)) or "")
    )
    return text.strip().partition("\n")[0] if isinstance(text, str) else ""

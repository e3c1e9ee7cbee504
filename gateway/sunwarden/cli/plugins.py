import inspect

import click

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import attempt
from sunwarden.acquire.registry import Registry
from sunwarden.analysis.decide.checks import refusal
from sunwarden.cli._options import json_option, print_json, print_table


@click.command()
@json_option
@click.option("--config", hidden=True, expose_value=False)
def command(as_json: bool) -> None:
    """List the installed drivers and checks, and any plugin that cannot be loaded."""
    registry = Registry.discover()
    tables: dict[str, dict[str, type]] = {
        "sensor": {**registry.sensors},
        "output": {**registry.outputs},
        "check": {**registry.checks},
    }
    rows = [
        (name, kind, _summary(offered))
        for kind, table in tables.items()
        for name, offered in table.items()
    ]
    rows += [(name, "broken", why) for name, why in registry.broken.items()]
    rows += [
        (code, "broken", why) for code, kind in registry.checks.items() if (why := refusal(kind))
    ]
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

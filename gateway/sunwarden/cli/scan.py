import click

from sunwarden.acquire.registry import Registry
from sunwarden.cli._options import ignored_config_option, json_option, print_json
from sunwarden.commission.survey import as_toml, survey
from sunwarden.sdk import Buses


@click.command()
@json_option
@ignored_config_option
def command(as_json: bool) -> None:
    """Find sensors on the buses, and print configuration for them."""
    buses, trouble = Buses(), list[str]()
    if buses.serial_ports():
        click.echo("Listening on each serial port, which takes up to ten seconds...", err=True)
    found = list(survey(Registry.discover(), buses, trouble))
    if as_json:
        print_json(found)
    else:
        click.echo("".join(map(as_toml, found)), nl=False)
    if not buses.i2c_numbers():
        trouble.append("There is no I²C bus. On a Pi, the install script enables it; then reboot.")
    if not found:
        trouble.append(
            "Nothing was found. An MCP3008 or a GPIO input cannot be, so add those by hand."
        )
    for line in trouble:
        click.echo(line, err=True)

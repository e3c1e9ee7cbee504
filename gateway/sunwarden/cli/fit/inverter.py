from operator import itemgetter
from pathlib import Path

import click

from sunwarden.cli._options import FILE, json_option, print_json, warn_if_present
from sunwarden.cli._origin import Origin, origin_options
from sunwarden.cli._sources import file_options
from sunwarden.config import writing
from sunwarden.errors import InputError, needs_extra
from sunwarden.logs import Options
from sunwarden.logs.log import title

NEEDED = ("array_voltage_v", "array_power_w", "ac_power_w")
# With no --rated-w, and no clipping to show it, the rating is this many times the array's.
FALLBACK_RATING = 1.1


@click.command()
@click.argument("files", metavar="[FILE]...", type=FILE, nargs=-1)
@origin_options
@json_option
@click.option(
    "--rated-w", type=click.FloatRange(1, 1e7), help="The inverter's AC rating, from its plate."
)
@file_options
def command(
    files: tuple[Path, ...], origin: Origin, as_json: bool, rated_w: float | None, options: Options
) -> None:
    """The Sandia model of an inverter that the array feeds directly, from FILE or the records."""
    with needs_extra("fit"):
        from sunwarden.pv.fit_inverter import fit_inverter
    site = origin.config
    with origin.records(files, options) as records:
        rows = [itemgetter(*NEEDED)(r) for r in records if all(name in r for name in NEEDED)]
    source = title(files) if files else origin.name
    if not rows:
        columns = "array_voltage_v, array_current_a and ac_power_w"
        raise InputError(f"{source}: no row has {columns}; name them with --column")
    try:
        fit = fit_inverter(rows, rated_w, round(FALLBACK_RATING * site.array.rated_w))
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    model = fit.model._asdict()
    if as_json:
        quality = {"mape_pct": round(fit.mape_pct, 2), "points": fit.points}
        print_json([{"inverter": model, "held": fit.held, **quality}])
        return
    about = (
        f"Fitted to {fit.points:,} rows by Levenberg-Marquardt. Above a fifth of the highest "
        f"power, the mean error is {fit.mape_pct:.2f}%. It assumes that the inverter was sound, "
        "and holds only over the voltages and powers in the data."
    )
    warn_if_present("inverter", site.inverter)
    notes = {name: f"held: {why}" for name, why in fit.held.items()}
    click.echo(f"\n{writing.comment(about)}\n{writing.table('inverter', model, notes)}")

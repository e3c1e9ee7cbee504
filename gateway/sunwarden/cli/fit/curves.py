from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import click

from sunwarden.analysis.replay import readings_of
from sunwarden.cli._label import configured_label, label_options
from sunwarden.cli._options import FILE, json_option, print_json
from sunwarden.cli._origin import Origin, origin_options
from sunwarden.cli._sources import file_options, print_notes
from sunwarden.config import writing
from sunwarden.errors import needs_extra
from sunwarden.logs import Options, read_log
from sunwarden.logs.curves import read_curves
from sunwarden.logs.source import rereadable
from sunwarden.pv.label import Label, fit_label, label_of_model


@click.command()
@click.argument("files", metavar="[FILE]...", type=FILE, nargs=-1)
@origin_options
@json_option
@label_options
@file_options
def command(
    files: tuple[Path, ...], origin: Origin, as_json: bool, label: Label | None, options: Options
) -> None:
    """A module's model as it is now, from I-V curves or from a log of a healthy array.

    Curves are of one module, with the columns poa_w_m2 and cell_temp_c (or module_temp_c), and
    either voltage_v and current_a, a point a row, or isc_a, voc_v, imp_a and vmp_v, a curve a row.
    A .mat file with PV_LIB's IVCurves is read too. Anything else is read as `replay` would.
    """
    with needs_extra("fit"):
        from sunwarden.pv.fit_curves import Measured
        from sunwarden.studies import module
    if not (files or origin.archive):
        raise click.UsageError("give a FILE, or --database and --site")
    label, notes = label or configured_label(origin.config), list[str]()
    with ExitStack() as stack:
        paths = [stack.enter_context(rereadable(file)) for file in files]
        curves = [
            read_curves(path, str(file), options, notes)
            for path, file in zip(paths, files, strict=True)
        ]
        points = [Measured(*point) for found in curves for point in found or ()]
        if logs := [path for path, found in zip(paths, curves, strict=True) if found is None]:
            site = origin.config
            with read_log(logs, options, site.site.timezone, config=site) as log:
                points += module.points_of_log(site, log)
                notes += log.notes
    if origin.archive and not files:
        points = module.points_of_log(origin.config, readings_of(origin.archive.samples()))
    print_notes(files, notes)
    (model, held, misfit_pct), count = module.fit(fit_label(label), points)

    found = label_of_model(model, label.cells)
    values = {name: (getattr(label, name), getattr(found, name)) for name in Label._fields[:4]}
    values["power_w"] = label.vmp_v * label.imp_a, found.vmp_v * found.imp_a
    changes = {name: round(100 * (now / was - 1), 1) for name, (was, now) in values.items()}
    if as_json:
        standard = {name: round(now, 3) for name, (_, now) in values.items()}
        print_json(
            [
                {
                    "diode": asdict(model),
                    "standard": standard,
                    "change_pct": changes,
                    "held": held,
                    "points": count,
                    "misfit_pct": round(misfit_pct, 2),
                }
            ]
        )
        return
    about = (
        f"Fitted to {count:,} points, which typically lie "
        f"{misfit_pct:.1f}% from the model. Any error of "
        "the light sensor, and any dirt, shows as a change in current. At 1000 W/m² and 25 °C:"
    )
    click.echo(f"\n{writing.comment(about)}\n#              label      now   change")
    for name, (was, now) in values.items():
        click.echo(f"#   {name:<8}{was:8.2f} {now:8.2f} {changes[name]:+7.1f}%")
    click.echo(
        writing.table(
            "array.diode", asdict(model), dict.fromkeys(held, "held: the data cannot determine it")
        )
    )

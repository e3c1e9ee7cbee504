from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from sunwarden.pv.fit_curves import CurveFit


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
    label = label or configured_label(origin.config)
    notes: list[str] = []
    with ExitStack() as stack:
        paths = [stack.enter_context(rereadable(file)) for file in files]
        points, logs = list[Measured](), list[Path]()
        for path, file in zip(paths, files, strict=True):
            if (curve_points := read_curves(path, str(file), options, notes)) is None:
                logs.append(path)
            else:
                points += (Measured(*point) for point in curve_points)
        if logs:
            site = origin.config
            with read_log(logs, options, site.site.timezone, config=site) as log:
                points += module.points_of_log(site, log)
                notes += log.notes
    if origin.archive and not files:
        points = module.points_of_log(origin.config, readings_of(origin.archive.samples()))
    print_notes(files, notes)
    fit, count = module.fit(fit_label(label), points)
    _print(label, fit, count, as_json=as_json)


def _print(label: Label, fit: "CurveFit", count: int, *, as_json: bool) -> None:
    model, held, misfit_pct = fit
    was, now = _ratings(label), _ratings(label_of_model(model, label.cells))
    found: dict[str, Any] = {
        "diode": asdict(model),
        "standard": {name: round(value, 3) for name, value in now.items()},
        "change_pct": {name: round(100 * (now[name] / was[name] - 1), 1) for name in now},
        "held": held,
        "points": count,
        "misfit_pct": round(misfit_pct, 2),
    }
    if as_json:
        print_json([found])
        return
    about = (
        f"Fitted to {count:,} points, which typically lie {misfit_pct:.1f}% from the model. "
        "Any error of the light sensor, and any dirt, shows as a change in current. "
        "At 1000 W/m² and 25 °C:"
    )
    click.echo(f"\n{writing.comment(about)}\n#              label      now   change")
    for name, change_pct in found["change_pct"].items():
        click.echo(f"#   {name:<8}{was[name]:8.2f} {now[name]:8.2f} {change_pct:+7.1f}%")
    held_notes = dict.fromkeys(held, "held: the data cannot determine it")
    click.echo(writing.table("array.diode", found["diode"], held_notes))


def _ratings(label: Label) -> dict[str, float]:
    ratings = {name: getattr(label, name) for name in ("isc_a", "voc_v", "imp_a", "vmp_v")}
    return ratings | {"power_w": label.vmp_v * label.imp_a}

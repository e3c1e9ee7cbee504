from dataclasses import asdict

import click

from sunwarden.cli._label import configured_label, label_options
from sunwarden.cli._options import json_option, print_json
from sunwarden.cli._origin import Origin, origin_options
from sunwarden.config import writing
from sunwarden.pv.behavioural import fit_behavioural
from sunwarden.pv.diode import ideality
from sunwarden.pv.label import Label, fit_label


@click.command()
@origin_options
@json_option
@label_options
def command(origin: Origin, as_json: bool, label: Label | None) -> None:
    """The single-diode and behavioural models of a module, from its label."""
    label = label or configured_label(origin.config)
    model, behavioural = fit_label(label), fit_behavioural(label)
    power_w, factor = model.at(1000, 25).mpp().power_w, ideality(model, label.cells)
    knee = behavioural.at(1000, 25).mpp()
    if as_json:
        lrcm = {"b": behavioural.b, "vmp_v": knee.voltage_v, "imp_a": knee.current_a}
        print_json(
            [{"diode": asdict(model), "ideality": factor, "power_w": power_w, "behavioural": lrcm}]
        )
        return
    about = (
        f"One module at 1000 W/m² and 25 °C. The model gives {power_w:.1f} W, with an ideality "
        f"factor of {factor:.2f}. It assumes silicon, and coefficients of {label.isc_pct_per_c:g} "
        f"%/°C for Isc and {label.voc_pct_per_c:g} %/°C for Voc. The behavioural model has b = "
        f"{behavioural.b:.5f}, and its knee at {knee.voltage_v:.2f} V and {knee.current_a:.2f} A. "
        "The gateway makes this same fit at each start, so add the table only to adjust it."
    )
    click.echo(f"\n{writing.comment(about)}\n{writing.table('array.diode', asdict(model))}")

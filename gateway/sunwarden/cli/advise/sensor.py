import click

from sunwarden.analysis.system import System
from sunwarden.cli._label import label_options
from sunwarden.cli._options import json_option, print_json, print_table, print_wrapped
from sunwarden.cli._origin import Origin, origin_options
from sunwarden.pv.label import Label, fit_label
from sunwarden.records import Record
from sunwarden.studies import sensor


@click.command()
@origin_options
@json_option
@click.option("--array", is_flag=True, help="Study the array even if the site has a [refcell].")
@click.option("--poa-w-m2", type=click.FloatRange(50, 1500), default=1000, show_default=True)
@click.option("--cell-temp-c", type=click.FloatRange(-30, 90), default=60, show_default=True)
@label_options
def command(
    origin: Origin,
    as_json: bool,
    array: bool,
    poa_w_m2: float,
    cell_temp_c: float,
    label: Label | None,
) -> None:
    """The best resistor for a reference cell, or the error of the array as a light sensor.

    The cell is the label given as flags, or the site's [refcell]; with neither, it is the array.
    """
    if label:
        study = sensor.working_array if array else sensor.reference_cell
        found = study(fit_label(label), poa_w_m2, cell_temp_c, None)
    else:
        system, refcell = System(origin.config), origin.config.refcell
        if system.refcell and refcell and not array:
            fitted_ohm = refcell.resistor_ohm
            found = sensor.reference_cell(system.refcell, poa_w_m2, cell_temp_c, fitted_ohm)
        else:
            battery_v = system.battery.float_v if system.battery and not system.mppt else None
            found = sensor.working_array(system.model, poa_w_m2, cell_temp_c, battery_v)
    if as_json:
        print_json([found])
        return
    (_print_array if "curve" in found else _print_cell)(found)
    click.echo()
    print_wrapped(found["assumptions"])


def _print_cell(found: Record) -> None:
    print_wrapped(
        f"Use {found['resistor_ohm']:g} Ω. At {found['poa_w_m2']:g} W/m² and "
        f"{found['cell_temp_c']:g} °C it has the lowest total sensitivity, "
        f"{found['total_sensitivity']:.2f}, and an error of at most {found['error_pct']}%."
    )
    if fitted := found.get("fitted"):
        print_wrapped(f"The {fitted['resistor_ohm']:g} Ω now fitted gives {fitted['error_pct']}%.")
    click.echo()
    keys = ("poa_w_m2", "cell_temp_c", "voltage_v", "error_pct")
    rows = [[row[key] for key in keys] for row in found["conditions"]]
    print_table([("W/m²", "°C", "Signal V", "Error %"), *rows], right_from=0)


def _print_array(found: Record) -> None:
    marked = ", and ".join(
        f"{p['error_pct']}% at {p['at']} voltage".replace("maximum power", "peak")
        for p in found["curve"]
        if "at" in p
    )
    print_wrapped(
        f"As a light sensor at {found['poa_w_m2']:g} W/m² and {found['cell_temp_c']:g} "
        f"°C, the array errs by at most {marked}."
    )
    click.echo()
    keys = ("voltage_v", "current_a", "s_voltage", "s_current", "s_temp", "error_pct")
    rows = [[*(f"{point[k]:.2f}" for k in keys), point.get("at", "")] for point in found["curve"]]
    print_table([("V", "A", "S voltage", "S current", "S temp", "Error %", ""), *rows], 0)

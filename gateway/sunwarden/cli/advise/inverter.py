from collections import Counter
from pathlib import Path

import click

from sunwarden.cli._options import (
    FILE,
    Command,
    json_option,
    print_json,
    print_table,
    print_wrapped,
)
from sunwarden.cli._origin import Origin, origin_options
from sunwarden.cli._sources import file_options
from sunwarden.logs import Options
from sunwarden.pv.reliability import Design
from sunwarden.records import Record
from sunwarden.studies import inverter

DEFAULT_AIR_TEMP_C = 35.0
PART = click.FloatRange(1e-12, 1e7)


def _design_options(command: Command) -> Command:
    for name, default in reversed(Design._field_defaults.items()):
        flag = f"--{name.replace('_', '-')}"
        command = click.option(flag, type=PART, default=default, show_default=True)(command)
    return command


@click.command()
@click.argument("files", metavar="[FILE]...", type=FILE, nargs=-1)
@origin_options
@json_option
@click.option("--journal", is_flag=True, help="Use the power and temperature in the journal.")
@click.option(
    "--power-w", type=click.FloatRange(0, 1e7), help="The operating point. Default: the rating."
)
@click.option(
    "--air-temp-c",
    type=click.FloatRange(-50, 100),
    help=f"Default: as measured, or {DEFAULT_AIR_TEMP_C:g} for one point.",
)
@_design_options
@file_options
def command(
    files: tuple[Path, ...],
    origin: Origin,
    as_json: bool,
    journal: bool,
    power_w: float | None,
    air_temp_c: float | None,
    options: Options,
    **parts: float,
) -> None:
    """Compare a full bridge with an L and an LCL filter: sizing, failure rate and MTBF.

    At one operating point, or over the power and temperature in FILE, the journal or the store.
    """
    design = Design(**parts)
    measured = files or journal or origin.archive
    if measured:
        with origin.records(files, options) as records:
            profile = inverter.measured_profile(records, air_temp_c)
    else:
        power_w = design.rated_w if power_w is None else power_w
        air_temp_c = DEFAULT_AIR_TEMP_C if air_temp_c is None else air_temp_c
        profile = Counter({(power_w, air_temp_c): 1})
    found = inverter.study(design, profile)
    if as_json:
        print_json([found])
    else:
        _print(found, design, "At a measured mean of" if measured else "At")


def _print(found: Record, design: Design, lead: str) -> None:
    print_wrapped(
        f"{lead} {found['mean_power_w']:g} W and {found['mean_air_temp_c']:g} °C, with the "
        f"switches reaching {found['hottest_junction_c']:.0f} °C:"
    )
    click.echo()
    rows = [
        {
            "Filter": name,
            "Failures/10⁶ h": each["failures_per_million_h"],
            "MTBF h": f"{each['mtbf_h']:,}",
            "Switches": f"{each['switches_share_pct']}%",
            "Inductors µH": " + ".join(f"{uh:.0f}" for uh in each["inductors_uh"]),
            "Capacitor µF": each.get("capacitor_uf"),
            "Resonance Hz": each.get("resonance_hz"),
        }
        for name, each in found["filters"].items()
    ]
    print_table([list(rows[0]), *(list(row.values()) for row in rows)], right_from=1)
    click.echo()
    print_wrapped(
        f"Assumes {design.rated_w:g} W from {design.dc_voltage_v:g} V DC to "
        f"{design.ac_voltage_v:g} V AC, switching at {design.switching_hz / 1000:g} kHz, with "
        f"switches of {design.on_ohm:g} Ω cooled at {design.thermal_c_per_w:g} °C/W, and "
        f"commercial parts in a fixed installation. --help lists the rest. {found['caveat']}"
    )

from itertools import groupby
from pathlib import Path

import click

from sunwarden.cli._options import FILE, json_option, print_json, print_table, print_wrapped
from sunwarden.cli._origin import Origin, origin_options
from sunwarden.cli._sources import file_options
from sunwarden.logs import Options
from sunwarden.records import Record
from sunwarden.studies import mppt

MONTH_COLUMNS = {
    "month": "Month",
    "days": "Days",
    "days_not_full": "Not full",
    "gain_pct": "Gain %",
    "usable_gain_pct": "Usable %",
    "usable_wh_per_day": "MPPT Wh/day",
    "added_module_usable_wh_per_day": "Module Wh/day",
}


@click.command()
@click.argument("files", metavar="[FILE]...", type=FILE, nargs=-1)
@origin_options
@json_option
@file_options
def command(files: tuple[Path, ...], origin: Origin, as_json: bool, options: Options) -> None:
    """Would an MPPT controller pay here? From FILE, or else the journal or the store."""
    site = origin.config
    with origin.records(files, options) as records:
        found = mppt.study(site, records)
    if as_json:
        print_json([found])
        return
    print_wrapped(_answer(found))
    click.echo()
    months = [[month[key] for key in MONTH_COLUMNS] for month in found["months"]]
    print_table([list(MONTH_COLUMNS.values()), *months], right_from=1)
    click.echo("\nGain by efficiency, with tracking at 98%:")
    cases = [
        (f"{c['converter']:.0%}", f"{c['pwm']:.0%}", f"{c['gain_pct']:+.1f}%")
        for c in found["cases"]
    ]
    print_table([("Converter", "PWM", "Gain"), *cases], right_from=0)
    click.echo("\nIdeal gain at 700 W/m², by cell temperature and battery voltage:")
    for temp_c, row in groupby(found["ideal_gain"], lambda cell: cell["cell_temp_c"]):
        gains = "".join(f"{c['gain_pct']:8.1f}% at {c['battery_voltage_v']} V" for c in row)
        click.echo(f"{temp_c:4} °C{gains}")
    click.echo()
    print_wrapped(_assumptions(found))


def _answer(found: Record) -> str:
    days, not_full, gain_pct = found["days"], found["days_not_full"], found["gain_pct"]
    gain = f"An MPPT controller would change what the array can deliver by {gain_pct:+.1f}%"
    if not not_full:
        filled = f"the battery filled on all {days} days"
        return f"No. {gain}, but {filled}. Another module would not help either."
    return (
        f"{'Yes' if found['worthwhile'] else 'No'}. {gain}. The battery did not fill on "
        f"{not_full} of {days} days, so the home could have used {found['usable_gain_pct']:+.1f}%, "
        f"or {found['usable_wh_per_day']:.0f} Wh a day. Another {found['module_w']} W of modules "
        f"would give it up to {found['added_module_usable_wh_per_day']:.0f} Wh a day."
    )


def _assumptions(found: Record) -> str:
    text = (
        "Assumes the same modules, wiring and use, a converter of 95% and a PWM controller of 98%. "
        "Extra energy counts as usable only on days when the battery did not fill, and is at most "
        f"what is shown. A yes needs a usable gain of {mppt.WORTHWHILE_PCT:g}%; "
        "prices are not known here."
    )
    if (months := len(found["months"])) < 12:
        text += f" The data cover {months} of 12 months, and cold ones gain more."
    if unfinished := found["days_unfinished"]:
        text += f" Days left out, as not seen from morning to evening: {unfinished}."
    return text

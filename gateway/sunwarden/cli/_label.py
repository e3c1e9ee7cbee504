"""A module's label, given as flags."""

import functools
from typing import Any

import click

from sunwarden import config
from sunwarden.cli._options import Command, warn_if_present
from sunwarden.errors import InputError
from sunwarden.pv.label import Label, fit_label

_FLAGS = {name: f"--{name.replace('_', '-')}" for name in Label._fields}
_SHORT_FLAGS = {"isc_a": ["--isc"], "voc_v": ["--voc"], "imp_a": ["--imp"], "vmp_v": ["--vmp"]}


def label_options(command: Command) -> Command:
    """Gathers the flags into the argument `label`, which is `None` if none is given."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        given = {name: value for name in _FLAGS if (value := arguments.pop(name)) is not None}
        command(label=_checked(given) if given else None, **arguments)

    for name, flag in reversed(_FLAGS.items()):
        flags = flag, *_SHORT_FLAGS.get(name, [])
        kind = click.IntRange(1, 10_000) if name == "cells" else float
        option = click.option(*flags, name, type=kind, help="From the label, in place of --config.")
        gathered = option(gathered)
    return gathered


def _checked(given: dict[str, Any]) -> Label:
    known = Label._field_defaults | given
    if missing := [flag for name, flag in _FLAGS.items() if name not in known]:
        raise InputError(f"a label also needs {', '.join(missing)}")
    try:
        fit_label(label := Label(**given))
    except ValueError as error:
        raise InputError(str(error)) from None
    return label


def configured_label(settings: config.Config) -> Label:
    warn_if_present("array.diode", settings.array.diode)
    return config.label_of(settings.array.module)

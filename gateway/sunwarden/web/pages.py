"""Rendering templates. Every value is escaped, and cannot turn the text around it."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape

from sunwarden import __version__
from sunwarden.records import times
from sunwarden.sdk.text import harmless, isolated
from sunwarden.status import battery, scope
from sunwarden.web import charts, verdict


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_shown,
    )
    environment.filters.update(
        local=times.local_time,
        ago=times.ago,
        headline=verdict.headline,
        fault_title=verdict.title,
        grouped=scope.groups,
        number=_number,
        plain=_plain,
    )
    environment.globals.update(version=__version__, canvas=charts, told=battery)
    return environment


def render(name: str, **values: Any) -> str:
    return _environment().get_template(name).render(values)


def _shown(value: object) -> object:
    """What a macro gives is markup, whose values have been through here already."""
    return isolated(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def _plain(text: str) -> Markup:
    """For a form's value, which must come back without the marks that `_shown` may add."""
    return escape(harmless(text))


def _number(value: object, decimals: int = 0, unit: str = "") -> str:
    """A dash where the value is unknown."""
    return f"{value:z,.{decimals}f}\u00a0{unit}".strip() if isinstance(value, int | float) else "–"

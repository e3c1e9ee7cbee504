"""What programs rely on, one line each. Run as a module, it adds what is new to surface.txt."""

import gzip
import inspect
import pkgutil
import re
import sqlite3
import tempfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

import click
import msgspec

import sunwarden
from sunwarden import config, records, sdk
from sunwarden._moved import MOVED
from sunwarden.acquire.registry import Registry
from sunwarden.cli import COMMANDS, main
from sunwarden.fleet.store import open_store
from sunwarden.web import fleet, site
from sunwarden_plugins import emulator
from tests.parts import cli, lines

RECORDED = Path(__file__).with_name("surface.txt")
FIRST_RELEASE = Path(__file__).with_name("1")
# Every public name in these is offered. Of other packages, only what `__all__` lists.
OPEN_MODULES = ("sunwarden.pv.", "sunwarden.sdk.hooks", "sunwarden.errors")


def recorded():
    return set(RECORDED.read_text().splitlines())


def current():
    with tempfile.TemporaryDirectory() as folder:
        return {*python(), *flags(), *keys(), *fields(), *outputs(Path(folder))}


def python():
    for found in pkgutil.walk_packages(sunwarden.__path__, "sunwarden."):
        if found.name.startswith(OPEN_MODULES):
            module = import_module(found.name)
            yield from _described(module, _defined_in(module))
        elif found.ispkg or found.name == "sunwarden.batch":
            module = import_module(found.name)
            yield from _described(module, getattr(module, "__all__", ()))
    yield from _described(emulator, emulator.__all__)
    yield from (f"python {name}" for name in MOVED)


def _defined_in(module):
    starts = re.findall(r"(?m)^(?:def |class )?([A-Za-z]\w*)(?:\(|:| =)", inspect.getsource(module))
    return [name for name in starts if hasattr(module, name)]


def _described(module, names):
    for name in names:
        path, value = f"{module.__name__}:{name}", getattr(module, name)
        yield f"python {path}{parameters_of(value)}"
        if inspect.isclass(value):
            ours = [base for base in value.__mro__ if base.__module__.startswith("sunwarden")]
            for member in {key for base in ours for key in vars(base) if not key.startswith("_")}:
                yield f"python {path}.{member}{parameters_of(getattr(value, member))}"


def parameters_of(value):
    """As in Python, less types and defaults: `(a, b=, *, c=)`."""
    if not getattr(value, "__module__", "").startswith("sunwarden"):
        return ""
    if not (inspect.isfunction(value) or inspect.ismethod(value) or inspect.isclass(value)):
        return ""
    try:
        signature = inspect.signature(value)
    except ValueError:
        return ""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
        if not each.name.startswith("_")
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def flags():
    for name in COMMANDS:
        yield from _flags_of(main.get_command(click.Context(main), name), name)


def _flags_of(command, path):
    yield f"command {path}"
    for option in command.params:
        for flag in (*option.opts, *option.secondary_opts):
            if flag.startswith("-"):
                yield f"flag {path} {flag}"
                for choice in getattr(option.type, "choices", ()):
                    yield f"flag {path} {flag}={choice}"
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _flags_of(command.get_command(context, name), f"{path} {name}")


def keys():
    yield from _keys_of(msgspec.inspect.type_info(config.Config), "")
    registry = Registry.discover()
    for table, drivers in (("sensor", registry.sensors), ("output", registry.outputs)):
        for name, driver in drivers.items():
            yield from _keys_of(
                msgspec.inspect.type_info(driver.settings_type()), f"{table}[{name}]"
            )


def _keys_of(kind, path):
    if path:
        yield f"key {path}"
    for value in getattr(kind, "values", ()):
        yield f"key {path}={value}"
    for field in getattr(kind, "fields", ()):
        yield from _keys_of(field.type, f"{path}.{field.encode_name}".lstrip("."))
    inner = [getattr(kind, name) for name in ("item_type", "value_type") if hasattr(kind, name)]
    for each in (*inner, *getattr(kind, "types", ())):
        yield from _keys_of(each, path)


def fields():
    yield from (f"field record.{name}" for name in records.ENVELOPE)
    yield from (f"field sample.{name}" for name in (*sdk.CHANNELS, *records.DERIVED))
    yield from (f"field day.{name}" for name in records.DAY_FIELDS)
    yield from (f"field event.code={code}" for code in records.CODES)


def outputs(folder):
    """What is made of the first release's journal and store: JSON, views and routes."""
    for name in ("journal.db", "fleet.db"):
        (folder / name).write_bytes(gzip.decompress((FIRST_RELEASE / f"{name}.gz").read_bytes()))
    settings, database = folder / "site.toml", folder / "fleet.db"
    text = (FIRST_RELEASE / "site.toml").read_text()
    settings.write_text(text.replace("/var/lib/sunwarden", str(folder)))
    for command, *source in (
        ("status", "--config", settings),
        ("export", "--config", settings),
        ("fleet", "--database", database),
    ):
        printed = lines(cli(command, *source, "--json").stdout)
        yield from (f"json {command} {path}" for path in _paths(printed))
    open_store(str(database), create=True).close()
    with closing(sqlite3.connect(database)) as store:
        query = "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c"
        for view, column in store.execute(f"{query} WHERE m.type = 'view'"):
            yield f"view {view}.{column}"
    pages = {"site": site.application(config.load(settings)), "fleet": fleet.application(list)}
    for name, app in pages.items():
        yield from (f"route {name} {rule}" for rule in app.url_map.iter_rules())


def _paths(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield path + key
            yield from _paths(item, f"{path}{key}.")


if __name__ == "__main__":
    RECORDED.write_text("".join(f"{line}\n" for line in sorted(recorded() | current())))

"""Finding plugins."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import invalidate_caches
from importlib.metadata import EntryPoint, distributions, entry_points
from typing import Any

import pluggy

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import Bugs, Failure, attempt
from sunwarden.errors import describe, suggestion
from sunwarden.sdk import Check, Output, Sensor, hooks

# For each hook: the attribute that names its classes, the method they need, and their base.
_HOOKS = {
    "sunwarden_sensors": ("driver", "read", "Sensor"),
    "sunwarden_outputs": ("driver", "write", "Output"),
    "sunwarden_checks": ("code", "judge", "Check"),
}
_BUILT_IN = "sunwarden_plugins."
# Names that were free in an earlier release, so a plugin may have one and must keep it. Add the
# name of each new built-in driver, and give its entry point the same.
LATECOMERS = frozenset({"ina228", "ina238", "mqtt"})


@dataclass
class Registry:
    """What the installed plugins offer.

    `broken` holds those that failed to load, with why, and `warnings` the likely slips of any.
    `owners` has the plugin of each check, and `displaced` a note on each built-in that gave way.
    """

    sensors: dict[str, type[Sensor[Any]]] = field(default_factory=dict)
    outputs: dict[str, type[Output[Any]]] = field(default_factory=dict)
    checks: dict[str, type[Check]] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    owners: dict[str, str] = field(default_factory=dict)
    bugs: Bugs = field(default_factory=Bugs)
    displaced: dict[str, str] = field(default_factory=dict)

    @classmethod
    def discover(cls) -> "Registry":
        registry = cls()
        for entry in registry._ordered():
            registry._load(entry)
        return registry

    def retry(self) -> None:
        """Try the broken plugins again, in case they have been mended."""
        invalidate_caches()
        for entry in self._ordered():
            if entry.name in self.broken:
                self._load(entry)

    def add(self, plugin: object, name: str = "plugin") -> None:
        """Register a module or object that implements the hooks.

        It raises for the first hook or class that is unfit, having registered all the others.
        """
        # A manager for each plugin, so that one whose hook raises cannot hide the others.
        manager = pluggy.PluginManager("sunwarden")
        manager.add_hookspecs(hooks)
        manager.register(plugin, name)
        slips = list(_slips(plugin, manager))
        errors: list[Exception] = []
        tables: list[dict[str, Any]] = [self.sensors, self.outputs, self.checks]
        for hook, table in zip(_HOOKS, tables, strict=True):
            caller, offers = getattr(manager.hook, hook), []
            try:
                results = caller()
                offers = [item for result in results for item in values.listed(result, hook)]
                if caller.get_hookimpls() and not results:
                    slips.append(f"{hook} returns nothing: return a list of classes")
            except Exception as error:
                errors.append(error)
            for offered in offers:
                try:
                    self._enter(table, hook, offered, name)
                except Exception as error:
                    errors.append(error)
        self.warnings.pop(name, None)
        if slips:
            self.warnings[name] = values.text("; ".join(slips))
        if errors:
            raise errors[0]

    def _enter(self, table: dict[str, Any], hook: str, offered: Any, plugin: str) -> None:
        attribute, method, base = _HOOKS[hook]
        if not isinstance(offered, type):
            raise TypeError(f"{hook} must list classes, not a {type(offered).__name__} object")
        if not hasattr(offered, method):
            raise TypeError(f"{hook} lists {offered.__name__}, which is no {base}")
        name = getattr(offered, attribute, None)
        if not isinstance(name, str) or not (name := values.text(name, values.MOST_NOTE_BYTES)):
            raise TypeError(f'{offered.__name__} needs a name: {attribute} = "..."')
        if (first := table.setdefault(name, offered)) is not offered:
            if gives_way(name, first) == gives_way(name, offered):
                raise ValueError(f"{name!r} is already offered by {first.__module__}")
            table[name] = offered if gives_way(name, first) else first
            self.displaced[name] = values.text(
                f"the driver in {table[name].__module__} is used in place of the built-in one, "
                "which needs that plugin removed or its driver renamed"
            )
        if table is self.checks:
            self.owners[name] = plugin

    def _load(self, entry: EntryPoint) -> None:
        failure = attempt(lambda: self.add(entry.load(), entry.name))
        if isinstance(failure, Failure):
            self.broken[entry.name] = failure.reason
            self.bugs.note(entry.name, failure)
        else:
            self.broken.pop(entry.name, None)

    def _ordered(self) -> list[EntryPoint]:
        """By name. A built-in latecomer is renamed, lest it be confused with a plugin so named."""
        entries = (
            EntryPoint(f"built-in {entry.name}", entry.value, entry.group)
            if entry.name in LATECOMERS and entry.value.startswith(_BUILT_IN)
            else entry
            for entry in self._entries()
        )
        return sorted(entries, key=lambda entry: entry.name.removeprefix("built-in "))

    def _entries(self) -> list[EntryPoint]:
        try:
            return list(entry_points(group="sunwarden"))
        except Exception:
            pass  # One package's list is damaged, as by a power cut while it was installed.
        found: dict[tuple[str, str], EntryPoint] = {}
        for package in distributions():
            try:
                for entry in package.entry_points.select(group="sunwarden"):
                    found[entry.name, entry.value] = entry
            except Exception as error:
                name = attempt(lambda: values.text(package.name))  # noqa: B023
                why = f"its entry_points.txt is damaged ({describe(error)}): install it again"
                self.broken[name if isinstance(name, str) else "a package"] = values.text(why)
        return list(found.values())


def gives_way(name: str, offered: type) -> bool:
    """Whether this is a built-in that leaves its name to any plugin that has it too."""
    return name in LATECOMERS and offered.__module__.startswith(_BUILT_IN)


def _slips(plugin: object, manager: pluggy.PluginManager) -> Iterator[str]:
    """Functions that look meant as hooks, but will never be called."""
    meant = False
    for name in dir(plugin):
        marked = manager.parse_hookimpl_opts(plugin, name)
        named_as_hook = name.startswith("sunwarden_") and callable(getattr(plugin, name))
        if marked is None and not named_as_hook:
            continue
        meant, hook = True, (marked and marked.get("specname")) or name
        if hook not in _HOOKS and not (marked and marked.get("optionalhook")):
            yield f"{hook} is not a hook{suggestion(hook, _HOOKS)}"
        elif marked is None:
            yield f"{name} is never called: put @hookimpl, from sunwarden.sdk, above it"
    if not meant:
        yield f"it has no hook: its entry point must name a module with one of {', '.join(_HOOKS)}"

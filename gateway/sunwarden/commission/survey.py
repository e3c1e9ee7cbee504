"""Asking every driver what it can find."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import attempt
from sunwarden.acquire.registry import Registry
from sunwarden.config import writing
from sunwarden.sdk import Buses, Sensor

# A driver may listen on each of several serial ports for ten seconds.
SCAN_LIMIT_S = 180.0


def survey(registry: Registry, buses: Buses, trouble: list[str]) -> Iterator[dict[str, Any]]:
    """A `[[sensor]]` table for each device found. What went wrong is added to `trouble`."""
    trouble += [f"{name} cannot be loaded: {why}" for name, why in registry.broken.items()]
    trouble += [f"{name}: {slip}" for name, slip in registry.warnings.items()]
    for name, driver in registry.sensors.items():
        tables: list[dict[str, Any]] = []
        failure = attempt(partial(_scan, driver, buses, tables), limit_s=SCAN_LIMIT_S)
        yield from ({"driver": name, **table} for table in tables)
        if failure:
            trouble.append(f"{name}: {failure.reason}")


def _scan(driver: type[Sensor[Any]], buses: Buses, tables: list[dict[str, Any]]) -> None:
    """Adds to `tables` as it goes, so that a failure does not lose what was found before it."""
    found: Any = driver.scan(buses)
    for each in islice([found] if isinstance(found, Mapping) else found or (), values.MOST_ITEMS):
        tables.append(values.table(each))


def as_toml(found: dict[str, Any]) -> str:
    keys = {key: value for key, value in found.items() if key != "note"}
    note = f"{writing.comment(found['note'])}\n" if "note" in found else ""
    return f"\n{note}{writing.table('sensor', keys, many=True)}\n"

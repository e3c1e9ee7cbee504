"""Reading the sensors without the daemon."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sunwarden.acquire.clock import SystemClock
from sunwarden.acquire.drivers import Kind, Plan, plan
from sunwarden.acquire.registry import Registry
from sunwarden.acquire.sensors import Sensors
from sunwarden.config import Config
from sunwarden.errors import InputError
from sunwarden.sdk import Buses, Context


def plans(
    config: Config,
    kind: Kind,
    source: str,
    buses: Buses | None = None,
    registry: Registry | None = None,
) -> list[Plan]:
    directory, interval_s = Path(config.storage.directory), config.sampling.interval_s
    context = Context(config.home, SystemClock(), buses or Buses(), interval_s, directory)
    return plan(config, kind, registry or Registry.discover(), context, source)


@contextmanager
def opened(sensor_plans: list[Plan]) -> Iterator[Sensors]:
    if not sensor_plans:
        raise InputError("the configuration has no [[sensor]]; `sunwarden scan` finds them")
    sensors = Sensors(sensor_plans)
    try:
        yield sensors
    finally:
        sensors.close()

"""What `check` and `read` say of the plugins themselves."""

from collections.abc import Iterator

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import Failure
from sunwarden.acquire.drivers import Plan
from sunwarden.acquire.registry import Registry
from sunwarden.analysis import Analyser, Reading
from sunwarden.commission.outcome import Outcome
from sunwarden.config import Config
from sunwarden.records import Record
from sunwarden.sdk import Problem

REMEDY = "Reinstall or remove its plugin."
WIRING = "Check its power, wiring and settings; `sunwarden scan` shows what answers."


def ratings(plan: Plan) -> list[Problem]:
    """What a driver makes of its own settings."""
    found = plan.attempt(lambda: values.problems(plan.build(retry=False).check()))
    return [Problem(found.reason, REMEDY)] if isinstance(found, Failure) else found


def remedy(plan: Plan) -> str:
    """What to try when this sensor fails or gives nothing."""
    kind = plan.registry.sensors.get(plan.driver)
    own = plan.attempt(lambda: values.text(getattr(kind, "check_remedy", None) or ""))
    return own if own and isinstance(own, str) else WIRING


def analyse(config: Config, registry: Registry, reading: Reading) -> tuple[Analyser, list[Record]]:
    """One reading through a new analysis, with the plugins' checks."""
    analyser = Analyser(config, list(registry.checks.values()))
    analyser.checks.bugs = registry.bugs
    return analyser, analyser.analyse(reading)


def failed_checks(records: list[Record]) -> Iterator[Outcome]:
    for record in records:
        if record["kind"] == "event" and record["code"] == "plugin_fault":
            yield Outcome(record["subject"], "warning", record["message"], REMEDY)


def slips(registry: Registry) -> Iterator[Outcome]:
    for name, why in list(registry.broken.items()):
        yield Outcome(name, "warning", f"the plugin cannot be loaded: {why}", REMEDY)
    for name, slip in list(registry.warnings.items()):
        yield Outcome(name, "warning", slip, "Mend the plugin, or tell its author.")
    for name, note in list(registry.displaced.items()):
        yield Outcome(name, "warning", note)


def bugs(registry: Registry) -> Iterator[Outcome]:
    for name, traceback in registry.bugs.take():
        yield Outcome(name, "warning", "the plugin has a bug", traceback=traceback)

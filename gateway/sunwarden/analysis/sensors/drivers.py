"""Sensors that did not answer. Counted in readings, so that any interval behaves alike."""

from collections.abc import Container, Iterator, Mapping

from sunwarden.analysis.advice import finding
from sunwarden.analysis.sign import Sign

# A loose wire should make one event, not one a minute.
FAILURES_TO_RAISE, SUCCESSES_TO_CLEAR = 3, 10
# A success weighs less, so that a sensor that works one time in two is still reported.
SUCCESS_WEIGHT = 0.2


def watch_drivers(
    failures: Mapping[str, str | None], active: Container[str]
) -> Iterator[tuple[Sign, float]]:
    """Each sign, with the number of readings that it counts for."""
    for name, failure in failures.items():
        key = f"sensor_fault/{name}"
        if failure:
            message = f"The sensor {name} has failed: {failure.rstrip('.')}."
            found = finding("sensor_fault", message, sensor=name, error=failure)
            yield Sign(key, found, FAILURES_TO_RAISE), 1.0
        elif failure is not None:
            weight = 1.0 if key in active else SUCCESS_WEIGHT
            yield Sign(key, None, clear_s=SUCCESSES_TO_CLEAR), weight

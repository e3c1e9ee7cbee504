"""A driver in a thread of its own, so that nothing it does can hold up anything else."""

import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import Any

from sunwarden.acquire.boundary.calls import Failure, attempt
from sunwarden.acquire.boundary.values import MOST_ITEMS
from sunwarden.acquire.drivers import Plan
from sunwarden.pv.units import HOUR_S
from sunwarden.sdk import Sensor, SensorError

# Given the result, or the readings that a `SensorError` saved, and the error, or "".
Reply = Callable[[Any, str], None]
_Job = tuple[Callable[[Any], Any], Reply]
# No driver may keep the Pi awake between reads.
LEAST_PAUSE_S = 0.05


class Worker:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        # Not a `SimpleQueue`: see `clock.Stop`.
        self._jobs: queue.Queue[_Job | None] = queue.Queue()
        self._driver: Any = None
        self._open = False
        self.thread = threading.Thread(target=self._run, name=plan.name, daemon=True)
        self.thread.start()

    @property
    def waiting(self) -> int:
        return self._jobs.qsize()

    def submit(self, call: Callable[[Any], Any], reply: Reply) -> None:
        """Have `call` made with the opened driver."""
        self._jobs.put((call, reply))

    def retire(self) -> None:
        """Close the driver and end the thread, once it is free."""
        self._jobs.put(None)

    def _run(self) -> None:
        while job := self._next_job():
            call, reply = job
            reply(*self._attempt(call))
        self._close()

    def _next_job(self) -> _Job | None:
        while (pause_s := self._between_reads()) is not None:
            with suppress(queue.Empty):
                return self._jobs.get(timeout=min(max(LEAST_PAUSE_S, pause_s), HOUR_S))
        return self._jobs.get()

    def _between_reads(self) -> float | None:
        def ask() -> float | None:
            pause_s = self._driver.between_reads()
            return None if pause_s is None else float(pause_s)

        if not self._open or not isinstance(self._driver, Sensor):
            return None
        pause_s = self._plan.attempt(ask)
        if isinstance(pause_s, Failure):
            self._close()
            return None
        return pause_s

    def _attempt(self, call: Callable[[Any], Any]) -> tuple[Any, str]:
        results: list[Any] = []
        unready = self._plan.attempt(self._prepare)
        failure = unready or self._plan.attempt(lambda: results.append(call(self._driver)))
        if failure is None:
            return results[0], ""
        saved = attempt(lambda: _saved(failure.error))
        saved = {} if isinstance(saved, Failure) else saved
        if unready or not saved:
            self._close()
        return saved, failure.reason

    def _prepare(self) -> None:
        if self._driver is None:
            self._driver = self._plan.build()
        if not self._open:
            self._open = True
            self._driver.open()

    def _close(self) -> None:
        if self._open:
            self._open = False
            self._plan.attempt(lambda: self._driver.close())


def _saved(error: BaseException) -> dict[Any, Any]:
    readings = error.readings if isinstance(error, SensorError) else {}
    return dict(islice(readings.items(), MOST_ITEMS))

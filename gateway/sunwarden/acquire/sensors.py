"""Reading every sensor at once. One that fails costs only its own channels."""

import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sunwarden.acquire.boundary.calls import Failure
from sunwarden.acquire.boundary.values import sift
from sunwarden.acquire.drivers import Plan
from sunwarden.acquire.worker import Worker
from sunwarden.sdk import CHANNELS, Readings

# Channels of plugins' own naming, over a whole run: those of one sensor, and the room that all of
# them may take in a sample, which a collector must accept.
MOST_NAMES, ROOM_BYTES, VALUE_BYTES = 128, 9000, 20
# A thread cannot be killed. A hung one is replaced, ever more rarely, and only so many may stand.
MOST_HUNG, FIRST_HANG_TIMEOUTS, HANG_BACKOFF = 16, 3, 12


class Result(NamedTuple):
    """`failure` is "" if the sensor worked, and `None` if it is still within its time."""

    readings: Readings
    failure: str | None


def merge(results: Mapping[str, Result]) -> tuple[Readings, dict[str, str]]:
    """All channels, and the sensor that each came from: of two, the first in the configuration."""
    channels: Readings = {}
    sources: dict[str, str] = {}
    for sensor, result in results.items():
        for channel, value in result.readings.items():
            if channel not in channels:
                channels[channel], sources[channel] = value, sensor
    return channels, sources


@dataclass
class _Slot:
    plan: Plan
    worker: Worker
    asked_at: float | None = None
    result: Result | None = None
    hung: list[Worker] = field(default_factory=list)
    hangs_in_a_row: int = 0
    names: set[str] = field(default_factory=set)


class Sensors:
    """Time-outs run on the real clock: they guard against real threads hanging."""

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._slots = [_Slot(plan, Worker(plan)) for plan in plans]
        self._room_bytes = ROOM_BYTES
        self._replies: deque[tuple[_Slot, Worker, float, Result]] = deque()
        # Only the last of these to answer wakes the sampling thread.
        self._awaited: set[Worker] = set()
        self._answered = threading.Condition()

    def read(self, patience_s: float) -> dict[str, Result]:
        """Wait at most `patience_s`. A slower answer is used next time, if it is still fresh."""
        started = time.monotonic()
        self._collect()
        with self._answered:
            asked = [slot for slot in self._slots if self._ask(slot, started)]
            self._awaited = {slot.worker for slot in asked}
            # Wait no longer than the sensors that are still busy may take.
            for limit_s in sorted({slot.plan.timeout_s for slot in asked}):
                self._awaited &= {s.worker for s in asked if s.plan.timeout_s >= limit_s}
                left_s = started + min(patience_s, limit_s) - time.monotonic()
                self._answered.wait_for(lambda: not self._awaited, left_s)
        self._collect()
        results = {}
        for slot in self._slots:
            timeout_s = slot.plan.timeout_s
            late = slot.asked_at is not None and time.monotonic() - slot.asked_at >= timeout_s
            overdue = f"no answer within {timeout_s:g} s" if late else None
            results[slot.plan.name], slot.result = slot.result or Result({}, overdue), None
        return results

    def close(self) -> None:
        for slot in self._slots:
            slot.worker.retire()
        deadline = time.monotonic() + 1
        for slot in self._slots:
            slot.worker.thread.join(max(0.0, deadline - time.monotonic()))

    def _ask(self, slot: _Slot, now: float) -> bool:
        if slot.asked_at is not None:
            slot.hung = [worker for worker in slot.hung if worker.thread.is_alive()]
            wait_s = FIRST_HANG_TIMEOUTS * slot.plan.timeout_s * HANG_BACKOFF**slot.hangs_in_a_row
            if now - slot.asked_at < wait_s or len(slot.hung) >= MOST_HUNG:
                return False
            slot.hangs_in_a_row += 1
            slot.worker.retire()
            slot.hung.append(slot.worker)
            slot.worker = Worker(slot.plan)
        slot.asked_at, worker = now, slot.worker

        def reply(readings: object, error: str) -> None:
            sifted = slot.plan.attempt(lambda: sift(readings))
            good, nonsense = ({}, sifted.reason) if isinstance(sifted, Failure) else sifted
            self._replies.append((slot, worker, time.monotonic(), Result(good, error or nonsense)))
            with self._answered:
                self._awaited.discard(worker)
                if not self._awaited:
                    self._answered.notify()

        worker.submit(lambda sensor: sensor.read(), reply)
        return True

    def _collect(self) -> None:
        while self._replies:
            slot, worker, answered_at, result = self._replies.popleft()
            if worker is slot.worker and slot.asked_at is not None:
                longest_s = max(answered_at - slot.asked_at, time.monotonic() - answered_at)
                if longest_s <= slot.plan.timeout_s:
                    slot.result = self._admit(slot, result)
                slot.asked_at, slot.hangs_in_a_row = None, 0

    def _admit(self, slot: _Slot, result: Result) -> Result:
        """Leave out any channel of a new name for which there is no more room."""
        refused = []
        for name in result.readings:
            if name in CHANNELS or name in slot.names:
                continue
            if len(slot.names) < MOST_NAMES and len(name) + VALUE_BYTES <= self._room_bytes:
                self._room_bytes -= len(name) + VALUE_BYTES
                slot.names.add(name)
            else:
                refused.append(name)
        if not refused:
            return result
        kept = {name: value for name, value in result.readings.items() if name not in refused}
        return Result(kept, result.failure or f"there are too many channels to add {refused[0]}")

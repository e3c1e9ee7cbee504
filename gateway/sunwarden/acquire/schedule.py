"""When to sample, and what time it is said to be."""

from typing import NamedTuple

import msgspec

from sunwarden.acquire.clock import GatewayClock, Stop

# A time server slews both clocks alike, so any real change between them is a step.
STEP_S = 0.5
# Reading both clocks is tried so often, until it takes less than this.
SKEW_TRIES, SKEW_READ_S = 5, 0.05
# In intervals: a tick this late is still taken, and a wait that overruns by more is timed afresh.
LATE_SHARE, OVERSLEPT_SHARE = 0.25, 0.5


class Tick(NamedTuple):
    """`skew_s` is wall time minus monotonic time. The other fields are those of a `Reading`."""

    time: float
    elapsed_s: float | None
    trusted: bool
    step_s: float
    skew_s: float


class _Last(msgspec.Struct):
    boot_id: str
    monotonic: float
    skew_s: float
    trusted: bool


class Schedule:
    """Ticks at once, then on each whole interval of the wall clock, so that it cannot drift.

    Waiting is done on the monotonic clock. Ticks that are missed are skipped, not made up.
    """

    def __init__(
        self, clock: GatewayClock, interval_s: float, trust_clock: bool, saved: bytes | None = None
    ) -> None:
        self.clock, self.interval_s, self._trust_clock = clock, interval_s, trust_clock
        last = msgspec.json.decode(saved, type=_Last) if saved else None
        self._last = last if last and last.boot_id == clock.boot_id else None
        self._started = False

    def save(self) -> bytes:
        return msgspec.json.encode(self._last)

    def skew_s(self) -> float:
        """Read so that being descheduled between the two clocks cannot pass for a step."""
        for _ in range(SKEW_TRIES):
            before, wall, after = self.clock.monotonic(), self.clock.time(), self.clock.monotonic()
            if after - before < SKEW_READ_S:
                break
        return wall - after

    def next(self, stop: Stop) -> Tick | None:
        """Wait for the next tick; `None` once a stop is requested."""
        clock, last = self.clock, self._last
        due = self._wait(last, stop) if self._started and last else clock.monotonic()
        if stop.requested:
            return None
        self._started = True
        synchronised = self._trust_clock or clock.synchronised()
        skew = self._steady_skew_s(last)
        step = skew - last.skew_s if last else 0.0
        # The kernel calls itself unsynchronised after hours offline, when it is still right.
        trusted = synchronised or bool(last and last.trusted and not step)
        self._last = _Last(clock.boot_id, due, skew, trusted)
        elapsed = due - last.monotonic if last and due >= last.monotonic else None
        return Tick(round(due + skew, 3), elapsed, trusted, step, skew)

    def _wait(self, last: _Last, stop: Stop) -> float:
        """Returns the monotonic time of the tick that has come."""
        clock, interval_s = self.clock, self.interval_s
        # The margin is for rounding: the same tick is never taken twice.
        past_last = last.monotonic + 1e-3 * interval_s + 1e-5
        after = max(clock.monotonic() - LATE_SHARE * interval_s, past_last)
        skew = self._steady_skew_s(last)
        due = ((after + skew) // interval_s + 1) * interval_s - skew
        while not stop.requested and (left := due - clock.monotonic()) > 1e-6:
            clock.idle(left, stop)
        overslept = clock.monotonic() - due > max(OVERSLEPT_SHARE * interval_s, 1)
        return clock.monotonic() if overslept else due

    def _steady_skew_s(self, last: _Last | None) -> float:
        """The last tick's, unless the clock has stepped since."""
        skew = self.skew_s()
        return last.skew_s if last and abs(skew - last.skew_s) <= STEP_S else skew

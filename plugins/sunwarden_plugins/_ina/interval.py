"""Means over the time between two reads, which the chip works out while the Pi sleeps."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from sunwarden.sdk import Clock, Readings
from sunwarden_plugins._analog.inputs import Input
from sunwarden_plugins._analog.reader import Faults, noting
from sunwarden_plugins._ina.chip import BUS, SHUNT, SLOWEST, AveragingChip, Timing

# Where the chip counts charge, only its voltage has to be fetched between reads, and this often.
COUNTING_VISIT_S = 19.0
# What a read itself takes out of the interval, at the least.
READ_S = 0.2


def timing_for(chip: type[AveragingChip], interval_s: float) -> Timing | None:
    """The longest average that surely ends between two reads."""
    fitting = (t for t in chip.long_timings if SLOWEST * t.seconds + READ_S <= interval_s)
    return next(fitting, None)


class Interval:
    """One interval. The chip keeps only its last average, so each is fetched before the next.

    A channel with an average out of range has no true mean: it is put in `spoilt`, with why.
    """

    def __init__(
        self, chip: AveragingChip, timing: Timing, sources: Sequence[Input], spoilt: Faults
    ) -> None:
        self._sources = sources
        self._window_s = timing.seconds
        self._spoilt = spoilt
        self._volts: dict[int, list[float]] = defaultdict(list)
        chip.start(timing, SHUNT | BUS)
        self._count = chip.counted_v_s()
        self._began = self._fetched_at = chip.clock.monotonic()

    def next_visit_s(self, clock: Clock, interval_s: float) -> float | None:
        """How long until a visit is due. None if the next read will do."""
        step_s = SLOWEST * self._window_s if self._count is None else COUNTING_VISIT_S
        now, due = clock.monotonic(), self._fetched_at + step_s
        if max(now, due + step_s / 2) > self._began + interval_s:
            return None
        return max(0.0, due - now)

    def visit(self, chip: AveragingChip) -> None:
        now = chip.clock.monotonic()
        if now - self._fetched_at >= self._window_s / SLOWEST and chip.ready():
            for source in self._sources:
                with noting(source.channel, self._spoilt):
                    volts = chip.volts(source.pin)
                    self._volts[source.pin].append(volts)
        self._fetched_at = now

    def end(self, chip: AveragingChip) -> Readings | None:
        """None if no average has been finished."""
        self.visit(chip)
        volts = {pin: fmean(each) for pin, each in self._volts.items()}
        if not volts:
            return None
        if self._count is not None and SHUNT in volts:
            counted = (chip.counted_v_s() or 0.0) - self._count
            counted /= chip.clock.monotonic() - self._began
            # A count that stands still says nothing, and one that has rolled over is far out.
            if 0 < abs(counted) < chip.shunt_range_v:
                volts[SHUNT] = counted
        sound = (source for source in self._sources if source.channel not in self._spoilt)
        return {source.channel: source.value(volts[source.pin]) for source in sound}

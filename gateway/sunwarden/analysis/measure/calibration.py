"""Calibrating the transducers against each other on steady DC, where RMS must equal the mean."""

from statistics import median

from msgspec import Struct

# A level moves by the median of each block of readings, and is settled after so many blocks.
BLOCK, SETTLED_BLOCKS = 9, 10
# The most of one block's difference that is heeded. PWM only ever raises RMS over the mean.
MOST_FALL, MOST_RISE = 0.01, 0.005
# The readings that the drop's line needs before it is used, and before it is tight.
LEAST_READINGS, SETTLED_READINGS = 5, 30
# How far from that line steady DC may lie, before and after it is tight.
LOOSE_SLACK, TIGHT_SLACK = 0.015, 0.004
# Holds the line's slope near zero until the current has varied.
SLOPE_PRIOR = 0.03


class Level(Struct, array_like=True):
    """A constant seen through noise, and through readings that PWM has pushed to one side."""

    value: float | None = None
    blocks: int = 0
    pending: list[float] = []

    def add(self, seen: float) -> None:
        self.pending.append(round(seen, 5))
        if len(self.pending) < BLOCK:
            return
        middle = median(self.pending)
        self.pending.clear()
        self.blocks += 1
        if self.value is None or (self.blocks < SETTLED_BLOCKS and middle < self.value - MOST_FALL):
            self.value = middle
        else:
            weight = max(0.05, 1 / self.blocks)
            self.value += weight * max(-MOST_FALL, min(MOST_RISE, middle - self.value))


class Drop(Struct, array_like=True):
    """Array voltage over battery voltage as a line in current: gain mismatch plus wiring.

    The sums fade, so the line follows a joint that loosens.
    """

    count: float = 0.0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0

    def add(self, load: float, excess: float) -> None:
        keep = 0.998
        self.count = keep * self.count + 1
        self.x = keep * self.x + load
        self.y = keep * self.y + excess
        self.xx = keep * self.xx + load * load
        self.xy = keep * self.xy + load * excess

    def at(self, load: float) -> float:
        """The relative excess at a current, given as a share of the short-circuit current."""
        if self.count < LEAST_READINGS:
            return 0.0
        spread = self.xx - self.x**2 / self.count + SLOPE_PRIOR
        slope = (self.xy - self.x * self.y / self.count) / spread
        return (self.y + slope * (load * self.count - self.x)) / self.count

    @property
    def slack(self) -> float:
        return TIGHT_SLACK if self.count >= SETTLED_READINGS else LOOSE_SLACK


class Calibration(Struct):
    voltage_gain: Level
    current_gain: Level
    # Battery current plus load current, over array current.
    balance_gain: Level
    drop: Drop
    # How often that sum has disagreed with the array, as it does if a load is not metered.
    balance_misses: float = 0.0

    @classmethod
    def new(cls) -> "Calibration":
        return cls(Level(), Level(), Level(), Drop())

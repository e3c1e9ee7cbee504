"""What a chip must offer, and one input read through it in the unit of its channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Protocol, runtime_checkable

from sunwarden.sdk import Clock
from sunwarden_plugins._analog.inputs import Input

GLIMPSES_PER_LOOK = 40


class Converter(Protocol):
    """Values are volts at the chip's pins. A fault of one input alone is an `InputError`."""

    def mean(self, source: Input, seconds: float) -> float:
        """The mean over about this long."""

    def noise(self, source: Input) -> float:
        """The standard deviation of the shortest conversion, or one step if that is more."""


@runtime_checkable
class QuickConverter(Converter, Protocol):
    """A chip whose conversions average over a window, the length of which can be chosen."""

    # Each quick reading follows a random pause of up to this.
    longest_pause_s: float

    @property
    def wide_ratio(self) -> float:
        """How many times longer a wide conversion is than a quick one."""

    def quick(self, source: Input, *, wide: bool = False) -> float:
        """One short conversion, no older than its own length."""


@dataclass(frozen=True)
class Probe:
    converter: Converter
    source: Input
    clock: Clock
    random: Random

    @property
    def noise(self) -> float:
        return abs(self.source.gain) * self.converter.noise(self.source)

    @property
    def wide_ratio(self) -> float:
        assert isinstance(self.converter, QuickConverter)
        return self.converter.wide_ratio

    def mean(self, seconds: float) -> float:
        return self.source.value(self.converter.mean(self.source, seconds))

    def glimpses(self, count: int, *, wide: bool = False) -> Iterator[float]:
        """Quick readings. Random pauses keep them from falling into step with the PWM."""
        assert isinstance(self.converter, QuickConverter)
        for _ in range(count):
            self.clock.sleep(self.random.uniform(0, self.converter.longest_pause_s))
            yield self.source.value(self.converter.quick(self.source, wide=wide))

    def look(self) -> list[float]:
        """Quick readings, if the chip has them. They show the pulses that a mean hides."""
        quick = isinstance(self.converter, QuickConverter)
        return list(self.glimpses(GLIMPSES_PER_LOOK)) if quick else []

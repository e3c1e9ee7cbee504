"""What every hypothesis states."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from sunwarden.analysis.array.effect import Effect, lost_share
from sunwarden.analysis.system import System

# Light is tried in steps of this share, which is about the error of a day with a light sensor.
LIGHT_STEP = 0.025
# The least loss of light that is worth a word: with a light sensor, and without, when haze and
# the seasons can take a tenth.
LEAST_LIGHT_LOSS = (0.10, 0.15)

# A sentence for people, and the figures behind it.
Account = tuple[str, dict[str, float]]


def describe_loss(system: System, effect: Effect) -> Account:
    left = 1 - lost_share(system, effect)
    return f"The array gives about {left:.0%} of what it should.", {"power_ratio": left}


class Variant(NamedTuple):
    """One size of a fault. `weight` is its relative chance, and `size` the share that it takes."""

    effect: Effect
    size: float
    weight: float = 1.0


@dataclass(frozen=True)
class Hypothesis:
    """A fault as a ladder of sizes, with how it comes, changes and goes."""

    name: str
    code: str
    # What to call it in a list of possible causes.
    cause: str
    variants: list[Variant]
    times_a_year: float
    lasts_days: float
    # What people are told once the fault has been named.
    describe: Callable[[System, Effect], Account] = describe_loss
    # The least size worth a word, with and without the sensor that measures it best.
    least: tuple[float, float] = LEAST_LIGHT_LOSS
    sensor: Literal["light", "thermometer"] = "light"
    # The rungs that it moves in a day: on to the next, and back.
    creep: tuple[float, float] = (0.02, 0.02)
    # Whether the variants differ only by how wrong the healthy level may be.
    has_one_size: bool = False
    # With no light sensor, the least size that is named, and then only on a curve that was settled.
    least_named: float = 0.0
    snow_imitates: bool = True
    # Whether dips of a day or two look the same, so that its name must wait for a third day.
    name_waits: bool = True
    is_snow: bool = False
    # Whether it comes only on top of a fault of the hardware.
    follows_another: bool = False
    # Whether it is as slow as the seasons, so that the healthy levels go on learning beside it.
    gradual: bool = False

    @property
    def is_hardware(self) -> bool:
        return self.code not in ("low_output", "shading")

    @cached_property
    def sizes(self) -> list[float]:
        return [variant.size for variant in self.variants]

    @cached_property
    def shares(self) -> list[float]:
        """The chance of each variant, for a fault that has just begun."""
        total = sum(variant.weight for variant in self.variants)
        return [variant.weight / total for variant in self.variants]

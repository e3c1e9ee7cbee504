"""Something blocks the sun at the same hours each day. The shade map says what to make of it."""

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import Account, Hypothesis, Variant
from sunwarden.analysis.system import System

LENGTHS_H = (1.0, 1.5, 2.0, 2.5, 3.5)
FIRST_HOUR, LAST_HOUR = 6.5, 17.5


def hypotheses(system: System) -> list[Hypothesis]:
    return [_lasting(length_h) for length_h in LENGTHS_H]


def _lasting(length_h: float) -> Hypothesis:
    starts = [FIRST_HOUR + n / 2 for n in range(int(2 * (LAST_HOUR - FIRST_HOUR - length_h)) + 1)]
    variants = [Variant(Effect(shadow=(start, start + length_h)), 1.0) for start in starts]
    name, rate = f"shadow of {length_h} h", 1.0 / len(LENGTHS_H)
    return Hypothesis(
        name, "shading", "a shadow", variants, describe, rate, 90, snow_imitates=False
    )


def describe(system: System, effect: Effect) -> Account:
    return "The array is in shade for part of each day.", {}

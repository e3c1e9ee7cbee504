"""Something blocks the sun at the same hours each day. The shade map says what to make of it."""

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import Account, Hypothesis, Variant
from sunwarden.analysis.system import System

# How long a shadow lasts, in hours, and how often a year such a one comes.
LENGTHS_H = {1.0: 0.15, 1.5: 0.25, 2.0: 0.25, 2.5: 0.2, 3.5: 0.08}
FIRST_HOUR, LAST_HOUR = 6.5, 17.5


def hypotheses(system: System) -> list[Hypothesis]:
    return [_lasting(length_h) for length_h in LENGTHS_H]


def _lasting(length_h: float) -> Hypothesis:
    starts = [FIRST_HOUR + n / 2 for n in range(int(2 * (LAST_HOUR - FIRST_HOUR - length_h)) + 1)]
    variants = [Variant(Effect(shadow=(start, start + length_h)), 1.0) for start in starts]
    name, rate = f"shadow of {length_h} h", LENGTHS_H[length_h]
    return Hypothesis(
        name, "shading", "a shadow", variants, describe, rate, 90, snow_imitates=False
    )


def describe(system: System, effect: Effect) -> Account:
    return "The array is in shade for part of each day.", {}

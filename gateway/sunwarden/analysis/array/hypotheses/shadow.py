"""Something blocks the sun at the same hours each day. The shade map says what to make of it."""

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis, Variant
from sunwarden.analysis.system import System

# How often a shadow comes, by how many hours of the day it takes.
TIMES_A_YEAR = {1.0: 0.15, 1.5: 0.25, 2.0: 0.25, 2.5: 0.2, 3.5: 0.08}
FIRST_HOUR, LAST_HOUR = 6.5, 17.5


def hypotheses(system: System) -> list[Hypothesis]:
    return [_lasting(length_h, rate) for length_h, rate in TIMES_A_YEAR.items()]


def _lasting(length_h: float, times_a_year: float) -> Hypothesis:
    starts = [FIRST_HOUR + n / 2 for n in range(int(2 * (LAST_HOUR - FIRST_HOUR - length_h)) + 1)]
    variants = [Variant(Effect(shadow=(start, start + length_h)), 1.0) for start in starts]
    name = f"shadow of {length_h} h"
    return Hypothesis(
        name, "shading", "a shadow", variants, times_a_year, lasts_days=90, snow_imitates=False
    )

"""Dust gathers day by day, until rain or a cloth takes it off."""

from math import exp

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import LIGHT_STEP, Hypothesis, Variant
from sunwarden.analysis.system import System

CAUSE = "dirt on the modules"
# The share of light lost a day: in any dry spell, and beside a road, a kiln or a desert.
USUAL_RATE, FAST_RATE = 0.003, 0.022


def hypotheses(system: System) -> list[Hypothesis]:
    def spell(name: str, rungs: int, rate: float, times_a_year: float) -> Hypothesis:
        levels = [-LIGHT_STEP * n for n in range(1, rungs + 1)]
        # It begins only on the first rung, and creeps to the others.
        ladder = [Variant(Effect(x), 1 - exp(x), 1.0 if x == levels[0] else 0.0) for x in levels]
        return Hypothesis(
            name,
            "low_output",
            CAUSE,
            ladder,
            times_a_year,
            lasts_days=30,
            creep=(rate / LIGHT_STEP, 0.0),
            snow_imitates=False,
            gradual=rate <= USUAL_RATE,
        )

    # A light sensor beside the array can be as dirty as it is, and then only the sky can tell.
    hidden = [
        Variant(Effect(-0.05 * n, light_blur=0.02, blinds_sensor=True), 1 - exp(-0.05 * n))
        for n in range(5, 15)
    ]
    return [
        spell("dust", rungs=14, rate=USUAL_RATE, times_a_year=6.0),
        spell("fast dust", rungs=28, rate=FAST_RATE, times_a_year=0.7),
        Hypothesis(
            "dust on the sensor too",
            "low_output",
            "dirt on both the modules and the light sensor",
            hidden,
            times_a_year=0.05,
            lasts_days=30,
            creep=(0.15, 0.02),
            snow_imitates=False,
        ),
    ]

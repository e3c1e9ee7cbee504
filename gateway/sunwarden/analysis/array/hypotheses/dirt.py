"""Dust gathers day by day, until rain or a cloth takes it off."""

from math import exp

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.cover import describe
from sunwarden.analysis.array.hypotheses.hypothesis import LIGHT_STEP, Hypothesis, Variant
from sunwarden.analysis.system import System

CAUSE = "dirt on the modules"
# The share of light lost a day: in any dry spell, and beside a road, a kiln or a desert.
USUAL_RATE, FAST_RATE = 0.003, 0.022


def hypotheses(system: System) -> list[Hypothesis]:
    def ladder(rungs: int) -> list[Variant]:
        levels = [-LIGHT_STEP * n for n in range(1, rungs + 1)]
        return [Variant(Effect(x), 1 - exp(x), float(x == levels[0])) for x in levels]

    def spell(name: str, rungs: int, rate: float, times_a_year: float) -> Hypothesis:
        creep = rate / LIGHT_STEP, 0.0
        return Hypothesis(
            name,
            "low_output",
            CAUSE,
            ladder(rungs),
            describe,
            times_a_year,
            30,
            creep=creep,
            snow_imitates=False,
            gradual=rate <= USUAL_RATE,
        )

    # A light sensor beside the array can be as dirty as it is, and then only the sky can tell.
    hidden = [
        Variant(Effect(-0.05 * n, light_blur=0.02, blinds_sensor=True), 1 - exp(-0.05 * n))
        for n in range(5, 15)
    ]
    return [
        spell("dust", 14, USUAL_RATE, 6.0),
        spell("fast dust", 28, FAST_RATE, 0.7),
        Hypothesis(
            "dust on the sensor too",
            "low_output",
            "dirt on both the modules and the light sensor",
            hidden,
            describe,
            0.05,
            30,
            creep=(0.15, 0.02),
            snow_imitates=False,
        ),
    ]

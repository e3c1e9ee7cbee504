"""Something lies on the modules: leaves, a cloth, mud, a fall of ash."""

from math import exp

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import LIGHT_STEP, Hypothesis, Variant
from sunwarden.analysis.system import System

CAUSE = "something lying on the modules"


def hypotheses(system: System) -> list[Hypothesis]:
    slight = [
        Variant(Effect(-LIGHT_STEP * n), 1 - exp(-LIGHT_STEP * n), exp(-n / 16))
        for n in range(2, 33)
    ]
    deep = [
        Variant(Effect(-depth, light_blur=0.07 * depth), 1 - exp(-depth), 0.35)
        for depth in (0.9, 1.05, 1.25, 1.5, 1.8, 2.2, 2.7, 3.3)
    ]
    # Part of a module covered: its bypass diodes conduct, and the voltage wanders with the light.
    patchy = [
        Variant(Effect(light, cells=-0.25, light_blur=0.04 - 0.3 * light, voltage_blur=0.15), 0.25)
        for light in (-0.1, -0.5, -1.2)
    ]
    return [
        Hypothesis("cover", "low_output", CAUSE, slight + deep, times_a_year=0.5, lasts_days=30),
        Hypothesis("patchy cover", "low_output", CAUSE, patchy, times_a_year=0.1, lasts_days=10),
    ]

"""A second fault has come on top of the first, so that both current and voltage are short."""

from sunwarden.analysis.array.effect import Effect, lost_share
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis, Variant
from sunwarden.analysis.system import System

LIGHTS = (-0.25, -0.42, -0.7, -1.1)
CELLS = (-0.1, -0.18, -0.28, -0.4)
DROPS = (0.2, 0.33, 0.5)


def hypotheses(system: System) -> list[Hypothesis]:
    """Under PWM the battery fixes the voltage, and two faults show as one loss of current."""
    if not system.mppt:
        return []
    voltages = [*(Effect(cells=cells) for cells in CELLS), *(Effect(drop=drop) for drop in DROPS)]
    effects = [
        voltage._replace(light=light, light_blur=-0.12 * light, voltage_blur=0.015)
        for voltage in voltages
        for light in LIGHTS
    ]
    return [
        Hypothesis(
            "double",
            "low_output",
            "two faults at once, of which one takes current and one voltage",
            [Variant(effect, lost_share(system, effect)) for effect in effects],
            times_a_year=1.0,
            lasts_days=60,
            creep=(0.0, 0.0),
            snow_imitates=False,
            follows_another=True,
        )
    ]

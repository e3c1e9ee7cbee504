"""A joint is loose or corroded, and the voltage lost grows with the current."""

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import Account, Hypothesis, Variant
from sunwarden.analysis.system import System

# Shares of the rated voltage, lost at the rated current.
DROPS = (0.06, 0.1, 0.135, 0.17, 0.21, 0.25, 0.3, 0.36, 0.43, 0.51, 0.62, 0.8)


def hypotheses(system: System) -> list[Hypothesis]:
    return [
        Hypothesis(
            "joint",
            "high_resistance",
            "a loose or corroded joint",
            [Variant(Effect(drop=drop), drop) for drop in DROPS],
            times_a_year=0.25,
            lasts_days=60,
            describe=describe,
            # Sound wiring, a blocking diode and a generous label can add up to a tenth.
            least=(0.13, 0.16),
            sensor="thermometer",
        )
    ]


def describe(system: System, effect: Effect) -> Account:
    ohms = effect.added_ohm(system)
    return (
        f"The loss grows with current, as through an extra {ohms:.2g} Ω in the array's wiring.",
        {"resistance_ohm": ohms, "array_current_a": system.imp_a, "voltage_ratio": 1 - effect.drop},
    )

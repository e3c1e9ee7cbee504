"""A bypass diode or a module has shorted, and a fixed share of the voltage is gone."""

from math import exp

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import Account, Hypothesis, Variant
from sunwarden.analysis.system import System

DEPTHS = (0.03, 0.05, 0.07, 0.09, 0.115, 0.145, 0.18, 0.22, 0.27, 0.33, 0.405, 0.49, 0.59, 0.7)


def hypotheses(system: System) -> list[Hypothesis]:
    # Most modules have three diodes. Less than one diode's share can only be slow decay.
    one_diode = 1 / (3 * system.config.array.modules_in_series)
    sizes = [(depth, 1 - exp(-depth)) for depth in DEPTHS]
    variants = [
        Variant(Effect(cells=-depth), size, 1.0 if size > 0.8 * one_diode else 0.05)
        for depth, size in sizes
    ]
    return [
        Hypothesis(
            "shorted",
            "modules_shorted",
            "a shorted bypass diode",
            variants,
            times_a_year=0.1,
            lasts_days=90,
            describe=describe,
            least=(0.06, 0.125),
            sensor="thermometer",
        )
    ]


def describe(system: System, effect: Effect) -> Account:
    missing = 1 - exp(effect.cells)
    modules = missing * system.config.array.modules_in_series
    return (
        f"The array has lost {missing:.0%} of its voltage, as if "
        f"{modules:.1f} modules were bypassed.",
        {"voltage_ratio": 1 - missing, "modules_lost": round(modules, 1)},
    )

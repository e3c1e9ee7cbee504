"""An MPPT controller keeps a sound array away from its peak, although power is wanted."""

from math import exp

from sunwarden.analysis.array.effect import Effect, lost_share
from sunwarden.analysis.array.hypotheses.hypothesis import Account, Hypothesis, Variant
from sunwarden.analysis.system import System


def hypotheses(system: System) -> list[Hypothesis]:
    if not system.mppt:
        return []

    def holding(name: str, shares: tuple[float, ...], ambiguous: bool) -> Hypothesis:
        # It does not follow the peak, so its distance from the peak changes with light and heat.
        effects = [Effect(tracker=x, voltage_blur=0.02 + 0.05 * abs(x)) for x in shares]
        return Hypothesis(
            name,
            "tracker_off_mpp",
            "a controller that has stopped tracking",
            [Variant(effect, lost_share(system, effect)) for effect in effects],
            times_a_year=0.04,
            lasts_days=20,
            describe=describe,
            snow_imitates=ambiguous,
            name_waits=ambiguous,
        )

    return [
        holding("tracker high", (0.1, 0.13, 0.16), ambiguous=False),
        holding("tracker low", (-0.2, -0.3, -0.42, -0.56, -0.72), ambiguous=True),
        holding("tracker far low", (-0.92, -1.15, -1.4), ambiguous=False),
    ]


def describe(system: System, effect: Effect) -> Account:
    ratio = exp(effect.tracker)
    return (
        f"The controller holds the array at {ratio:.0%} of its best voltage, although its power "
        "is wanted.",
        {"voltage_ratio": ratio},
    )

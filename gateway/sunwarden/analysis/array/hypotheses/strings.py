"""A fuse or a connector has opened, and the current falls by a whole number of strings."""

from math import exp, log

from sunwarden.analysis.array.effect import Effect
from sunwarden.analysis.array.hypotheses.hypothesis import LIGHT_STEP, Account, Hypothesis, Variant
from sunwarden.analysis.system import System

# A smaller step is lost in a day's error, and any loss is then near some whole number of strings.
LEAST_STEP = 0.11
# Without a light sensor, haze and the seasons make steps of a quarter.
LEAST_NAMED = 0.3
# Each further string that goes at the same time is this much less likely.
TOGETHER = 0.1


def hypotheses(system: System) -> list[Hypothesis]:
    strings = system.config.array.strings
    if 1 / strings < LEAST_STEP:
        return []
    return [_lost(lost, strings) for lost in range(1, min(strings, 4))]


def _lost(lost: int, strings: int) -> Hypothesis:
    share = log(1 - lost / strings)
    # On the very levels that a cover is tried at, so that neither wins by lying nearer the truth.
    nearest = round(-share / LIGHT_STEP)
    levels = [-LIGHT_STEP * n for n in range(nearest - 3, nearest + 6)]
    variants = [Variant(Effect(level - share, share), lost / strings) for level in levels]
    return Hypothesis(
        f"{lost} open",
        "string_open",
        "a disconnected string",
        variants,
        times_a_year=0.25 * TOGETHER ** (lost - 1),
        lasts_days=60,
        describe=describe,
        has_one_size=True,
        least_named=LEAST_NAMED,
    )


def describe(system: System, effect: Effect) -> Account:
    strings = system.config.array.strings
    lost = round(strings * (1 - exp(effect.strings)))
    evidence = {"current_ratio": exp(effect.level), "voltage_ratio": 1.0, "strings_lost": lost}
    return f"No current comes from {lost} of the {strings} strings.", evidence

"""What may be going on. A new fault is a module here with a function `hypotheses`."""

from sunwarden.analysis.array.hypotheses import (
    cover,
    dirt,
    double,
    resistance,
    shadow,
    shorted,
    snow,
    strings,
    tracker,
)
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis
from sunwarden.analysis.system import System


def every(system: System) -> list[Hypothesis]:
    """The faults that this array can have, and snow in the likeness of each."""
    kinds = cover, dirt, strings, shorted, resistance, tracker, double, shadow
    faults = [found for kind in kinds for found in kind.hypotheses(system)]
    return [*faults, *snow.likenesses(faults)]

"""What the belief comes to: each fault's chance and likeliest size, and the array's health."""

from collections import defaultdict
from functools import lru_cache
from itertools import compress
from math import hypot
from operator import not_
from typing import NamedTuple

from sunwarden.analysis.array.belief import NEGLIGIBLE, Belief, Suspect
from sunwarden.analysis.array.effect import Effect, lost_share
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.kalman import NINE_IN_TEN
from sunwarden.analysis.system import System

# The key for every fault but a shadow, taken together.
STEADY = "steady"
# A fault is over only once it is this much smaller than the least that is worth a word.
LINGERING = 0.6
# A step smaller than this many errors of the healthy level is no step.
ERRORS_TO_A_STEP = 3.0
# However unsure that level is, no sound array is this far below its label.
PLAIN_LOSS = 0.3
# The belief is slow to accuse, since a trip has a price. An error bar need not be: for that, a
# loss that is well above the median, by the second figure, is taken to be this much likelier.
UNGUARDED, WELL_ABOVE = 30.0, 0.1
# The belief knows a loss no better than the sizes that it tries.
RUNG_ERROR = 0.02

_lost_share = lru_cache(maxsize=512)(lost_share)


class Assessment(NamedTuple):
    """`serious` and `lingering` are chances by code, and under `STEADY`. `lingering` includes
    sizes a little too small to be serious. `suspects` are those variants, likeliest first."""

    serious: dict[str, float]
    lingering: dict[str, float]
    suspects: list[Suspect]
    # The chance of an array with nothing to speak of.
    well: float

    def odds(self, key: str) -> float:
        """Against an array with nothing to speak of."""
        return (self.lingering.get(key, 0.0) + 1e-12) / (self.well + 1e-12)


def assess(belief: Belief, learned: Learned, level_error: float) -> Assessment:
    serious: dict[str, float] = defaultdict(float)
    lingering: dict[str, float] = defaultdict(float)
    suspects, well = [], belief.sound
    for hypothesis, chances in belief.ladders():
        has_sensor = learned.sensed if hypothesis.sensor == "light" else learned.thermometer
        least = hypothesis.least[0 if has_sensor else 1]
        if hypothesis.sensor == "light":
            least = max(least, min(ERRORS_TO_A_STEP * level_error, PLAIN_LOSS))
        grave = sum(compress(chances, [size >= least for size in hypothesis.sizes]))
        lingers = [size >= LINGERING * least for size in hypothesis.sizes]
        chance = sum(compress(chances, lingers))
        well += sum(compress(chances, map(not_, lingers)))
        for key in ("shading",) if hypothesis.code == "shading" else (hypothesis.code, STEADY):
            lingering[key] += chance
            serious[key] += grave
        if chance > NEGLIGIBLE:
            rungs = compress(zip(hypothesis.variants, chances, strict=True), lingers)
            suspects += [Suspect(hypothesis, variant, p) for variant, p in rungs if p > NEGLIGIBLE]
    suspects.sort(key=lambda suspect: -suspect.chance)
    return Assessment(dict(serious), dict(lingering), suspects, well)


def typical(suspects: list[Suspect], hypothesis: Hypothesis) -> Effect:
    """The mean effect of its variants among the suspects."""
    some = [suspect for suspect in suspects if suspect.hypothesis is hypothesis]
    total = sum(suspect.chance for suspect in some)

    def mean(name: str) -> float:
        return float(sum(getattr(s.variant.effect, name) * s.chance for s in some) / total)

    return Effect(mean("light"), mean("strings"), mean("cells"), mean("drop"), mean("tracker"))


class Health(NamedTuple):
    """The share of its healthy energy that the array gives, shadows apart, and an error that
    holds nine times in ten."""

    share: float
    error: float


def health(system: System, belief: Belief, level_error: float) -> Health:
    losses = [
        (0.0 if s.variant.effect.shadow else _lost_share(system, s.variant.effect), s.chance)
        for s in belief.suspects()
    ]
    losses = sorted([*losses, (0.0, belief.sound)])
    loss = _quantile(losses, 0.5)
    unguarded = [(x, p * UNGUARDED if x > loss + WELL_ABOVE else p) for x, p in losses]
    spread = max(abs(_quantile(unguarded, share) - loss) for share in (0.05, 0.95))
    return Health(1 - loss, hypot(spread, RUNG_ERROR, NINE_IN_TEN * level_error * (1 - loss)))


def _quantile(weighted: list[tuple[float, float]], share: float) -> float:
    left = share * sum(weight for _, weight in weighted)
    for value, weight in weighted:
        left -= weight
        if left <= 0:
            return value
    return weighted[-1][0]

"""What the belief comes to: each fault's chance and likeliest size, and the array's health."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from itertools import compress
from math import exp, hypot
from operator import not_
from typing import NamedTuple

from sunwarden.analysis.array.belief import NEGLIGIBLE, Belief, Suspect
from sunwarden.analysis.array.effect import Effect, lost_share
from sunwarden.analysis.array.memory import Learned, Sightings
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
# An observation speaks for a fault, or against it, if it moves its odds by this factor.
TELLING = exp(1.0)
# The belief is slow to accuse, since a trip has a price. An error bar need not be: for that, a
# fault is taken to be this much likelier.
UNGUARDED = 30.0
# The belief knows a loss no better than the sizes that it tries.
RUNG = 0.02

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
        sharp = learned.sensed if hypothesis.sensor == "light" else learned.thermometer
        least = hypothesis.least[0 if sharp else 1]
        if hypothesis.sensor == "light":
            least = max(least, min(ERRORS_TO_A_STEP * level_error, PLAIN_LOSS))
        grave = sum(compress(chances, map(least.__le__, hypothesis.sizes)))
        lingers = [*map((LINGERING * least).__le__, hypothesis.sizes)]
        chance = sum(compress(chances, lingers))
        well += sum(compress(chances, map(not_, lingers)))
        for key in ("shading",) if hypothesis.code == "shading" else (hypothesis.code, STEADY):
            lingering[key] += chance
            serious[key] += grave
        if chance > NEGLIGIBLE:
            rungs = compress(zip(hypothesis.variants, chances, strict=True), lingers)
            suspects += [Suspect(hypothesis, *rung) for rung in rungs if rung[1] > NEGLIGIBLE]
    suspects.sort(key=lambda suspect: -suspect.chance)
    return Assessment(dict(serious), dict(lingering), suspects, well)


def note_sightings(
    learned: Learned,
    gains: dict[str, float],
    after: Assessment,
    begun_age_s: float,
    age_s: float,
    hours: float,
) -> None:
    """`gains` are the factors by which an observation moved the odds of each fault."""
    sightings, settled = (
        learned.sightings,
        learned.has_settled_curve,
    )
    for key, gain in gains.items():
        run = sightings.get(key)
        if gain > TELLING and run is None:
            sightings[key] = Sightings(
                round(begun_age_s), round(age_s), round(age_s), hours, settled
            )
        elif gain > TELLING and run is not None:
            run.last_age_s, run.hours = round(age_s), round(run.hours + hours, 2)
        elif gain < 1 / TELLING and after.lingering.get(key, 0.0) < 0.3:
            sightings.pop(key, None)


def typical(suspects: Iterable[Suspect]) -> Effect:
    """The mean effect of some variants of one hypothesis."""
    some = list(suspects)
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
    losses = sorted(
        (0.0 if s.variant.effect.shadow else _lost_share(system, s.variant.effect), s.chance)
        for s in belief.suspects()
    )
    losses.append((0.0, belief.sound))
    losses.sort()
    loss = _quantile(losses, 0.5)
    unguarded = [(x, chance * (UNGUARDED if x > loss + 0.1 else 1.0)) for x, chance in losses]
    spread = max(abs(_quantile(unguarded, share) - loss) for share in (0.05, 0.95))
    return Health(1 - loss, hypot(spread, RUNG, NINE_IN_TEN * level_error * (1 - loss)))


def _quantile(weighted: list[tuple[float, float]], share: float) -> float:
    left = share * sum(weight for _, weight in weighted)
    for value, weight in weighted:
        left -= weight
        if left <= 0:
            return value
    return weighted[-1][0]

"""How likely each hypothesis is, given all the days so far: a hidden Markov model.

The array is sound, or on one rung of one hypothesis, and the weather is in a fair or a dull spell.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from math import exp, log
from operator import add, mul, sub
from typing import NamedTuple

from msgspec import Struct

from sunwarden.analysis.array.effect import SOUND, Effect
from sunwarden.analysis.array.hypotheses import snow
from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis, Variant

YEAR_DAYS = 365.0
# The chance, a day, that a fair spell turns dull, and a dull one fair.
TURNS_DULL, TURNS_FAIR = 0.07, 0.12
# The chance, a day, that a fault jumps to another size.
JUMPS = 0.02
# A fault of one size begins under this much dust, which only ever takes light, with this error.
USUAL_DUST, LEAST_LEVEL_ERROR = 0.005, 0.015
# Chances are stored as hundredths of their negative log, up to this.
MOST_RARITY = 3000
NEGLIGIBLE = 1e-4
# A hypothesis that begins less often than this, a day, as snow does in summer, is left out.
RAREST_RATE = 5e-6
_SOUND = "sound"
# A new site is sound, and in a fair spell seven times in ten.
_FIRST_RARITIES = {_SOUND: [36, 120]}


class Odds(Struct):
    """For each hypothesis, its rungs in a fair spell and then in a dull one."""

    rarities: dict[str, list[int]] = {}


class Suspect(NamedTuple):
    hypothesis: Hypothesis
    variant: Variant
    chance: float


class Belief:
    def __init__(self, hypotheses: list[Hypothesis], odds: Odds) -> None:
        self.hypotheses, self.odds = hypotheses, odds
        effects = [SOUND, *(v.effect for h in hypotheses for v in h.variants)]
        self._effects = list(dict.fromkeys(effects))
        place = {effect: n for n, effect in enumerate(self._effects)}
        self._places = {h.name: [place[v.effect] for v in h.variants] for h in hypotheses}
        self._places[_SOUND] = [0]
        self._recall()

    def ladders(self) -> Iterator[tuple[Hypothesis, list[float]]]:
        """The chance of each rung, for the hypotheses that are not out of the question."""
        for hypothesis in self.hypotheses:
            if rungs := self._chances.get(hypothesis.name):
                yield hypothesis, [*map(add, rungs, rungs[len(rungs) // 2 :])]

    def suspects(self) -> Iterator[Suspect]:
        """The variants that are likely enough to matter."""
        for hypothesis, chances in self.ladders():
            if max(chances) > NEGLIGIBLE:
                for variant, chance in zip(hypothesis.variants, chances, strict=True):
                    if chance > NEGLIGIBLE:
                        yield Suspect(hypothesis, variant, chance)

    @property
    def sound(self) -> float:
        return sum(self._chances[_SOUND])

    def advance(self, days: float, frost: float, level_error: float, sensed: bool) -> None:
        """Time passes: faults come, change and go. `level_error` is the healthy level's."""
        chances, jumps = self._chances, _within(JUMPS, days)
        dull = sum(sum(rungs[len(rungs) // 2 :]) for rungs in chances.values())
        broken = sum(sum(chances.get(h.name, ())) for h in self.hypotheses if h.is_hardware)
        spells = 1 - dull, dull
        begun, mended = 0.0, [0.0, 0.0]
        for hypothesis in self.hypotheses:
            rate, ends = _daily_rates(hypothesis, frost, broken, sensed)
            count = len(hypothesis.variants)
            rungs = chances.get(hypothesis.name) or [0.0] * 2 * count
            if rate < RAREST_RATE and sum(rungs) < NEGLIGIBLE:
                chances.pop(hypothesis.name, None)
                continue
            begins, stays = _within(rate, days), 1 - _within(ends, days)
            begun += begins
            entry, moved = _entry(hypothesis, level_error), []
            for n, ladder in enumerate((rungs[:count], rungs[count:])):
                total = sum(ladder)
                mended[n] += total * (1 - stays)
                arriving, kept = begins * spells[n] + total * stays * jumps, stays * (1 - jumps)
                pairs = zip(_creep(ladder, hypothesis.creep, days), entry, strict=True)
                moved.append([kept * old + arriving * new for old, new in pairs])
            chances[hypothesis.name] = _turn_weather(moved[0], moved[1], days)
        spared = max(0.0, 1 - begun)
        fair, dull = (spared * old + new for old, new in zip(chances[_SOUND], mended, strict=True))
        chances[_SOUND] = _turn_weather([fair], [dull], days)

    def observe(self, likelihoods: Callable[[list[Effect]], Iterable[list[float]]]) -> None:
        """Weigh in how likely an observation is under each effect, in each kind of spell."""
        live = sorted({place for name in self._chances for place in self._places[name]})
        found = likelihoods([self._effects[place] for place in live])
        fair, dull = (dict(zip(live, values, strict=True)) for values in found)
        for name, rungs in self._chances.items():
            places = self._places[name]
            likely = [*map(fair.__getitem__, places), *map(dull.__getitem__, places)]
            self._chances[name] = [*map(mul, rungs, likely)]
        self._remember()

    def assume(self, holds: Callable[[Hypothesis, Variant], bool], chance: float) -> None:
        """Give those variants this chance in all, and the rest of it to a sound array."""
        chosen = {h.name: [holds(h, v) for v in h.variants] * 2 for h in self.hypotheses}
        count = sum(map(sum, chosen.values()))
        for name, flags in chosen.items():
            self._chances[name] = [chance / count if flag else 0.0 for flag in flags]
        self._chances[_SOUND] = [(1 - chance) / 2] * 2
        self._remember()

    def dismiss(self, code: str) -> None:
        """What was suspected under this code is now explained, and the array is otherwise sound."""
        for hypothesis in self.hypotheses:
            if hypothesis.code == code:
                rungs, half = self._chances.pop(hypothesis.name, []), len(hypothesis.variants)
                self._chances[_SOUND][0] += sum(rungs[:half])
                self._chances[_SOUND][1] += sum(rungs[half:])
        self._remember()

    def _remember(self) -> None:
        total = sum(map(sum, self._chances.values()))
        least = total * exp(-MOST_RARITY / 100)
        self.odds.rarities = {
            name: [round(-100 * log(x / total)) if x > least else MOST_RARITY for x in rungs]
            for name, rungs in self._chances.items()
            if max(rungs) > least or name == _SOUND
        }
        self._recall()

    def _recall(self) -> None:
        """Work from what is stored, so that a restart changes nothing."""
        stored = self.odds.rarities or _FIRST_RARITIES
        self._chances: dict[str, list[float]] = {}
        for name, places in self._places.items():
            if name in stored:
                rungs, size = [exp(-0.01 * x) for x in stored[name]], 2 * len(places)
                # Another release may have had another ladder.
                self._chances[name] = rungs if len(rungs) == size else [sum(rungs) / size] * size


def _within(rate: float, days: float) -> float:
    return 1 - exp(-rate * days)


def _daily_rates(
    hypothesis: Hypothesis, frost: float, broken: float, sensed: bool
) -> tuple[float, float]:
    """At which it begins and ends. `broken` is the chance that the hardware has a fault."""
    begins, ends = hypothesis.times_a_year / YEAR_DAYS, 1 / hypothesis.lasts_days
    if hypothesis.variants[0].effect.blinds_sensor and not sensed:
        return 0.0, ends
    if hypothesis.follows_another:
        begins *= broken
    if hypothesis.is_snow:
        return begins * frost, ends + (1 - frost) ** 2 / snow.MELTS_IN_DAYS
    return begins, ends


def _entry(hypothesis: Hypothesis, level_error: float) -> list[float]:
    """The chance of each rung, for a fault that has just begun."""
    if not hypothesis.has_one_size:
        return hypothesis.shares
    error = max(level_error, LEAST_LEVEL_ERROR)
    offsets = (variant.effect.light + USUAL_DUST for variant in hypothesis.variants)
    weights = [exp(-0.5 * (offset / error) ** 2) for offset in offsets]
    total = sum(weights)
    return [weight / total for weight in weights]


def _creep(ladder: list[float], rates: tuple[float, float], days: float) -> list[float]:
    steps = 1 + int(1.5 * sum(rates) * days)
    on, back = rates[0] * days / steps, rates[1] * days / steps
    for _ in range(steps):
        flows = [0.0, *(on * a - back * b for a, b in pairwise(ladder)), 0.0]
        ladder = [*map(add, ladder, map(sub, flows, flows[1:]))]
    return ladder


def _turn_weather(fair: list[float], dull: list[float], days: float) -> list[float]:
    to_dull, to_fair = _within(TURNS_DULL, days), _within(TURNS_FAIR, days)
    flows = [to_dull * a - to_fair * b for a, b in zip(fair, dull, strict=True)]
    return [*map(sub, fair, flows), *map(add, dull, flows)]

"""From the belief about the array to the fault that people are told of."""

from collections import defaultdict
from dataclasses import replace

from sunwarden.analysis.advice import ADVICE, SNOW_ADVICE, cost, finding
from sunwarden.analysis.array.assessment import STEADY, Assessment, typical
from sunwarden.analysis.array.belief import Suspect
from sunwarden.analysis.array.effect import lost_share
from sunwarden.analysis.array.hypotheses import cover
from sunwarden.analysis.array.hypotheses.hypothesis import describe_loss
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.decide.faults import Faults
from sunwarden.analysis.reading import When
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S
from sunwarden.sdk import Finding, Severity

# The code of a loss whose cause has no name yet.
VAGUE = "low_output"
# At most one of these shows at a time. A shadow comes and goes beside them.
STEADY_CODES = ("string_open", "modules_shorted", "high_resistance", "tracker_off_mpp", VAGUE)
ARRAY_CODES = frozenset((*STEADY_CODES, "shading", "no_output"))
# The chance that something is wrong, to say so, and below which it is over.
SURE, OVER = 0.97, 0.1
# While a named fault's own chance is below this, its words are left as they were.
WAVERING = 0.5
# A name is given when it has this share of that chance. A cause is listed from the second.
WELL_AHEAD, POSSIBLE = 0.85, 0.05
# A loss must show for this long, and have cost as much as this many hours of the whole array.
LEAST_HOURS, LEAST_COST_H = 2.9, 0.9
# Diodes, joints and fuses do not mend themselves, and dips of a day or two do. So their names
# wait for a third day.
THIRD_DAY_S = 49 * HOUR_S
# Shares of the array's energy: a loss that is critical, and one that is if the battery suffers.
CRIPPLING, STARVING = 0.65, 0.25
# A joint that drops this share of the rated voltage is hot enough to burn.
BURNING = 0.5


class Naming:
    def __init__(self, system: System, faults: Faults) -> None:
        self.system, self.faults = system, faults

    def decide(
        self, found: Assessment, learned: Learned, now: When, usual_wh: float | None
    ) -> None:
        faults, run = self.faults, learned.sightings.get(STEADY)
        showing = next(filter(faults.shows, STEADY_CODES), None)
        if showing and run is None and found.lingering.get(STEADY, 0.0) < OVER:
            faults.weigh(Sign(showing, None, followed=True), now, 0.0)
        named = None if showing == VAGUE else showing
        stands = self._stands(named, found, learned, now)
        suspects = [suspect for suspect in found.suspects if not suspect.variant.effect.shadow]
        if run is None or found.serious.get(STEADY, 0.0) < SURE:
            return
        if run.hours < LEAST_HOURS or run.hours * suspects[0].variant.size < LEAST_COST_H:
            return
        code = named if named and stands else self._name(found, learned, now)
        if code == VAGUE and faults.shows("no_output"):
            return
        if code != VAGUE and found.serious.get(code, 0.0) < WAVERING:
            return
        if named and named != code:
            faults.clear(named, f"Now named as {code}")
        if code != VAGUE and VAGUE in faults.active:
            faults.clear(VAGUE, f"Now named as {code}")
        if code == VAGUE:
            told = self._vague(suspects, usual_wh)
        else:
            told = self._named(code, suspects, usual_wh)
        if named and named != code:
            advice = f"{told.advice} It showed as {named} before: check that too."
            told = replace(told, advice=advice)
        faults.weigh(Sign(code, told, since_age_s=run.since_age_s, followed=True), now, 0.0)

    def _stands(self, named: str | None, found: Assessment, learned: Learned, now: When) -> bool:
        """Whether a name is kept: it is as slow to lose as to earn, however the belief wavers."""
        if named is None or found.lingering.get(named, 0.0) > OVER:
            learned.refuted_age_s = None
        elif learned.refuted_age_s is None:
            learned.refuted_age_s = now.age_s
        return now.age_s - (learned.refuted_age_s or now.age_s) < THIRD_DAY_S

    def _name(self, found: Assessment, learned: Learned, now: When) -> str:
        code = max(STEADY_CODES, key=lambda code: found.serious.get(code, 0.0))
        run = learned.sightings.get(code)
        if run is None or found.serious[code] < WELL_AHEAD * found.serious[STEADY]:
            return VAGUE
        hypothesis, variant, _ = next(s for s in found.suspects if s.hypothesis.code == code)
        plain_step = variant.size >= hypothesis.least_named and run.on_settled_curve
        if hypothesis.least_named and not (learned.sensed or plain_step):
            return VAGUE
        if code in self.faults.active or not hypothesis.name_waits:
            return code
        shows_still = run.last_age_s == round(now.age_s)
        return code if shows_still and run.last_age_s - run.first_age_s >= THIRD_DAY_S else VAGUE

    def _named(self, code: str, suspects: list[Suspect], usual_wh: float | None) -> Finding:
        leader = next(s.hypothesis for s in suspects if s.hypothesis.code == code)
        effect = typical(suspects, leader)
        message, evidence = leader.describe(self.system, effect)
        loss = lost_share(self.system, effect)
        told = finding(code, message, **evidence, **cost(loss, usual_wh, self.system.rated_w))
        return replace(told, severity="critical" if effect.drop > BURNING else self._severity(loss))

    def _vague(self, suspects: list[Suspect], usual_wh: float | None) -> Finding:
        """What it could be, and the advice for the likeliest, which is what to check first."""
        causes, codes = _possible(suspects, "cause"), _possible(suspects, "code")
        leader = next(s.hypothesis for s in suspects if s.hypothesis.cause == causes[0])
        effect = typical(suspects, leader)
        loss = lost_share(self.system, effect)
        if VAGUE not in codes:
            # The name has not been earned, so a plain loss is still possible.
            causes, codes = [*causes, cover.CAUSE], [*codes, VAGUE]
        message, evidence = describe_loss(self.system, effect)
        told = finding(
            VAGUE,
            f"{message} {_could_be(causes)}",
            **evidence,
            candidates=",".join(codes),
            **cost(loss, usual_wh, self.system.rated_w),
        )
        if leader.is_snow:
            return replace(told, advice=SNOW_ADVICE, severity=self._severity(min(loss, CRIPPLING)))
        if leader.code != VAGUE:
            advice = f"First ask if anything lies on the modules. {ADVICE[leader.code][1]}"
            told = replace(told, advice=advice)
        return replace(told, severity=self._severity(loss))

    def _severity(self, loss: float) -> Severity:
        starving = loss > STARVING and self.faults.shows("battery_deep_discharge")
        return "critical" if loss > CRIPPLING or starving else "warning"


def _could_be(causes: list[str]) -> str:
    if len(causes) == 1:
        return f"It looks like {causes[0]}."
    return f"It could be {', '.join(causes[:-1])} or, less likely, {causes[-1]}."


def _possible(suspects: list[Suspect], attribute: str) -> list[str]:
    """The hypotheses' codes or causes that are still possible, likeliest first."""
    chances: dict[str, float] = defaultdict(float)
    for suspect in suspects:
        chances[getattr(suspect.hypothesis, attribute)] += suspect.chance
    least = POSSIBLE * sum(chances.values())
    possible = [name for name, chance in chances.items() if chance >= least]
    return sorted(possible, key=lambda name: -chances[name])

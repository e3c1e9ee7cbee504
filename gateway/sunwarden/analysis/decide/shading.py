"""When a suspected shadow goes on the shade map, and what people are told of that map."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

from sunwarden.analysis.advice import cost, finding
from sunwarden.analysis.array.assessment import Assessment
from sunwarden.analysis.array.effect import Shadow
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.array.shade import ShadeMap
from sunwarden.analysis.decide.naming import SURE
from sunwarden.analysis.reading import When
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv import sun
from sunwarden.pv.units import HOUR_S

# A shadow is one that has come back on another day.
COMES_BACK_S = 18 * HOUR_S
# Shares of the day's energy. Less than the first may be the sensors' own disagreement.
WORTH_A_WORD, WORTH_A_TRIP = 0.015, 0.03
# A shadow's times are told to the nearest quarter of an hour.
TOLD_TO_S = 900


def proved(found: Assessment, learned: Learned) -> Shadow | None:
    """The solar hours of a shadow that is now beyond doubt."""
    run = learned.sightings.get("shading")
    if run is None or found.serious.get("shading", 0.0) < SURE:
        return None
    shadow = next(s.variant.effect.shadow for s in found.suspects if s.variant.effect.shadow)
    if not learned.sensed:
        # Overcast at the same hours is no shadow: the sun must have shone on the rest of the day.
        return shadow if learned.has_settled_curve and learned.shade.has_recurred(shadow) else None
    came_back = run.last_age_s - run.first_age_s >= COMES_BACK_S
    return shadow if came_back or learned.shade.has_recurred(shadow) else None


def sign(
    system: System,
    shade: ShadeMap,
    now: When,
    since_age_s: float | None,
    usual_wh: float | None,
    known: bool,
) -> Sign:
    """Hills are no fault. `known` says that people have been told of a shadow already."""
    shadows, loss = list(shade.shadows("new", "old")), shade.lost_share("new", "old")
    if not shadows or (loss < WORTH_A_WORD and not known):
        return Sign("shading", None, followed=True)
    hours = " and ".join(_say_when(system, shadow, now) for shadow in shadows)
    left = min(patch.share for patch in shade.patches.values() if patch.shade in ("new", "old"))
    told = finding(
        "shading",
        f"The array is in shade each day {hours}.",
        power_ratio=left,
        hours=sum(end - start for start, end in shadows),
        **cost(loss, usual_wh, system.rated_w),
    )
    if not any(shade.shadows("new")):
        told = replace(told, severity="info", message=f"{told.message} It was so from the start.")
    elif shade.lost_share("new") < WORTH_A_TRIP:
        told = replace(told, severity="info")
    return Sign("shading", told, since_age_s=since_age_s, followed=True)


def _say_when(system: System, shadow: Shadow, now: When) -> str:
    """By the site's own clocks, whatever the logger's says."""
    site = system.config.site
    if not now.trusted or site.latitude is None or site.longitude is None:
        start, end = (f"{int(hour):02d}:{round(hour % 1 * 60):02d}" for hour in shadow)
        return f"from about {start} to {end}, by the sun"
    midnight = now.time - sun.position(now.time, site.latitude, site.longitude).solar_hour * HOUR_S
    times = (round((midnight + hour * HOUR_S) / TOLD_TO_S) * TOLD_TO_S for hour in shadow)
    first, last = (datetime.fromtimestamp(time, ZoneInfo(site.timezone)) for time in times)
    return f"from about {first:%H:%M} to {last:%H:%M}"

"""Picking the clear sky out of a day, to teach the clear-day curve."""

from statistics import median

from sunwarden.analysis import kalman
from sunwarden.analysis.array import weather
from sunwarden.analysis.array.by_sky import SLOT_WEIGHT, THIN_VEIL, SkyEvidence
from sunwarden.analysis.array.envelope import START, START_ERROR, Season

# So many calm slots show the shape of a clear day, and so many lit ones make a whole day's worth.
LEAST_CALM, WHOLE_DAY = 5, 4.0
# Fewer calm slots in a row are no run.
LEAST_RUN = 3
# Between calm slots, a wrong curve makes smaller steps than this, and a shadow larger ones.
CALM_STEP = 0.22
# A slot this far from the rest of its day was in no clear sky, whatever its neighbours were.
FREAK_BEYOND = 0.35
# A day teaches nothing of the level, nor a slot of anything, unless it is this likely to have
# reached the clear sky.
LEAST_SURE, LEAST_SURE_SLOT = 0.1, 0.3


def learn(sky: SkyEvidence, level: float | None, season: Season, frost: float) -> None:
    """`level` is where the array is believed to be, with its dust; `None` if it may be faulty,
    and then only the day's shape is learned."""
    envelope, smooth = sky.envelope, _smooth_runs(sky)
    found, sure = sky.likeliest_level(level or 0.0), 0.0
    if smooth:
        values = [sky.slots[n].value for n in smooth]
        found = median(values)
        envelope.note_misfit(1.5 * median(abs(value - found) for value in values))
    if _refutes_curve(sky, found, bool(smooth), frost):
        envelope.reopen(found)
        sure = 1.0
    elif level is not None and (envelope.is_settled or _is_plausible(sky, found)):
        clear, veiled = sky.at_level(round(level, 2), 0.0)
        sure = clear / (clear + veiled + 1e-12)
    rows, lit = _clear_slots(sky, found, smooth)
    days = min(1.0, lit / WHOLE_DAY) * sure
    if rows and (smooth or days > LEAST_SURE):
        rows = envelope.learn_shape(rows)
    if rows and days > LEAST_SURE:
        envelope.note_scatter(((found - (level or 0.0)) / sky.error) ** 2, days)
        envelope.smooth_days += bool(smooth)
        envelope.learn_level(rows, days, season, frost)


def _smooth_runs(sky: SkyEvidence) -> set[int]:
    """The slots of long, calm and bright runs. Only a clear sky makes those, wherever the curve
    may think that it lies. A run at another level than the longest is a shadow's, or a veil's."""
    runs: list[list[int]] = []
    for n, slot in enumerate(sky.slots):
        if not slot.calm:
            continue
        follows = runs and runs[-1][-1] == n - 1
        if follows and abs(slot.value - sky.slots[n - 1].value) < CALM_STEP:
            runs[-1].append(n)
        else:
            runs.append([n])
    tops = {run[0]: max(sky.slots[n].value for n in run) for run in runs if len(run) >= LEAST_RUN}
    least = max(THIN_VEIL, max(tops.values(), default=0.0) - CALM_STEP)
    smooth = {n for run in runs if tops.get(run[0], least) > least for n in run}
    return smooth if len(smooth) >= LEAST_CALM else set()


def _refutes_curve(sky: SkyEvidence, found: float, smooth: bool, frost: float) -> bool:
    """Whether the day shows that what was taken for a clear sky was not."""
    if found > 2 * sky.error:
        reached = sum(slot.value > found / 2 for slot in sky.slots)
        return reached >= LEAST_CALM and frost < 0.5 and (smooth or not sky.envelope.smooth_days)
    clear_and_low = smooth and found < -sky.error
    return clear_and_low and _is_plausible(sky, found) and not sky.envelope.is_settled


def _is_plausible(sky: SkyEvidence, found: float) -> bool:
    """Whether a sound array could be at this level. With no plane given, it could be lower."""
    errors = 2 if sky.system.plane else 3.5
    return sky.envelope.level + found > START - errors * START_ERROR


def _clear_slots(
    sky: SkyEvidence, level: float, smooth: set[int]
) -> tuple[list[kalman.Row], float]:
    """Each slot that was in the sun, weighted by how surely; and how many of those there were."""
    forward, backward = weather.passes([weather.explain(slot, level) for slot in sky.slots])
    rows: list[kalman.Row] = []
    lit = 0.0
    for n, (slot, at) in enumerate(zip(sky.slots, sky.clears, strict=True)):
        skies = weather.joined(forward[n + 1], backward[n + 1])
        sharp, loose = (1.0, 0.0) if n in smooth else (x / sum(skies) for x in skies[:2])
        freak = n not in smooth and abs(slot.value - level) > FREAK_BEYOND + 2 * slot.error
        held_back = slot.at_least and slot.value < level
        if freak or held_back or sharp + loose < LEAST_SURE_SLOT:
            continue
        lit += sharp + 0.5 * loose
        own, wide = sharp / slot.error**2, loose / (slot.error**2 + weather.BROKEN_ERROR**2)
        # Outside a smooth run, even a calm slot may be lit by the clouds around it.
        cloudy = 0.0 if n in smooth else 1.0
        variance = 1 / (SLOT_WEIGHT * (own + wide))
        rows.append(((*at.sensitivity, cloudy), slot.value - cloudy * slot.broken, variance))
    return rows, lit

"""The one rule for whether a step between two samples is a gap."""

from collections.abc import Sequence

from sunwarden.pv.units import HOUR_S

# A step as short as the first is never a gap, and one longer than the second always is.
SHORT_STEP_S, LONGEST_STEP_S = 330.0, 1.5 * HOUR_S
# Between those, one missed sample is bridged and two are not.
MOST_USUAL_STEPS = 2.5
STEPS_REMEMBERED = 6
# The newest sample is late once this many intervals have passed, and time to read and store it.
LATE_INTERVALS, LATE_SLACK_S = 3, 120.0


def longest_step_s(recent_steps_s: Sequence[float]) -> float:
    """The longest step that would be no gap, after these."""
    if not recent_steps_s:
        return LONGEST_STEP_S
    # The second longest: one may have been a gap, and a log may have extra rows between.
    usual_s = sorted(recent_steps_s)[-2:][0]
    return min(max(MOST_USUAL_STEPS * usual_s, SHORT_STEP_S), LONGEST_STEP_S)


def take_step(step_s: float, recent_steps_s: list[float]) -> float:
    """Note the step. Returns the seconds that the sample after it stands for: none after a gap."""
    unbroken = step_s <= SHORT_STEP_S or step_s <= longest_step_s(recent_steps_s)
    recent_steps_s.append(round(step_s))
    del recent_steps_s[:-STEPS_REMEMBERED]
    return step_s if unbroken and step_s > 0 else 0.0


def is_late(age_s: float, interval_s: float) -> bool:
    """Whether a running gateway should have stored another sample by now."""
    return age_s > LATE_INTERVALS * interval_s + LATE_SLACK_S

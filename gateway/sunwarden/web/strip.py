"""A site's last month as a row of bars, each as tall as that day's energy."""

from collections.abc import Mapping

from sunwarden.fleet.strips import Glance
from sunwarden.web.trends import SURELY_BELOW_PCT

STEP, HEIGHT, LEAST_HEIGHT = 5, 24, 3
# A battery that has not filled for this many days is worth a colour.
UNFILLED_DAYS = 5
# So is a day with this share of the best one's energy, on which no health can be known.
NEXT_TO_NOTHING = 0.02


def bars(days: Mapping[int, Glance]) -> dict[str, str]:
    """An SVG path for each tone. A day with no record leaves a gap."""
    most_wh = max((day.array_energy_wh or 0.0 for day in days.values()), default=0.0)
    paths: dict[str, str] = {}
    for place, day in sorted(days.items()):
        if day.array_energy_wh is not None or day.blackout_h or day.days_since_full is not None:
            share = max(0.0, day.array_energy_wh or 0.0) / most_wh if most_wh > 0 else 0.0
            room, tone = HEIGHT - LEAST_HEIGHT, _tone(day, most_wh)
            top = room - round(room * share)
            paths[tone] = f"{paths.get(tone, '')}M{place * STEP + 2} {HEIGHT}V{top}"
    return paths


def _tone(day: Glance, most_wh: float) -> str:
    if day.blackout_h:
        return "dark"
    health_pct = 100.0 if day.array_health_pct is None else day.array_health_pct
    weak = health_pct + (day.array_health_error_pct or 0.0) < SURELY_BELOW_PCT
    weak |= day.array_energy_wh is not None and day.array_energy_wh <= NEXT_TO_NOTHING * most_wh
    return "weak" if weak or (day.days_since_full or 0) >= UNFILLED_DAYS else "sound"

"""Whether a longitude and a time zone can be of the same place."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sunwarden.sdk import Problem

# How far winter clocks are from the sun. They are 3.1 hours ahead of it in the far west of China,
# and nowhere much more than an hour behind.
MOST_AHEAD_H, MOST_BEHIND_H = 3.25, 2.0
# A clock over SUSPECT_H from the sun is doubted too, if the longitude's other sign would bring it
# within FITS_H. Western Sahara, which must pass though the other sign fits, has 2.1 hours.
SUSPECT_H, FITS_H = 2.25, 1.25
# Antarctic bases keep the time of the port that supplies them.
ANTARCTIC = -60.0
# People choose these on purpose, wherever they are.
_UNIVERSAL = {"UTC", "UCT", "Universal", "Zulu", "GMT", "GMT0", "GMT+0", "GMT-0", "Greenwich"}


def disagreement(longitude: float, timezone: str, latitude: float | None) -> Problem | None:
    if timezone.removeprefix("Etc/") in _UNIVERSAL or (latitude or 0.0) < ANTARCTIC:
        return None
    winter_h = min(seasonal_offsets_h(timezone))
    # A whole day apart, as across the date line, is no distance at all.
    ahead_h, flipped_h = ((winter_h - east / 15 + 12) % 24 - 12 for east in (longitude, -longitude))
    suspect = abs(ahead_h) > SUSPECT_H and abs(flipped_h) < FITS_H
    if _is_possible(ahead_h) and not suspect:
        return None
    remedy = "Check both. East is positive, and west negative."
    if _is_possible(flipped_h):
        remedy = f"Should longitude be {-longitude:g}? East is positive, and west negative."
    both = f"longitude {longitude:g} and the time zone {timezone}"
    return Problem(f"{both} are {abs(ahead_h):.0f} hours apart", remedy, fatal=False)


def seasonal_offsets_h(timezone: str) -> tuple[float, ...]:
    """How far the zone is ahead of UTC in January and in July."""
    days = (datetime(2026, month, 15, tzinfo=ZoneInfo(timezone)) for month in (1, 7))
    return tuple((day.utcoffset() or timedelta()) / timedelta(hours=1) for day in days)


def _is_possible(ahead_h: float) -> bool:
    return -MOST_BEHIND_H <= ahead_h <= MOST_AHEAD_H

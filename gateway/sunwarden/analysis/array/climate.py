"""The weather that a place can expect, for sites with no thermometer to tell."""

from math import cos, exp, pi

from sunwarden.pv.units import DAY_S
from sunwarden.sdk import Site

# A rough fit to the earth's zonal means at sea level. Single places lie some 5 °C either side.
TROPICAL_C, TROPICS_END, COOLING_PER_DEGREE = 27.0, 20.0, 0.63
SWING_PER_DEGREE = {"north": 0.26, "south": 0.17}
COOLING_PER_M = 0.0055
# The coldest day of the northern year, counted from 1 January.
COLDEST_DAY = 18
YEAR_DAYS = 365.2425
# Daylight is this much warmer than the mean of day and night.
DAYTIME_C = 3.0
# Snow is as likely as not at this daytime temperature.
THAW_C = 5.0
# How gradually it becomes unlikely: by a thermometer, and by the climate, which is less sure.
MEASURED_SPREAD_C, CLIMATE_SPREAD_C = 1.5, 3.0


def daytime_air_c(site: Site, time: float | None, day_length_h: float | None) -> float | None:
    """The season is by the date if there is one, and else by the length of the day."""
    latitude = site.latitude
    if latitude is None:
        # Only a high latitude's winter has short days: 9 hours at 45°, where it then freezes.
        return None if day_length_h is None else min(TROPICAL_C, 7.0 * (day_length_h - 9.0))
    mean_c = TROPICAL_C - COOLING_PER_DEGREE * max(0.0, abs(latitude) - TROPICS_END)
    swing_c = SWING_PER_DEGREE["north" if latitude > 0 else "south"] * abs(latitude)
    if time is not None:
        winter = cos(2 * pi * (time / DAY_S - COLDEST_DAY) / YEAR_DAYS)
        winter *= 1 if latitude > 0 else -1
    elif day_length_h is not None:
        shortest_by_h = max(1.0, abs(latitude) / 14)
        winter = max(-1.0, min(1.0, (12.2 - day_length_h) / shortest_by_h))
    else:
        winter = 0.0
    return mean_c - COOLING_PER_M * site.altitude_m - swing_c * winter + DAYTIME_C


def frost(measured_c: float | None, usual_c: float | None) -> float:
    """The chance that snow could lie. A thermometer outranks the climate."""
    if measured_c is not None:
        excess = (measured_c - THAW_C) / MEASURED_SPREAD_C
    elif usual_c is not None:
        excess = (usual_c - THAW_C) / CLIMATE_SPREAD_C
    else:
        return 0.0
    return 1 / (1 + exp(min(excess, 50.0)))

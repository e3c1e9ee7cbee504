"""Where the emulated array stands, with sensible values for what the home leaves out."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sunwarden.pv.sun import Plane, clear_sky, on_plane, position
from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.sdk import Home

DEFAULT_LATITUDE = 15.0
LEAST_TILT = 10.0
# 20 March, 21 June and 21 December 2025.
SEASONS_UNIX_S = (1742428800, 1750464000, 1766275200)


class Place(NamedTuple):
    latitude: float
    longitude: float
    altitude_m: float
    plane: Plane

    @classmethod
    def of(cls, home: Home) -> "Place":
        """By default: the tropics, on the time zone's meridian, facing the equator."""
        site, array = home.site, home.array
        latitude = DEFAULT_LATITUDE if site.latitude is None else site.latitude
        longitude = _meridian(site.timezone) if site.longitude is None else site.longitude
        tilt = max(LEAST_TILT, abs(latitude)) if array.tilt is None else array.tilt
        equator = 180.0 if latitude >= 0 else 0.0
        azimuth = equator if array.azimuth is None else array.azimuth
        return cls(latitude, longitude, site.altitude_m, Plane.facing(tilt, azimuth))

    def sun_hours(self) -> list[float]:
        """The kWh/m² of a clear day on the array, at an equinox and at each solstice."""
        return [
            sum(self._clear_w_m2(day + HOUR_S * hour) for hour in range(24)) / 1000
            for day in SEASONS_UNIX_S
        ]

    def _clear_w_m2(self, unix_s: float) -> float:
        sun = position(unix_s, self.latitude, self.longitude)
        return sum(on_plane(clear_sky(sun, self.altitude_m), sun, self.plane))


def _meridian(timezone: str) -> float:
    zone = ZoneInfo(timezone)
    offsets = (datetime.fromtimestamp(day, zone).utcoffset() for day in SEASONS_UNIX_S)
    winter_s = min(offset.total_seconds() for offset in offsets if offset is not None)
    return winter_s / (DAY_S / 360)

"""Light, heat and wind at the array: invented from a seed, or taken from a recording."""

from math import cos, tau
from typing import NamedTuple

from sunwarden.pv.sun import Sky, Sun, clear_sky, on_plane, position
from sunwarden.pv.units import DAY_S
from sunwarden_plugins.emulator.numeric import Wander
from sunwarden_plugins.emulator.place import Place
from sunwarden_plugins.emulator.recording import Recording

YEAR_S = 365.2422 * DAY_S
# Counted from 1 January. The seasons lag the sun by about a month.
WARMEST_NORTH_S = 203 * DAY_S
WARMEST_HOUR = 15.0
# The part of the range of `_gaps` over which the edge of a cloud crosses the sun.
CLOUD_EDGE = 0.12


class Outdoors(NamedTuple):
    """Irradiance is in the plane of the array, and `incidence` is the cosine of the sun's angle."""

    direct_w_m2: float
    diffuse_w_m2: float
    incidence: float
    air_temp_c: float
    wind_m_s: float
    solar_hour: float


class Weather:
    """The weather as a function of time alone, so a step of the clock leaves nothing behind."""

    def __init__(self, place: Place, clouds: float, seed: int, recording: Recording | None) -> None:
        self._place = place
        self._clouds = clouds
        self._recording = recording
        self._fronts = Wander(f"{seed} fronts", 61_000)
        self._gaps = Wander(f"{seed} gaps", 530)
        self._thickness = Wander(f"{seed} thickness", 4_700)
        self._warmth = Wander(f"{seed} warmth", 170_000)
        self._wind = Wander(f"{seed} wind", 2_900)
        beyond_tropics = max(0.0, abs(place.latitude) - 15)
        self._mean_c = 27 - 0.42 * beyond_tropics - 0.005 * place.altitude_m
        self._season_c = max(-12.0, min(12.0, 0.23 * place.latitude))

    def at(self, unix_s: float) -> Outdoors:
        place = self._place
        sun = position(unix_s, place.latitude, place.longitude)
        air_c = None
        if self._recording is not None:
            poa, air_c = self._recording.at(unix_s)
            direct, diffuse = self._split(poa, sun)
        elif sun.up > 0:
            direct, diffuse = on_plane(self._sky(unix_s, sun), sun, place.plane)
        else:
            direct = diffuse = 0.0
        if air_c is None:
            air_c = self._air_c(unix_s, sun.solar_hour)
        wind = 0.5 + 1.5 * self._wind.at(unix_s)
        return Outdoors(direct, diffuse, place.plane.incidence(sun), air_c, wind, sun.solar_hour)

    def _sky(self, unix_s: float, sun: Sun) -> Sky:
        """Clouds hide the sun for part of the time, and scatter light all of the time."""
        clear = clear_sky(sun, self._place.altitude_m)
        spread = 7 * self._clouds * (1 - self._clouds)
        cover = min(1.0, self._clouds + spread * (self._fronts.at(unix_s) - 0.5))
        if cover <= 0:
            return clear
        depth = (cover * (1 + CLOUD_EDGE) - self._gaps.at(unix_s)) / CLOUD_EDGE
        dni = clear.dni_w_m2 * (1 - 0.3 * cover) * (1 - max(0.0, min(1.0, depth)))
        # Broken clouds are lit from the side, and brighter than an overcast.
        brightness = 0.12 + 0.28 * self._thickness.at(unix_s) + 0.6 * (1 - cover)
        scattered = clear.ghi_w_m2 * brightness
        dhi = clear.dhi_w_m2 * (1 - cover) + scattered * cover
        return Sky(dni * sun.up + dhi, dni, dhi)

    def _split(self, poa_w_m2: float, sun: Sun) -> tuple[float, float]:
        """Light beyond a clear sky's diffuse part is direct, up to a clear sky's direct part."""
        most, diffuse = on_plane(clear_sky(sun, self._place.altitude_m), sun, self._place.plane)
        direct = max(0.0, min(most, poa_w_m2 - diffuse))
        return direct, poa_w_m2 - direct

    def _air_c(self, unix_s: float, solar_hour: float) -> float:
        return (
            self._mean_c
            + self._season_c * cos(tau * (unix_s - WARMEST_NORTH_S) / YEAR_S)
            + (6 - 3 * self._clouds) * cos(tau * (solar_hour - WARMEST_HOUR) / 24)
            + 6 * (self._warmth.at(unix_s) - 0.5)
        )

"""Where the sun is, and what a clear sky gives on a tilted plane."""

from functools import lru_cache
from math import acos, asin, atan2, cos, degrees, exp, pi, radians, sin, tan
from typing import NamedTuple

from sunwarden.pv.units import DAY_S, HOUR_S

SOLAR_CONSTANT_W_M2 = 1366.1
# The sun's place among the stars is worked out once in this time.
_ORBIT_STEP_S = 600


class Sun(NamedTuple):
    """A unit vector towards the sun, without refraction. At `solar_hour` 12 it is highest."""

    east: float
    north: float
    up: float
    solar_hour: float
    extraterrestrial_w_m2: float

    @property
    def elevation(self) -> float:
        return degrees(asin(max(-1.0, min(1.0, self.up))))

    @property
    def azimuth(self) -> float:
        return degrees(atan2(self.east, self.north)) % 360


class Plane(NamedTuple):
    """The unit normal of an array."""

    east: float
    north: float
    up: float

    @classmethod
    def facing(cls, tilt: float, azimuth: float) -> "Plane":
        lean = sin(radians(tilt))
        return cls(lean * sin(radians(azimuth)), lean * cos(radians(azimuth)), cos(radians(tilt)))

    def incidence(self, sun: Sun) -> float:
        """Cosine of the angle of incidence; negative when the sun is behind."""
        return self.east * sun.east + self.north * sun.north + self.up * sun.up


class Sky(NamedTuple):
    """Global horizontal, direct normal and diffuse horizontal irradiance."""

    ghi_w_m2: float
    dni_w_m2: float
    dhi_w_m2: float


def position(unix_s: float, latitude: float, longitude: float) -> Sun:
    """The Astronomical Almanac's low-precision formulas: about 0.01° from 1950 to 2050."""
    sin_dec, cos_dec, time_equation_h, extraterrestrial = _orbit(int(unix_s // _ORBIT_STEP_S))
    hour = (unix_s / HOUR_S + longitude / 15 + time_equation_h) % 24
    return _towards(hour, sin_dec, cos_dec, latitude, extraterrestrial)


def at_hour(solar_hour: float, declination: float, latitude: float) -> Sun:
    """The sun where the date is not known, so at its mean distance."""
    lean = radians(declination)
    return _towards(solar_hour % 24, sin(lean), cos(lean), latitude, SOLAR_CONSTANT_W_M2)


def day_length_h(declination: float, latitude: float) -> float:
    """For how long the sun's centre is above a flat horizon, without refraction."""
    sunset = -tan(radians(latitude)) * tan(radians(declination))
    return 24 * acos(max(-1.0, min(1.0, sunset))) / pi


def declination_at(unix_s: float) -> float:
    return degrees(asin(_orbit(int(unix_s // _ORBIT_STEP_S))[0]))


def _towards(
    hour: float, sin_dec: float, cos_dec: float, latitude: float, extraterrestrial: float
) -> Sun:
    angle = (hour - 12) * pi / 12
    sin_lat, cos_lat = sin(radians(latitude)), cos(radians(latitude))
    meridian = cos_dec * cos(angle)
    return Sun(
        -cos_dec * sin(angle),
        sin_dec * cos_lat - meridian * sin_lat,
        sin_dec * sin_lat + meridian * cos_lat,
        hour,
        extraterrestrial,
    )


@lru_cache(maxsize=8)
def _orbit(step: int) -> tuple[float, float, float, float]:
    days = (step + 0.5) / (DAY_S // _ORBIT_STEP_S) - 10957.5  # Since noon on 1 January 2000.
    mean_longitude = 280.460 + 0.9856474 * days
    anomaly = radians(357.528 + 0.9856003 * days)
    ecliptic = radians(mean_longitude + 1.915 * sin(anomaly) + 0.020 * sin(2 * anomaly))
    obliquity = radians(23.439 - 4e-7 * days)
    ascension = degrees(atan2(cos(obliquity) * sin(ecliptic), cos(ecliptic)))
    declination = asin(sin(obliquity) * sin(ecliptic))
    distance_au = 1.00014 - 0.01671 * cos(anomaly) - 0.00014 * cos(2 * anomaly)
    return (
        sin(declination),
        cos(declination),
        ((mean_longitude - ascension + 180) % 360 - 180) / 15,
        SOLAR_CONSTANT_W_M2 / distance_au**2,
    )


def clear_sky(sun: Sun, altitude_m: float = 0.0, linke_turbidity: float = 3.0) -> Sky:
    """Ineichen and Perez (2002), with the air mass of Kasten and Young (1989)."""
    up, outside = sun.up, sun.extraterrestrial_w_m2
    if up <= 0:
        return Sky(0.0, 0.0, 0.0)
    global_share, global_depth, beam_share, beam_depth, most_beam = _air(
        altitude_m, linke_turbidity
    )
    air_mass = 1 / (up + 0.50572 * (6.07995 + degrees(asin(up if up < 1 else 1))) ** -1.6364)
    ghi = global_share * outside * up * exp(-global_depth * air_mass)
    dni = min(beam_share * outside * exp(-beam_depth * air_mass), most_beam * ghi / up)
    return Sky(ghi, dni, ghi - dni * up)


@lru_cache(maxsize=4)
def _air(altitude_m: float, turbidity: float) -> tuple[float, float, float, float, float]:
    """The terms of the clear sky that do not depend on the sun."""
    pressure = (1 - altitude_m / 44331.5) ** 5.2559
    air, haze = exp(-altitude_m / 8000), exp(-altitude_m / 1250)
    return (
        5.09e-5 * altitude_m + 0.868,
        (3.92e-5 * altitude_m + 0.0387) * pressure * (air + haze * (turbidity - 1)),
        0.664 + 0.163 / air,
        0.09 * pressure * (turbidity - 1),
        1 - (0.1 - 0.2 * exp(-turbidity)) / (0.1 + 0.882 / air),
    )


def on_plane(sky: Sky, sun: Sun, plane: Plane, albedo: float = 0.2) -> tuple[float, float]:
    """Direct and diffuse irradiance on the plane, for an isotropic sky and ground."""
    diffuse = (sky.dhi_w_m2 * (1 + plane.up) + sky.ghi_w_m2 * albedo * (1 - plane.up)) / 2
    return sky.dni_w_m2 * max(0.0, plane.incidence(sun)), diffuse


def glass_transmission(incidence: float, angular_loss: float = 0.16) -> float:
    """The share of direct light that the glass lets in, from the cosine of the angle of
    incidence (Martín and Ruiz, 2001; 0.16 is their value for clean glass)."""
    if incidence <= 0:
        return 0.0
    return (1 - exp(-incidence / angular_loss)) / (1 - exp(-1 / angular_loss))

"""The clear-day curve: a clear sky on the plane that the array has shown itself to lie in."""

from collections.abc import Sequence
from math import exp, sqrt
from operator import mul
from typing import NamedTuple

from msgspec import Struct

from sunwarden.analysis.array import kalman
from sunwarden.analysis.array.line import SCATTER_DAYS, Nature, follow
from sunwarden.analysis.system import System
from sunwarden.pv import sun

# Labels, dust, haze and altitude put sound arrays at 0.75 to 1.2 of the modelled clear sky.
START, START_ERROR = -0.04, 0.11
# How wrong the lean of the plane may be, as a slope: if it was given, and if it is assumed.
GIVEN_LEAN_ERROR, ASSUMED_LEAN_ERROR = 0.15, 0.35
# Clear days differ by this much in haze, and each slot by this much more.
HAZE, SLOT_ERROR = 0.035, 0.025
# With a date, the seasons move only haze and the spectrum. Without, the sun's height is a guess.
DATED = Nature(START, (START_ERROR, 0.0), (HAZE, 0.0), drift=0.0015, leeway=0.12)
UNDATED = DATED._replace(drift=0.004, leeway=0.3)
# Clear days needed before the curve is offered as the array's own.
SHOWN_DAYS = 1.5


class Envelope(Struct):
    """The log of the array's level, and the plane's normal as slopes to the east and north."""

    level: float
    east: float
    north: float
    covariance: kalman.Matrix
    days: float = 0.0
    scatter: float = 1.0
    anchor: float | None = None

    @classmethod
    def new(cls, system: System, latitude: float) -> "Envelope":
        equator = 180.0 if latitude >= 0 else 0.0
        plane = system.plane or sun.Plane.facing(min(abs(latitude), 40.0), equator)
        error = GIVEN_LEAN_ERROR if system.plane else ASSUMED_LEAN_ERROR
        up = max(plane.up, 0.15)
        level_error = START_ERROR * (1 if system.plane else 1.7)
        covariance = kalman.diagonal(level_error, error / up, error / up**2)
        return cls(START, plane.east / up, plane.north / up, covariance)

    @property
    def plane(self) -> sun.Plane:
        length = sqrt(1 + self.east**2 + self.north**2)
        return sun.Plane(self.east / length, self.north / length, 1 / length)


class Clear(NamedTuple):
    """The curve at one position of the sun, and its log's sensitivity to the three quantities."""

    light_w_m2: float
    sensitivity: tuple[float, float, float]
    incidence: float


def clear_at(envelope: Envelope, where: sun.Sun, altitude_m: float) -> Clear:
    plane, sky = envelope.plane, sun.clear_sky(where, altitude_m)
    direct, diffuse = sun.on_plane(sky, where, plane)
    incidence = plane.incidence(where)
    light = direct * sun.glass_transmission(incidence) + 0.95 * diffuse
    gain = sky.dni_w_m2 * plane.up / light if incidence > 0 and light > 0 else 0.0
    east, north = where.east - incidence * plane.east, where.north - incidence * plane.north
    return Clear(light * exp(envelope.level), (1.0, gain * east, gain * north), incidence)


def variance(envelope: Envelope, sensitivity: Sequence[float]) -> float:
    leans = (sum(map(mul, line, sensitivity)) for line in envelope.covariance)
    return max(0.0, sum(map(mul, leans, sensitivity)))


def learn(envelope: Envelope, rows: Sequence[kalman.Row], days: float, dated: bool) -> None:
    """`days` is how sure it is that the day reached the clear sky."""
    nature = DATED if dated else UNDATED
    shared = [envelope.scatter * HAZE**2 / days]
    (rise, east, north), envelope.covariance = kalman.learn(envelope.covariance, shared, rows)
    envelope.days += days
    envelope.east += east
    envelope.north += north
    envelope.level, envelope.anchor = follow(
        envelope.level, rise, envelope.anchor, envelope.days, 1.0, nature
    )


def note_scatter(envelope: Envelope, misfit: float, days: float) -> None:
    share = days / min(SCATTER_DAYS, envelope.days + 5)
    envelope.scatter = max(0.6, envelope.scatter * (1 + share * (min(misfit, 4.0) - 1)))


def age(envelope: Envelope, dated: bool) -> None:
    """A day passes, and the sun moves on to where the curve has not been tried."""
    drift = (DATED if dated else UNDATED).drift
    for n, error in enumerate((2 * drift, drift, 2 * drift)):
        envelope.covariance[n][n] = min(
            envelope.covariance[n][n] + error**2, max(envelope.covariance[n][n], 0.01)
        )


def reopen(envelope: Envelope, excess: float) -> None:
    """A day was brighter than the curve can explain, so what was taken for clear sky was not."""
    envelope.covariance[0][0] += excess**2
    if envelope.days < 10:
        envelope.anchor = None

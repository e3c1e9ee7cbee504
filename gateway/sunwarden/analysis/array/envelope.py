"""The clear-day curve: a clear sky on the plane that the array has shown itself to lie in."""

from collections.abc import Sequence
from math import exp, sqrt
from operator import mul
from statistics import fmean
from typing import NamedTuple

from msgspec import Struct

from sunwarden.analysis import kalman
from sunwarden.analysis.array.line import AGEING_PER_DAY, SCATTER_DAYS, SETTLED_DAYS, YOUNG_DAYS
from sunwarden.analysis.system import System
from sunwarden.pv import sun

# Labels, dust, haze and altitude put sound arrays at 0.75 to 1.2 of the modelled clear sky.
START, START_ERROR = -0.04, 0.11
# Bright clouds beside the sun can add a fifth, and thin ones take as much.
START_EDGES, EDGES_ERROR, MOST_EDGES = 0.0, 0.06, 0.22
# How wrong the plane may be, in radians: if it was given, and if it is assumed.
GIVEN_PLANE_ERROR, ASSUMED_PLANE_ERROR = 0.15, 0.35
# An assumed plane faces the equator, tilted by the latitude up to this many degrees.
STEEPEST_ASSUMED = 40.0
# Clear days differ by this much in haze, and each slot by this much more.
HAZE, SLOT_ERROR = 0.035, 0.025
# Days of broken cloud differ by this much more.
CLOUD_HAZE = 0.04
# The site's scatter is no smaller than this, and no day counts in it for more than the second.
LEAST_SCATTER, MOST_MISFIT = 0.6, 4.0
# With a larger error than this, the curve is still being learned for where the sun is now.
SETTLED_ERROR = 0.05
# How much faster than the seasons the curve may fall in frost.
SNOW_DRIFT = 5.0
# Clear days needed before the curve is offered as the array's own.
SHOWN_DAYS = 1.5
# A variance so large that a day's own level teaches nothing.
ANY_LEVEL = 1e3
# The share of diffuse light that the glass lets in.
DIFFUSE_PASSED = 0.95


class Season(NamedTuple):
    """How fast, a day, and how far the seasons may lower the curve."""

    drift: float
    leeway: float


# With a date, the seasons move only haze and the spectrum. Without, the sun's height is a guess.
DATED, UNDATED = Season(0.002, 0.15), Season(0.004, 0.3)


class Clear(NamedTuple):
    """The curve at one position of the sun, and its log's sensitivity to level and plane."""

    light_w_m2: float
    sensitivity: tuple[float, float, float]
    incidence: float


class Envelope(Struct):
    """The log of the array's level, and its plane. The plane's normal is projected
    stereographically, which is smooth from a flat roof at 0 to a wall at 1. The covariance, and
    every change and sensitivity, is in the order: level, east, north, edges."""

    level: float
    east: float
    north: float
    covariance: kalman.Matrix
    # The log of what the edges of clouds add to the sun between them, or thin cloud takes.
    edges: float = START_EDGES
    days: float = 0.0
    smooth_days: int = 0
    # The variance of the site's clear days, over the usual one.
    scatter: float = 1.0
    # How far the slots of a clear day have lain from the curve, whatever its level.
    misfit: float = 0.0
    # How far the curve has followed the seasons down from its best.
    fallen: float = 0.0
    # The error of the curve over the last day that was weighed.
    error: float = START_ERROR
    # Whether it was learned with the sun placed by the date.
    dated: bool | None = None

    @classmethod
    def new(cls, system: System, latitude: float) -> "Envelope":
        equator = 180.0 if latitude >= 0 else 0.0
        plane = system.plane or sun.Plane.facing(min(abs(latitude), STEEPEST_ASSUMED), equator)
        scale = 1 / (1 + plane.up)
        error = scale * (GIVEN_PLANE_ERROR if system.plane else ASSUMED_PLANE_ERROR)
        level_error = START_ERROR * (1 if system.plane else 1.7)
        covariance = kalman.diagonal(level_error, error, error, EDGES_ERROR)
        return cls(START, scale * plane.east, scale * plane.north, covariance)

    @property
    def plane(self) -> sun.Plane:
        scale = 2 / (1 + self.east**2 + self.north**2)
        return sun.Plane(scale * self.east, scale * self.north, scale - 1)

    @property
    def is_settled(self) -> bool:
        return self.days >= SETTLED_DAYS and self.error < SETTLED_ERROR

    def clear_at(self, where: sun.Sun, altitude_m: float) -> Clear:
        plane, sky = self.plane, sun.clear_sky(where, altitude_m)
        direct, diffuse = sun.on_plane(sky, where, plane)
        incidence = plane.incidence(where)
        light = direct * sun.glass_transmission(incidence) + DIFFUSE_PASSED * diffuse
        gain = sky.dni_w_m2 * (1 + plane.up) / light if incidence > 0 and light > 0 else 0.0
        lean = incidence + where.up
        east, north = where.east - lean * self.east, where.north - lean * self.north
        return Clear(light * exp(self.level), (1.0, gain * east, gain * north), incidence)

    def variance(self, sensitivity: Sequence[float]) -> float:
        leans = (sum(map(mul, line, sensitivity)) for line in self.covariance)
        return max(0.0, sum(map(mul, leans, sensitivity)))

    def learn_shape(self, rows: Sequence[kalman.Row]) -> list[kalman.Row]:
        """From how a day's clear slots differ among themselves, which haze, dust and a lost
        string leave alone. Returns the rows against the new curve."""
        change, self.covariance = kalman.learn(self.covariance, [ANY_LEVEL], rows)
        self._move(change)
        return [(row, miss - sum(map(mul, change, row)), error) for row, miss, error in rows]

    def learn_level(
        self, rows: Sequence[kalman.Row], days: float, season: Season, frost: float
    ) -> None:
        """`days` is how sure it is that the day reached the clear sky. Once settled, the curve
        falls no faster than the seasons move it, so that a slow fault is not absorbed."""
        weights = [1 / error for _, _, error in rows]
        columns = zip(*(row for row, _, _ in rows), strict=True)
        mean = [fmean(column, weights) for column in columns]
        miss = fmean([miss for _, miss, _ in rows], weights)
        cloudy = mean[3]
        error = 1 / sum(weights) + self.scatter * (HAZE**2 + (cloudy * CLOUD_HAZE) ** 2) / days
        change, covariance = kalman.learn(self.covariance, [], [(mean, miss, error)])
        rise = allowed = sum(map(mul, change, mean))
        if self.days >= SETTLED_DAYS and self.variance(mean) < SETTLED_ERROR**2:
            # Snow on the ground adds light that is not the array's own, until spring.
            fastest = season.drift * max(1.0, YOUNG_DAYS / self.days, SNOW_DRIFT * frost)
            allowed = max(min(rise, rise * (1 - frost)), -fastest, self.fallen - season.leeway)
            self.fallen = max(0.0, self.fallen - allowed * (1 - frost))
        self._move([part * (allowed / rise if rise else 0.0) for part in change])
        self.covariance = covariance
        self.days += days

    def note_scatter(self, misfit: float, days: float) -> None:
        share = days / min(SCATTER_DAYS, self.days + 5)
        factor = 1 + share * (min(misfit, MOST_MISFIT) - 1)
        self.scatter = max(LEAST_SCATTER, self.scatter * factor)

    def note_misfit(self, misfit: float) -> None:
        """If clear days keep departing from the curve's shape, the plane becomes less sure."""
        self.misfit += 0.3 * (misfit - self.misfit)
        excess = max(0.0, min(misfit, self.misfit) - SLOT_ERROR)
        for n in (1, 2):
            self._loosen(n, excess)

    def age(self, season: Season) -> None:
        """A day passes, and the sun moves on to where the curve has not been tried."""
        if not self.days:
            return
        for n, times in enumerate((2, 1, 1, 2)):
            self._loosen(n, times * season.drift)
        self.fallen = max(0.0, self.fallen - AGEING_PER_DAY)

    def follow_calendar(self, dated: bool) -> None:
        """With the date gained or lost, the sun may be put up to 23° from where it was."""
        if self.dated not in (None, dated):
            for n in range(3):
                self._loosen(n, GIVEN_PLANE_ERROR)
            self.smooth_days = 0
        self.dated = dated

    def reopen(self, excess: float) -> None:
        """A clear day lay further from the curve than its error allows, so widen that error."""
        self.covariance[0][0] += excess**2

    def _loosen(self, n: int, error: float) -> None:
        if sqrt(self.covariance[n][n]) < ASSUMED_PLANE_ERROR:
            self.covariance[n][n] += error**2

    def _move(self, change: Sequence[float]) -> None:
        self.level += change[0]
        self.edges = max(-MOST_EDGES, min(MOST_EDGES, self.edges + change[3]))
        # No array faces the ground.
        east, north = self.east + change[1], self.north + change[2]
        beyond = max(1.0, sqrt(east * east + north * north))
        self.east, self.north = east / beyond, north / beyond

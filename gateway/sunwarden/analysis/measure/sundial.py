"""Where the sun is, by the array's own dawns and dusks. The clock need only keep pace."""

from math import copysign
from statistics import median

from msgspec import Struct

from sunwarden.analysis.measure.moment import Sky
from sunwarden.analysis.reading import Channels, When
from sunwarden.analysis.system import System
from sunwarden.pv import sun
from sunwarden.pv.units import DAY_S, HOUR_S

# The sun moves a degree in this time, which is near enough for a clear sky and for reflection.
SKY_STEP_S = 240.0
# A darkness that lasts this long is a night, and not a storm.
NIGHT_S = 3 * HOUR_S
# Shares of the short-circuit current: the first light, and the most that can pass for twilight.
FIRST_LIGHT, TWILIGHT = 0.008, 0.05
# Shares of the open-circuit voltage: above which an array is lit, and below which it is loaded.
LIT_SHARE, LOADED_SHARE = 0.6, 0.87
KEPT_DAYS = 7
# Cloud moves the middle of a day by less than this, and a change of the clock by more.
MOST_WANDER_H = 0.6
# How far cloud, twilight and hills can move the length of a day.
LENGTH_ERROR_H = 0.4
# The sun's declination scatters by this much over a year, up to the tilt of the earth.
DECLINATION_SPREAD, MOST_DECLINATION = 16.0, 23.4
# A whole day is this near the calendar's in length; or with no date, between these lengths.
WHOLE_WITHIN_H, SHORTEST_DAY_H, LONGEST_DAY_H = 2.5, 5, 22
# With no coordinates: a latitude at which the length of the day tells the height of the sun.
ASSUMED_LATITUDE = 35.0


class Daylight(Struct, array_like=True):
    """The light of the day in progress. An edge is sharp if it was seen, and is no gap's edge."""

    first: float
    last: float
    sharp_dawn: bool
    sharp_dusk: bool = False


class Dial(Struct):
    """What is remembered. An offset is how many hours late the array's noon is by the clock."""

    daylight: Daylight | None = None
    was_dark: bool = False
    trusted: bool = True
    # The clock's last true time, and whether it has run on from there since, as after a power cut.
    true_time: float | None = None
    runs_on: bool = False
    # Whether the array has shown its noon since the last gap, in which the clock may have moved.
    confirmed: bool = False
    # For a clock that claims to be right, and for one that runs on from a stale date.
    offsets_h: list[float] = []
    stale_offsets_h: list[float] = []
    lengths_h: list[float] = []


class Sundial:
    def __init__(self, system: System, dial: Dial) -> None:
        self.system, self.dial = system, dial
        site = system.config.site
        self.latitude = ASSUMED_LATITUDE if site.latitude is None else site.latitude
        self._longitude = site.longitude
        self._step: float | None = None
        self._sky: Sky | None = None
        self._settle()

    @property
    def is_dated(self) -> bool:
        """Whether the season is known from the calendar. A date that is some days stale will do."""
        return (self.dial.trusted or self.dial.runs_on) and self._longitude is not None

    @property
    def length_h(self) -> float | None:
        return median(self.dial.lengths_h) if self.dial.lengths_h else None

    def sun_at(self, time: float) -> sun.Sun | None:
        if self._offset_h is None:
            return None
        time -= self._offset_h * HOUR_S
        if self.is_dated:
            return sun.position(time, self.latitude, self._longitude or 0.0)
        return sun.at_hour(time / HOUR_S, self._declination, self.latitude)

    def sky_at(self, time: float) -> Sky | None:
        step = time // SKY_STEP_S
        if step != self._step:
            where = self.sun_at((step + 0.5) * SKY_STEP_S)
            self._step, self._sky = step, where and _clear_sky(self.system, where)
        return self._sky

    def is_day_over(self, time: float) -> bool:
        lit = self.dial.daylight
        return lit is not None and (time - lit.last > NIGHT_S or time - lit.first > DAY_S)

    def watch(self, when: When, channels: Channels, unbroken: bool) -> None:
        dial, amps = self.dial, channels.get("array_current_a")
        dial.confirmed &= unbroken
        if when.trusted:
            dial.true_time = when.time
        if amps is None:
            dial.was_dark = False
            return
        if not self._is_lit(channels, amps):
            if dial.daylight is not None and unbroken and not dial.was_dark:
                dial.daylight.sharp_dusk = True
            dial.was_dark = True
            return
        # Many loggers keep no rows of the night, so that the day begins and ends in twilight.
        twilight = amps < TWILIGHT * self.system.isc_a and self._is_loaded(channels)
        if dial.daylight is None:
            dial.daylight = Daylight(when.time, when.time, dial.was_dark if unbroken else twilight)
        dial.daylight.last, dial.daylight.sharp_dusk, dial.was_dark = when.time, twilight, False

    def end_day(self) -> None:
        """Take noon to be halfway between dawn and dusk."""
        dial, lit, usual_h = self.dial, self.dial.daylight, self.length_h
        dial.daylight = None
        if lit is None:
            return
        length_h, middle = (lit.last - lit.first) / HOUR_S, (lit.first + lit.last) / 2
        if self.is_dated:
            by_date_h = sun.day_length_h(sun.declination_at(middle), self.latitude)
            whole = abs(length_h - by_date_h) < WHOLE_WITHIN_H
        else:
            whole = SHORTEST_DAY_H < length_h < LONGEST_DAY_H
        if lit.sharp_dawn and lit.sharp_dusk and whole:
            dial.lengths_h = [*dial.lengths_h[1 - KEPT_DAYS :], round(length_h, 2)]
            if usual_h is None or abs(length_h - usual_h) < 3 * LENGTH_ERROR_H:
                ordinary = usual_h is not None and abs(length_h - usual_h) < MOST_WANDER_H
                moved_h = self._note_noon(middle, ordinary)
                dial.confirmed = ordinary or abs(moved_h) < MOST_WANDER_H
        elif self._offset_h is None and lit.sharp_dusk and length_h > 4:
            # A gateway that starts only once the sun has lifted its battery sees no dawn.
            self._note_noon(lit.last - (usual_h or 12.0) / 2 * HOUR_S, ordinary=False)
        self._settle()

    def follow_clock(self, when: When, step_s: float | None) -> None:
        """The clock has jumped: by `step_s`, or by an amount that is not known."""
        dial, ran_on = self.dial, self.dial.runs_on
        dial.trusted, dial.was_dark, dial.confirmed = when.trusted, False, False
        dial.runs_on = dial.true_time is not None and when.time > dial.true_time - DAY_S
        if step_s is None or dial.runs_on != ran_on:
            dial.stale_offsets_h = []
        else:
            dial.stale_offsets_h = [offset + step_s / HOUR_S for offset in dial.stale_offsets_h]
        self._settle()

    @property
    def _offsets(self) -> list[float]:
        return self.dial.offsets_h if self.dial.trusted else self.dial.stale_offsets_h

    def _note_noon(self, noon: float, ordinary: bool) -> float:
        """Returns how far it was from the usual one. A day of the usual length that lies
        elsewhere shows that the clock was changed."""
        if self.is_dated:
            hour = sun.position(noon, self.latitude, self._longitude or 0.0).solar_hour
        else:
            hour = noon / HOUR_S
        offsets = self._offsets
        usual_h = median(offsets) if offsets else 0.0
        moved_h = (hour - usual_h) % 24 - 12
        if ordinary and abs(moved_h) > MOST_WANDER_H:
            offsets.clear()
        offsets[:] = [*offsets[1 - KEPT_DAYS :], round(usual_h + moved_h, 3)]
        return moved_h

    def _settle(self) -> None:
        offsets = self._offsets
        by_clock_h = 0.0 if self.is_dated and self.dial.trusted else None
        self._offset_h = median(offsets) if offsets else by_clock_h
        self._declination = self._declination_by_length()
        self._step = None

    def _declination_by_length(self) -> float:
        """Near the equator all days are alike, and the estimate falls back to the equinox."""
        if self.length_h is None:
            return 0.0
        hours_per_degree = (sun.day_length_h(15.0, self.latitude) - 12) / 15
        weight = hours_per_degree**2 + (LENGTH_ERROR_H / DECLINATION_SPREAD) ** 2
        found = (self.length_h - 12) * hours_per_degree / weight
        return copysign(min(abs(found), MOST_DECLINATION), found)

    def _is_lit(self, channels: Channels, amps: float) -> bool:
        """Some controllers show the battery's voltage at the array's terminals all night."""
        floor_v = max(LIT_SHARE * self.system.voc_v, 1.1 * channels.get("battery_voltage_v", 0.0))
        volts = channels.get("array_voltage_v", 0.0)
        return amps > FIRST_LIGHT * self.system.isc_a or volts > floor_v

    def _is_loaded(self, channels: Channels) -> bool:
        """A small current at open circuit is a full battery's, at any hour."""
        return channels.get("array_voltage_v", 0.0) < LOADED_SHARE * self.system.voc_v


def _clear_sky(system: System, where: sun.Sun) -> Sky:
    if where.up <= 0 or system.plane is None:
        return Sky(where)
    clear = sun.clear_sky(where, system.config.site.altitude_m)
    direct, diffuse = sun.on_plane(clear, where, system.plane)
    return Sky(where, direct, diffuse, sun.glass_transmission(system.plane.incidence(where)))

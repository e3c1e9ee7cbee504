"""Energy totals, and the `day` record with the yields of IEC 61724-1."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from msgspec import Struct

from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.reading import When
from sunwarden.analysis.sample import is_tracking
from sunwarden.analysis.system import System
from sunwarden.pv.mppt_gain import improvement_pct
from sunwarden.pv.units import HOUR_S
from sunwarden.records import Record
from sunwarden.records.times import day_span

# A longer jump is a clock being set, not a site that was dark.
MOST_MISSED_DAYS = 92
# A total is given if its quantity was known for this share of the time that matters to it.
ENOUGH = 0.9
# It is day above this share of rated power, or this light: sensed, or failing that a clear sky's.
LIT_SHARE, LIT_W_M2, LIT_SKY_W_M2 = 0.02, 20, 200
# Ratios over the few minutes of a dawn say nothing, so they need these hours of full sun.
LEAST_YIELD_H = 0.02
# The coverage that a healthy day needs to count towards the usual yield.
USUAL_COVERAGE_PCT = 80
_ENERGIES = ("array", "expected", "curtailed", "load", "ac", "light")
# "peak" and "held" (at battery voltage) give the MPPT gain; "got" and "offered" judge a tracker.
_TOTALS = (*_ENERGIES, "peak", "held", "got", "offered", "mpp")
# A figure of the day, if it is known, and its decimal places.
Fields = dict[str, tuple[float | None, int]]


class Total(Struct, array_like=True, gc=False):
    """An integral, and the seconds for which its quantity was known and unknown."""

    hours: float = 0.0
    known_s: float = 0.0
    unknown_s: float = 0.0
    last: float | None = None

    def add(self, value: float | None, span_s: float, weight_s: float) -> float:
        """Integrate by trapezoids; `weight_s` is how much a gap here would matter."""
        last, self.last = self.last, value
        if value is None:
            self.unknown_s += weight_s
            return 0.0
        self.known_s += weight_s or 1e-6
        part = (value if last is None else (value + last) * 0.5) * span_s / HOUR_S
        self.hours += part
        return part

    @property
    def value(self) -> float | None:
        complete = self.known_s > 0 and self.known_s >= ENOUGH * (self.known_s + self.unknown_s)
        return self.hours if complete else None


class Day(Struct):
    date: date
    totals: dict[str, Total]
    # Whether the date was taken from a clock that could be believed.
    trusted: bool
    covered_s: float = 0.0
    battery_min_v: float | None = None
    battery_max_v: float | None = None
    dark_s: float | None = None


class Calendar(Struct):
    """What is remembered of days."""

    today: Day | None = None
    energy_wh: float | None = None
    ever_trusted: bool = False
    # What a day usually yields when nothing is wrong, for saying what a fault costs.
    usual_wh: float | None = None


class Days:
    def __init__(self, system: System, calendar: Calendar) -> None:
        self.system = system
        self.calendar = calendar
        self._zone = ZoneInfo(system.config.site.timezone)
        self._span = (0.0, 0.0)

    def turn(self, now: When, step_s: float, healthy: bool, dark_s: float | None) -> list[Record]:
        """The records of the days that ended before this moment. For the last `dark_s` seconds
        the home was without power, if that can be told."""
        calendar, today = self.calendar, self.calendar.today
        ended = []
        if today is not None and self._span[0] <= now.time < self._span[1]:
            today.trusted |= now.trusted
        else:
            ended = self._turn(now, step_s, healthy, now.time - (dark_s or 0.0))
            today = calendar.today
        calendar.ever_trusted |= now.trusted
        if dark_s is not None and today is not None:
            today_s = dark_s and min(dark_s, max(0.0, now.time - self._span[0]))
            today.dark_s = (today.dark_s or 0.0) + today_s
        return ended

    def _turn(self, now: When, step_s: float, healthy: bool, dark_from: float) -> list[Record]:
        calendar, today = self.calendar, self.calendar.today
        first_fix = now.trusted and not calendar.ever_trusted
        date_now = datetime.fromtimestamp(now.time, self._zone).date()
        self._span = day_span(date_now, self._zone.key)
        if today is None:
            calendar.today = Day(date_now, {name: Total() for name in _TOTALS}, now.trusted)
            return []
        ahead = (date_now - today.date).days
        misdated = first_fix or (ahead < 0 and not today.trusted)
        if step_s and misdated:
            today.date, today.trusted = date_now, now.trusted
            return []
        # A clock that goes back a day ends none, nor one that goes back two as it loses its trust.
        most_back = 2 if today.trusted and not now.trusted else 1
        if -most_back <= ahead <= 0:
            return []
        if ahead > 0 and (dark_s := self._overlap_s(today.date, dark_from)):
            today.dark_s = (today.dark_s or 0.0) + dark_s
        ended = [self.record(today), *self._missed(today.date, ahead, dark_from)]
        energy = ended[0].get("array_energy_wh")
        if healthy and energy and ended[0]["coverage_pct"] > USUAL_COVERAGE_PCT:
            usual = calendar.usual_wh
            calendar.usual_wh = energy if usual is None else 0.8 * usual + 0.2 * energy
        totals = {name: Total(last=total.last) for name, total in today.totals.items()}
        calendar.today = Day(date_now, totals, now.trusted)
        return ended

    def add(self, now: Moment, span_s: float) -> None:
        """Count the `span_s` seconds that led up to this moment."""
        system, calendar, channels = self.system, self.calendar, now.channels
        today = calendar.today
        assert today is not None
        totals, power = today.totals, now.flow.power_w
        today.covered_s += span_s
        sensed = now.light.cells_w_m2
        lit = (power or 0.0) > LIT_SHARE * system.rated_w or (sensed or 0.0) > LIT_W_M2
        if sensed is None and now.sky is not None:
            lit = lit or now.sky.direct_w_m2 + now.sky.diffuse_w_m2 > LIT_SKY_W_M2
        daylight_s = span_s if lit else 0.0

        gained = totals["array"].add(0.0 if power and power < 0 else power, span_s, daylight_s)
        if power is not None:
            calendar.energy_wh = (calendar.energy_wh or 0.0) + gained
        if "ac_power_w" in channels or totals["ac"].known_s:
            # With a battery, AC is drawn at night too.
            weight_s = span_s if system.battery else daylight_s
            totals["ac"].add(channels.get("ac_power_w"), span_s, weight_s)
        volts, load_a = channels.get("battery_voltage_v"), channels.get("load_current_a")
        load_w = None if volts is None or load_a is None else volts * load_a
        totals["load"].add(load_w, span_s, span_s)
        self.see_battery(volts)
        # After the first dark moment of a night, the rest add nothing to what depends on light.
        total, value = totals["light"], now.light.poa_w_m2
        if value is None and now.expectation.mpp is not None:
            total, value = totals["mpp"], now.expectation.mpp.power_w
        still_dark = value == 0 and total.last == 0 and total.known_s
        if lit or not still_dark:
            self._add_light(now, totals, span_s, daylight_s)

    def see_battery(self, volts: float | None) -> None:
        today = self.calendar.today
        if volts is None or today is None:
            return
        if today.battery_min_v is None or volts < today.battery_min_v:
            today.battery_min_v = volts
        if today.battery_max_v is None or volts > today.battery_max_v:
            today.battery_max_v = volts

    def _add_light(
        self, now: Moment, totals: dict[str, Total], span_s: float, daylight_s: float
    ) -> None:
        system, power, model = self.system, now.flow.power_w, now.expectation
        totals["expected"].add(model.expected_w, span_s, daylight_s)
        totals["curtailed"].add(model.curtailed_w, span_s, daylight_s)
        totals["mpp"].add(model.mpp and model.mpp.power_w, span_s, daylight_s)
        totals["light"].add(now.light.poa_w_m2, span_s, daylight_s)
        if model.mpp is not None and model.held_w is not None and not system.mppt:
            totals["peak"].add(model.mpp.power_w, span_s, daylight_s)
            totals["held"].add(model.held_w, span_s, daylight_s)
        elif not system.mppt:
            totals["held"].add(None, span_s, 0.3 * daylight_s)
            totals["peak"].last = None
        elif model.mpp is not None and power is not None and is_tracking(system, now):
            totals["got"].hours += power * span_s / HOUR_S
            totals["offered"].hours += model.mpp.power_w * span_s / HOUR_S

    def record(self, day: Day) -> Record:
        start, end = day_span(day.date, self._zone.key)
        totals = day.totals
        array, expected, curtailed, load, ac, light = (totals[name].value for name in _ENERGIES)
        fields: Fields = {
            "coverage_pct": (min(100.0, 100 * day.covered_s / (end - start)), 1),
            "array_energy_wh": (totals["array"].hours if totals["array"].known_s else None, 2),
            "expected_energy_wh": (expected, 2),
            "curtailed_energy_wh": (curtailed, 2),
            "mpp_energy_wh": (totals["mpp"].value, 2),
            "load_energy_wh": (load, 2),
            "ac_energy_wh": (ac, 2),
            "insolation_wh_m2": (light, 1),
            "battery_min_v": (day.battery_min_v, 3),
            "battery_max_v": (day.battery_max_v, 3),
            "blackout_h": (day.dark_s and min(day.dark_s, end - start) / HOUR_S, 1),
        }
        fields |= _yields(self.system.rated_w, light, array, ac if load is None else load)
        least_wh = LEAST_YIELD_H * self.system.rated_w
        if expected and expected > least_wh:
            fields["performance_index"] = (_ratio(array, expected), 3)
        if (held := totals["held"].value) and held > least_wh:
            fields["mppt_gain_pct"] = (improvement_pct(totals["peak"].hours, held), 1)
        if (offered := totals["offered"].hours) > least_wh:
            fields["tracking_efficiency_pct"] = (100 * totals["got"].hours / offered, 1)
        known = {
            name: round(x, places) + 0.0 for name, (x, places) in fields.items() if x is not None
        }
        return {"date": day.date.isoformat(), **known}

    def _missed(self, after: date, ahead: int, dark_from: float) -> Iterator[Record]:
        for offset in range(1, ahead if ahead <= MOST_MISSED_DAYS else 0):
            day = after + timedelta(offset)
            dark_h = round(self._overlap_s(day, dark_from) / HOUR_S, 1)
            dark = {"blackout_h": dark_h} if dark_h else {}
            yield {"date": day.isoformat(), "coverage_pct": 0.0, **dark}

    def _overlap_s(self, day: date, since: float) -> float:
        start, end = day_span(day, self._zone.key)
        return max(0.0, end - max(start, since))


def _yields(rated_w: float, light: float | None, array: float | None, used: float | None) -> Fields:
    reference_h, array_h = _ratio(light, 1000), _ratio(array, rated_w)
    final_h = _ratio(used, rated_w)
    fields = {
        "reference_yield_h": (reference_h, 3),
        "array_yield_h": (array_h, 3),
        "final_yield_h": (final_h, 3),
        "capture_loss_h": (_difference(reference_h, array_h), 3),
        "bos_loss_h": (_difference(array_h, final_h), 3),
    }
    if reference_h and reference_h > LEAST_YIELD_H:
        fields["performance_ratio"] = (_ratio(final_h, reference_h), 3)
    return fields


def _ratio(a: float | None, b: float) -> float | None:
    return None if a is None else a / b


def _difference(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a - b

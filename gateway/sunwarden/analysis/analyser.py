"""The order in which a reading becomes records."""

from collections.abc import Iterable, Mapping

import msgspec

from sunwarden.analysis import upgrade
from sunwarden.analysis.array.envelope import Envelope
from sunwarden.analysis.array.memory import Gathering, Learned, Today
from sunwarden.analysis.array.shade import ShadeMap
from sunwarden.analysis.array.watch import ArrayWatch
from sunwarden.analysis.battery.memory import BatteryMemory, Pulse
from sunwarden.analysis.battery.reckoning import Outlook
from sunwarden.analysis.battery.watch import BatteryWatch
from sunwarden.analysis.days import Days
from sunwarden.analysis.decide.checks import Checks
from sunwarden.analysis.decide.faults import Faults
from sunwarden.analysis.decide.naming import ARRAY_CODES, STEADY_CODES
from sunwarden.analysis.decide.rounds import Rounds
from sunwarden.analysis.measure.calibration import Calibration
from sunwarden.analysis.measure.logged_power import POWER, is_assumed, with_current
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.regulation import SetPoints
from sunwarden.analysis.measure.steps import Steps
from sunwarden.analysis.measure.sundial import Dial, Sundial
from sunwarden.analysis.memory import join, split
from sunwarden.analysis.reading import Channels, Reading, When
from sunwarden.analysis.sample import fill_battery, fill_sample
from sunwarden.analysis.scope import Aspect, scope
from sunwarden.analysis.sensors.memory import SensorMemory
from sunwarden.analysis.system import System
from sunwarden.config import Config
from sunwarden.records import Record, format_time
from sunwarden.sdk import Check, Finding

# Faults take many minutes to prove, so looking more often than this gains nothing.
WATCH_EVERY_S = 290.0
# A smaller step of the clock makes no difference to where the sun is.
LEAST_STEP_S = 120.0


class Analyser:
    """Feed it readings in order. Records come back without `v`, `site`, `stream` and `seq`."""

    def __init__(
        self,
        config: Config,
        checks: Iterable[type[Check]] = (),
        saved: Mapping[str, bytes] | None = None,
    ) -> None:
        saved = saved or {}
        self.system = System(config)
        memory = self.memory = join(saved)
        self.faults = Faults(memory.ledger)
        self.moment: Moment | None = None
        self.checks = Checks(checks, config.home, self.faults)
        self._days = Days(self.system, memory.calendar)
        self._sundial = Sundial(self.system, memory.dial)
        self._notices: list[tuple[str, Finding | None, float | None]] = []
        self._restore(saved)

    def save(self) -> dict[str, bytes]:
        """The state to give back as `saved`, in parts, because most change far less often."""
        encode, array = msgspec.json.encode, self.array
        return {
            **split(self.memory),
            "glimpses": encode(array.gathering),
            "slots": encode(array.today),
            "array": encode(array.learned),
        }

    def reset_learning(self) -> None:
        """Forget the site's healthy levels and calibration, and the faults that rest on them."""
        memory = self.memory
        memory.calibration, memory.sensors = Calibration.new(), SensorMemory()
        memory.calendar.usual_wh = None
        self._forget_battery()
        memory.ledger.past.clear()
        for key, fault in list(self.faults.active.items()):
            learned = fault.code in (*STEADY_CODES, "shading")
            if learned or (fault.code == "sensor_fault" and "symptom" in fault.evidence):
                self.faults.clear(key, "Learning was reset")
        self._assemble(Gathering(), Today(), Learned())

    def report(self, key: str, finding: Finding | None, for_s: float | None = None) -> None:
        """Raise a fault of the gateway's own with the next reading; with `None`, clear it."""
        self._notices.append((key, finding, for_s))

    def analyse(self, reading: Reading) -> list[Record]:
        """Any days that have ended, then the sample, then any events."""
        system, memory, faults, battery = self.system, self.memory, self.faults, self._battery
        last_time = memory.pace.time
        span_s = memory.pace.advance(reading)
        when = When(reading.time, memory.pace.age_s, reading.trusted)
        self._follow_clock(reading, when, last_time)
        logged = reading.channels
        if POWER in logged:
            reading = reading._replace(channels=with_current(system, logged))
        raw = reading.channels
        channels, sky = self._usable(raw, when), self._sundial.sky_at(when.time)
        now = self.moment = self._steps.measure(when, span_s, channels, sky, self.array.strength)
        clear_day_w = self.array.clear_day.power_w(sky, when.time)
        ended = self._count(reading, now, span_s)
        self._watch(reading, now, span_s)

        # A channel that is merely in doubt is still reported; one that is proved wrong is not.
        if channels is not raw:
            channels = {k: v for k, v in raw.items() if not faults.shows(f"sensor_fault/{k}")}
        if raw is not logged and is_assumed(system, logged):
            channels = {k: v for k, v in channels.items() if k in logged}
        sample = _head("sample", when)
        fill_sample(sample, system, now, channels, memory.calendar.energy_wh, clear_day_w)
        if faults.shows("battery_failed"):
            # Nothing is worked out from a failed battery's voltage, but the day does say it.
            self._days.see_battery(raw.get("battery_voltage_v"))
        elif battery and (figures := battery.figures(now)):
            fill_battery(sample, figures)
        self.checks.watch(sample, when, span_s)
        sample["faults"] = faults.codes
        if not ended and not faults.events:
            return [sample]
        days = [_head("day", when) | day for day in ended]
        events, faults.events = [_head("event", when) | event for event in faults.events], []
        return [*days, sample, *events]

    def finish(self) -> list[Record]:
        """The record of the day in progress, for the end of a replay."""
        day, now = self.day_so_far(), self.moment
        return [] if day is None or now is None else [_head("day", now.when) | day]

    def day_so_far(self) -> Record | None:
        """The body of the `day` record of the day in progress, were it to end now."""
        today = self.memory.calendar.today
        return None if today is None else self._complete(self._days.record(today))

    def outlook(self) -> Outlook:
        """The battery as of the last reading."""
        pace = self.memory.pace
        if self._battery is None or pace.time is None or self.faults.shows("battery_failed"):
            return Outlook()
        return self._battery.outlook(When(pace.time, pace.age_s, True), self._sundial.sun_at)

    def scope(self) -> list[Aspect]:
        """What is being judged, what cannot be, and what is still being learned."""
        return scope(self.system, self.memory, self.array.learned)

    def _restore(self, saved: Mapping[str, bytes]) -> None:
        """Take up the saved state, but for what was learned under another configuration."""
        memory, decode = self.memory, msgspec.json.decode
        label, wiring, placing = _fingerprints(self.system.config)
        if memory.battery.label not in ("", label):
            self._forget_battery()
        self._assemble(
            decode(saved.get("glimpses", b"{}"), type=Gathering),
            decode(saved.get("slots", b"{}"), type=Today),
            decode(saved.get("array", b"{}"), type=Learned),
        )
        if "history" in saved and "array" not in saved:
            scales = self.array.scales
            upgrade.carry_over(saved["history"], scales, self.faults.active, memory.pace.age_s)
            self._assemble(Gathering(), Today(), self.array.learned)
        if memory.wiring not in ("", wiring):
            self.reset_learning()
        if memory.placing not in ("", placing):
            self._forget_sun()
        memory.battery.label, memory.wiring, memory.placing = label, wiring, placing

    def _assemble(self, gathering: Gathering, today: Today, learned: Learned) -> None:
        system, memory = self.system, self.memory
        self._steps = Steps(system, memory.calibration, memory.set_points)
        self.array = ArrayWatch(system, self._sundial, gathering, today, learned)
        self._battery = None
        if system.battery is not None:
            self._battery = BatteryWatch(system, memory.battery, memory.pulse, memory.set_points)
        self._rounds = Rounds(system, memory, self.array, self._battery, self.faults)

    def _forget_battery(self) -> None:
        memory = self.memory
        memory.battery, memory.pulse, memory.set_points = BatteryMemory(), Pulse(), SetPoints()
        self.faults.clear("battery_capacity_loss", "Learning was reset")

    def _forget_sun(self) -> None:
        """The array has been moved, or its place corrected."""
        self.memory.dial, self.array.learned.shade = Dial(), ShadeMap()
        self._sundial = Sundial(self.system, self.memory.dial)
        self.array.scales.levels.envelope = Envelope.new(self.system, self._sundial.latitude)
        self._assemble(Gathering(), Today(), self.array.learned)

    def _usable(self, raw: Channels, when: When) -> Channels:
        """Without the channels in doubt, or a failed battery's voltage; `raw` itself if none is."""
        unusable = self.memory.sensors.doubted
        if self._battery is not None and self._battery.has_failed(raw, when.age_s):
            unusable = [*unusable, "battery_voltage_v"]
        return {k: v for k, v in raw.items() if k not in unusable} if unusable else raw

    def _count(self, reading: Reading, now: Moment, span_s: float) -> list[Record]:
        """Add the moment to the battery and to the day. Returns any days that have ended."""
        battery = self._battery
        # A gap that ends now is no part of the day that it began in.
        battery_fields = battery.day_fields() if battery and not span_s else None
        dark_s = battery.add(reading, now, span_s) if battery else None
        healthy = ARRAY_CODES.isdisjoint(self.faults.codes)
        if ended := self._days.turn(now.when, reading.step_s, healthy, dark_s):
            ended[0] = self._complete(ended[0], battery_fields)
        self._days.add(now, span_s)
        return ended

    def _complete(self, day: Record, battery_fields: Record | None = None) -> Record:
        """Add what the watchers know; of the battery, only on a day on which it was read."""
        health = self.array.health(self.memory.pace.age_s)
        if health is not None and not self.faults.shows("no_output"):
            day["array_health_pct"] = round(100 * health.share, 1)
            day["array_health_error_pct"] = round(100 * health.error, 1)
        if self.faults.shows("battery_failed"):
            if not day.get("blackout_h"):
                day.pop("blackout_h", None)
        elif self._battery is not None and "battery_min_v" in day:
            day |= self._battery.day_fields() if battery_fields is None else battery_fields
        return day

    def _follow_clock(self, reading: Reading, when: When, last_time: float | None) -> None:
        """A day's slots are placed by one clock, so the day ends where that clock does."""
        sundial, trusted = self._sundial, reading.trusted
        if reading.step_s and trusted:
            self.faults.follow_step(reading.step_s)
        restarted = reading.elapsed_s is None
        lost = restarted and (not trusted or when.time < (last_time or 0.0))
        jumped = lost or abs(reading.step_s) > LEAST_STEP_S or trusted != sundial.dial.trusted
        if jumped or sundial.is_day_over(when.time):
            self._rounds.end_day(when)
        if jumped:
            sundial.follow_clock(when, None if restarted else reading.step_s)

    def _watch(self, reading: Reading, now: Moment, span_s: float) -> None:
        pace, faults = self.memory.pace, self.faults
        if reading.failures is not None:
            self._rounds.ask_drivers(reading.failures, reading.channels, now.when)
        if faults.ledger.expiries:
            faults.expire(now.when)
        while self._notices:
            key, found, for_s = self._notices.pop(0)
            if found is None:
                faults.clear(key)
            else:
                faults.raise_(key, found, now.when)
                if for_s is not None:
                    faults.ledger.expiries[key] = now.when.age_s + for_s

        pace.unwatched_s += span_s
        if not span_s or pace.unwatched_s >= WATCH_EVERY_S:
            self._rounds.go(reading, now, pace.unwatched_s if span_s else 0.0)
            pace.unwatched_s = 0.0


def _head(kind: str, when: When) -> Record:
    clock = "synced" if when.trusted else "unsynced"
    return {"kind": kind, "time": format_time(when.time), "clock": clock}


def _fingerprints(config: Config) -> tuple[str, str, str]:
    """The battery's label, the array's wiring and its placing, as the memory stores them."""
    site, array, battery = config.site, config.array, config.battery
    return (
        repr(battery and (battery.chemistry, battery.nominal_v, battery.capacity_ah)),
        repr((array.controller, array.module, array.modules_in_series, array.strings, array.diode)),
        repr((site.latitude, site.longitude, site.altitude_m, array.tilt, array.azimuth)),
    )

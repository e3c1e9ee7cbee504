"""Every few minutes, each watcher is asked what it sees, and its signs are weighed."""

from collections.abc import Mapping

from sunwarden.analysis.array import climate, inverter, silence
from sunwarden.analysis.array.assessment import Assessment
from sunwarden.analysis.array.watch import ArrayWatch
from sunwarden.analysis.battery.watch import BatteryWatch
from sunwarden.analysis.decide import shading
from sunwarden.analysis.decide.faults import UNJUDGED_S, Faults
from sunwarden.analysis.decide.naming import ARRAY_CODES, Naming
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.memory import Memory
from sunwarden.analysis.reading import Channels, Reading, When
from sunwarden.analysis.sensors.drivers import watch_drivers
from sunwarden.analysis.sensors.watch import Hints, SensorWatch
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S
from sunwarden.sdk import CHANNELS

# The channels that decide what can be judged.
RELIED_ON = (
    "array_voltage_v",
    "array_current_a",
    "array_current_rms_a",
    "duty_measured",
    "battery_voltage_v",
    "battery_current_a",
    "charge_current_a",
    "load_current_a",
    "ac_power_w",
)


class Rounds:
    def __init__(
        self,
        system: System,
        memory: Memory,
        array: ArrayWatch,
        battery: BatteryWatch | None,
        faults: Faults,
    ) -> None:
        self.system, self.memory, self.array, self.faults = system, memory, array, faults
        self._battery = battery
        self._sensors = SensorWatch(system, memory.sensors)
        self._naming = Naming(system, faults)

    def go(self, reading: Reading, now: Moment, span_s: float) -> None:
        system, memory, faults, when = self.system, self.memory, self.faults, now.when
        usual_air_c = self.array.usual_air_c(when.time)
        measured_c = now.channels.get("module_temp_c", now.channels.get("air_temp_c"))
        frost = climate.frost(measured_c, usual_air_c)
        dead = self._ask_battery(reading.channels, now, span_s, usual_air_c)
        if dead:
            others = {k: v for k, v in reading.channels.items() if k != "battery_voltage_v"}
            reading = reading._replace(channels=others)
        # A moment that was worked out from a channel that has just fallen into doubt is no use.
        if not self._ask_sensors(reading, now, span_s, usual_air_c, frost):
            return
        today = int(when.age_s // DAY_S)
        for name in RELIED_ON:
            if name in now.channels:
                memory.heard[name] = today
        self.array.sundial.watch(when, now.channels, unbroken=span_s > 0)
        # With no battery to charge, an array that gives nothing is not at fault.
        if dead:
            return
        usual_wh = memory.calendar.usual_wh
        quiet = silence.watch(
            system,
            memory.silence,
            now,
            span_s,
            sun_is_sure=memory.dial.confirmed,
            frost=frost,
            shorted=faults.shows("modules_shorted"),
            usual_wh=usual_wh,
        )
        for sign in (quiet, inverter.watch(system, now, usual_wh)):
            if sign is not None:
                faults.weigh(sign, when, span_s)
        self._decide(self.array.look(now, span_s), when)

    def end_day(self, when: When) -> None:
        self.array.sundial.end_day()
        self._decide(self.array.end_day(when), when)

    def ask_drivers(self, failures: Mapping[str, str | None], raw: Channels, when: When) -> None:
        """Weigh the drivers' failures, and drop the faults of sensors and channels now gone."""
        faults = self.faults
        for sign, weight in watch_drivers(failures, faults.active):
            faults.weigh(sign, when, weight)
        for key, fault in list(faults.active.items()):
            if fault.code != "sensor_fault":
                continue
            if "sensor" in fault.evidence:
                if fault.subject not in failures:
                    faults.clear(key, "No longer configured")
            elif fault.subject in raw:
                faults.ledger.unjudged.pop(key, None)
            else:
                # A sensor that has failed may be the one that gave this channel.
                after_s = UNJUDGED_S if any(failures.values()) else DAY_S
                faults.lapse(key, when, after_s, "No longer measured")
        for key in list(faults.ledger.tallies):
            code, _, subject = key.partition("/")
            if code == "sensor_fault" and subject not in failures and subject not in CHANNELS:
                del faults.ledger.tallies[key]

    def _ask_battery(
        self, raw: Channels, now: Moment, span_s: float, usual_air_c: float | None
    ) -> bool:
        """True if the voltage is a dead battery's, and so no fault of its sensor."""
        battery, faults = self._battery, self.faults
        if battery is None:
            return False
        array_faulty = not ARRAY_CODES.isdisjoint(faults.codes)
        for sign, weight_s in battery.signs(raw, now, span_s, usual_air_c, array_faulty):
            if sign is not None:
                faults.weigh(sign, now.when, weight_s)
        dead = battery.is_dead and "battery_voltage_v" in raw
        if dead and faults.shows("battery_failed"):
            faults.clear("sensor_fault/battery_voltage_v", "Now named as battery_failed")
        return dead

    def _ask_sensors(
        self, reading: Reading, now: Moment, span_s: float, usual_air_c: float | None, frost: float
    ) -> bool:
        """False if a channel has newly fallen into doubt."""
        faults, memory, battery = self.faults, self.memory.sensors, self._battery
        other_charger = battery is not None and battery.has_other_charger(now.when.age_s)
        flickering = battery is not None and battery.is_flickering
        hints = Hints(usual_air_c, frost, other_charger, flickering)
        known = self._symptoms()
        signs = self._sensors.watch(reading, now, span_s, known, faults.ledger.tallies, hints)
        if not (signs or known or memory.doubted):
            return True
        doubted = set()
        for sign in signs:
            if sign.finding is not None:
                doubted.add(sign.key.partition("/")[2])
                if faults.shows(sign.key):
                    faults.ledger.tallies.pop(sign.key, None)
            faults.weigh(sign, now.when, span_s)
        newly_doubted = doubted.difference(memory.doubted)
        memory.doubted = sorted(doubted | self._symptoms().keys())
        if battery is not None and "battery_current_a" in newly_doubted:
            battery.forget_currents()
        return newly_doubted.isdisjoint(reading.channels)

    def _symptoms(self) -> dict[str, str]:
        return {
            fault.subject: fault.evidence["symptom"]
            for key, fault in self.faults.active.items()
            if fault.code == "sensor_fault" and fault.subject and "symptom" in fault.evidence
            if self.faults.shows(key)
        }

    def _decide(self, found: Assessment | None, when: When) -> None:
        if found is None:
            return
        learned, usual_wh = self.array.learned, self.memory.calendar.usual_wh
        since_age_s = None
        if shadow := shading.proved(found, learned):
            since_age_s = learned.sightings.pop("shading").since_age_s
            learned.shade.mark(shadow, since_age_s, hills_hide=not learned.sensed)
            self.array.scales.belief.dismiss("shading")
        self._naming.decide(found, learned, when, usual_wh)
        known = "shading" in self.faults.active
        sign = shading.sign(self.system, learned.shade, when, since_age_s, usual_wh, known)
        self.faults.weigh(sign, when, 0.0)

"""The battery, sample by sample: its model is fed, and its watchers are asked."""

from collections.abc import Callable

from sunwarden.analysis.battery import capacity, limits
from sunwarden.analysis.battery.gauge import LEAST_CHARGE_C
from sunwarden.analysis.battery.memory import BatteryMemory, Figures, Pulse
from sunwarden.analysis.battery.model import Model, Step
from sunwarden.analysis.battery.outlook import Outlook
from sunwarden.analysis.battery.reckoning import Reckoning
from sunwarden.analysis.battery.stretch import FULL_PCT, STRETCH_S, Stretch, Sums
from sunwarden.analysis.battery.supply import SupplyWatch
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.regulation import SetPoints
from sunwarden.analysis.reading import DAY_S, HOUR_S, Channels, Reading, When
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.sun import Sun

# Across a gap this short, the battery is taken to have done what it does after it.
BRIDGED_S = 1800.0
# A gap this short cannot have hidden a full charge.
NO_CHARGE_S = 3 * HOUR_S
# A bank that is counted up to this depth is full, even if it never reaches a set point.
COUNTED_FULL = 0.02
# A generator or a mains charger that has been seen is expected again for this long.
OTHER_CHARGER_S = 60 * DAY_S
# Strong sun: on the cells, and as a share of the array's short-circuit current.
SUNNY_W_M2, SUNNY_SHARE = 500.0, 0.4


class BatteryWatch:
    """For a site whose configuration has a battery."""

    def __init__(
        self, system: System, memory: BatteryMemory, pulse: Pulse, set_points: SetPoints
    ) -> None:
        assert system.cell is not None
        self.system, self.cell, self.memory, self.pulse = system, system.cell, memory, pulse
        self.set_points, self.supply = set_points, SupplyWatch(system, pulse.supply)
        if memory.model is None:
            memory.model = Model.new(system.cell, labelled=system.capacity_ah is not None)
            memory.filling.unfilled_s, memory.filling.sunny_s = memory.unfilled_s, memory.sunny_s
        self.model = memory.model
        self._signs: list[tuple[Sign | None, float]] = []

    def has_failed(self, raw: Channels, age_s: float) -> bool:
        """Whether the voltage is no working battery's, so that nothing should be built on it."""
        volts = raw.get("battery_voltage_v")
        return volts is not None and self.pulse.steadiness.add(self.system, raw, volts, age_s)

    @property
    def is_dead(self) -> bool:
        """And whether the battery is to blame for that, rather than its sensor."""
        return self.pulse.steadiness.is_dead

    def has_other_charger(self, age_s: float) -> bool:
        seen_age_s = self.memory.charger_age_s
        return seen_age_s is not None and age_s - seen_age_s < OTHER_CHARGER_S

    def add(self, reading: Reading, now: Moment, span_s: float, array_faulty: bool) -> float | None:
        """Returns the seconds without power that led up to this moment, if that can be told."""
        system, pulse, age_s = self.system, self.pulse, now.when.age_s
        volts = now.channels.get("battery_voltage_v")
        if reading.step_s:
            self.memory.habits.follow_step(reading.step_s)
        if volts is None or not 0.5 < volts / system.charging_v < 1.5:
            return None
        gap_s = 0.0 if pulse.read_age_s is None else age_s - pulse.read_age_s
        first, pulse.read_age_s = pulse.read_age_s is None, age_s
        dark_s = self.supply.add(reading, now, volts / system.cells, span_s, gap_s)
        timed = reading.elapsed_s is not None or reading.trusted
        if not first and timed and (gap_s <= BRIDGED_S or gap_s < span_s + 1):
            pulse.sums.add(system, now, volts, gap_s)
            if pulse.sums.seconds >= STRETCH_S:
                stretch, pulse.sums = pulse.sums.stretch(system), Sums()
                self._advance(stretch, now, array_faulty)
        else:
            self._skip(gap_s if timed and not first else None)
            lone = Sums()
            lone.add(system, now, volts, 1.0)
            self.model.gauge.glance(self.cell, self.model.bank, lone.stretch(system))
            self._show(now)
        return dark_s

    def signs(
        self, raw: Channels, now: Moment, span_s: float, air_c: float | None
    ) -> list[tuple[Sign | None, float]]:
        """Asked every few minutes. Each sign comes with the time that it stands for."""
        system, volts = self.system, now.channels.get("battery_voltage_v")
        signs, self._signs = self._signs, []
        if "battery_voltage_v" in raw:
            signs.append((self.pulse.steadiness.sign(system, raw), span_s))
        if volts is not None:
            high = limits.overvoltage(system, now, volts, self.set_points.float_v, air_c)
            low = limits.deep_discharge(system, now, volts)
            signs += ((high, span_s), (low, span_s), (self.supply.sign(now), span_s))
        return signs

    def figures(self, now: Moment) -> Figures | None:
        read = self.pulse.read_age_s == now.when.age_s and "battery_voltage_v" in now.channels
        return self.memory.figures if read else None

    def day_fields(self, age_s: float) -> dict[str, float]:
        fields = {}
        if found := capacity.capacity(self.system, self.model, self.memory.deliveries):
            fields["battery_capacity_ah"] = round(found.ah, 1)
            fields["battery_capacity_error_ah"] = round(found.error_ah, 1)
        if (days := self.memory.filling.days_since_full(age_s)) is not None:
            fields["days_since_full"] = float(int(days))
        return fields

    def outlook(self, when: When, sun_at: Callable[[float], Sun | None]) -> Outlook:
        memory, points, read_age_s = self.memory, self.set_points, self.pulse.read_age_s
        day = self.day_fields(when.age_s)
        figures, tonight, morning_h, monitor_pct = Figures(), None, None, None
        if read_age_s is not None and when.age_s - read_age_s < STRETCH_S:
            figures, monitor_pct = memory.figures, memory.monitor_pct
            tonight, morning_h = self._reckon().tonight(when.time, sun_at)
        by_monitor = monitor_pct is not None
        return Outlook(
            monitor_pct if by_monitor else figures.soc_pct,
            None if by_monitor else figures.error_pct,
            by_monitor,
            figures.hours_left,
            morning_h,
            "cut_off" if self.supply.is_dark else tonight,
            day.get("battery_capacity_ah"),
            day.get("battery_capacity_error_ah"),
            day.get("days_since_full"),
            points.absorption_v,
            points.float_v,
        )

    def _reckon(self) -> Reckoning:
        return Reckoning(self.cell, self.memory, self.supply.cut_v)

    def _show(self, now: Moment) -> None:
        said_pct = now.channels.get("battery_soc_pct")
        self.memory.monitor_pct = said_pct and min(100.0, max(0.0, said_pct))
        self.memory.figures = self._reckon().figures(now.when.time, self.supply.is_dark)

    def _skip(self, gap_s: float | None) -> None:
        memory, self.pulse.sums = self.memory, Sums()
        self.model.skip(self.cell, None if gap_s is None else gap_s / HOUR_S)
        memory.change.skip()
        if gap_s is not None and gap_s < NO_CHARGE_S:
            memory.filling.unfilled_s += gap_s
        else:
            memory.deliveries.add(self.pulse.read_age_s or 0.0, None)

    def _advance(self, stretch: Stretch, now: Moment, array_faulty: bool) -> None:
        system, memory, model, when = self.system, self.memory, self.model, now.when
        step = model.advance(self.cell, stretch)
        memory.counted = stretch.net is not None
        dark = now.channels.get("array_voltage_v", system.voc_v) < 0.2 * system.voc_v
        fed_in_the_dark = dark and stretch.fed == 0 and (stretch.net or 0.0) > 5 * LEAST_CHARGE_C
        if step.other_charger or fed_in_the_dark:
            memory.charger_age_s = when.age_s
        use = self._use(stretch, step)
        if use is not None:
            memory.habits.add(when.time, stretch.hours, use)
        counted_full = memory.counted and model.gauge.depth.value < COUNTED_FULL
        shown_full = (counted_full and model.gauge.is_charging) or (
            now.channels.get("battery_soc_pct", 0.0) >= FULL_PCT and model.gauge.is_charging
        )
        memory.filling.add(stretch, when, use, _is_sunny(system, now), shown_full)
        inferred = "battery_current_a" not in now.channels
        broken = step.other_charger or stretch.net is None or (stretch.full and inferred)
        memory.deliveries.add(when.age_s, None if broken else -(stretch.net or 0) * stretch.hours)
        model.bank.allow(memory.deliveries.most)
        memory.change.add(self.cell, stretch, step)
        self._show(now)
        seconds = stretch.hours * HOUR_S
        self._signs.append((memory.filling.sign(system, when, array_faulty), seconds))
        if step.dawn_v is not None:
            self._signs.append((self._judge_capacity(now), DAY_S))

    def _use(self, stretch: Stretch, step: Step) -> float | None:
        """What the home draws of its own will, if that is known."""
        if stretch.net is None or step.other_charger or self.supply.is_dark:
            return None
        unseen = self.model.bank.unseen.value
        if not self.model.gauge.is_charging:
            return max(0.0, (stretch.fed or 0.0) - stretch.net + unseen)
        return None if stretch.used is None else stretch.used + unseen

    def _judge_capacity(self, now: Moment) -> Sign | None:
        system, memory = self.system, self.memory
        if not (memory.counted and system.capacity_ah):
            return memory.change.sign()
        # On shallow nights the filter cannot tell a smaller bank from a lower curve.
        share, bank = memory.change.share(), self.model.bank
        if share is not None and bank.smallness * capacity.WORN < 1:
            bank.shrink(self.cell, share / bank.smallness)
        found = capacity.capacity(system, self.model, memory.deliveries)
        temp_c = now.channels.get("battery_temp_c")
        return found and capacity.judge(system, self.model, found, temp_c, share is not None)


def _is_sunny(system: System, now: Moment) -> bool:
    """With nothing to say otherwise, it is taken to be."""
    if now.light.cells_w_m2 is not None:
        return now.light.cells_w_m2 > SUNNY_W_M2
    if "array_current_a" in now.channels:
        return now.channels["array_current_a"] > SUNNY_SHARE * system.isc_a
    return now.currents.fed_a is None or now.currents.fed_a > SUNNY_SHARE * system.charging_a

"""The battery, sample by sample: its model is fed, and its watchers are asked."""

from collections.abc import Callable, Iterator

from sunwarden.analysis.battery import capacity, limits
from sunwarden.analysis.battery.bank import Bank
from sunwarden.analysis.battery.capacity import Deliveries
from sunwarden.analysis.battery.change import Change
from sunwarden.analysis.battery.gauge import PLAIN_CURRENT_C
from sunwarden.analysis.battery.habits import Habits
from sunwarden.analysis.battery.memory import BatteryMemory, Figures, Pulse
from sunwarden.analysis.battery.model import Model, Step
from sunwarden.analysis.battery.reckoning import Outlook, Reckoning
from sunwarden.analysis.battery.stretch import STRETCH_S, Stretch, Sums
from sunwarden.analysis.battery.supply import SupplyWatch
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.regulation import SetPoints
from sunwarden.analysis.reading import Channels, Reading, When
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.sun import Sun
from sunwarden.pv.units import DAY_S, HOUR_S

# Across a gap this short, the battery is taken to have done what it does after it.
BRIDGED_S = 1800.0
# A short gap cannot have hidden a full charge. Nor can one of a night's length that ends by this
# solar hour, as with a logger that keeps no nights.
NO_CHARGE_S, NIGHT_S, MORNING_H = 3 * HOUR_S, 18 * HOUR_S, 10.0
# Outside these shares of its float voltage, a battery is not the one that is configured.
LEAST_SHARE, MOST_SHARE = 0.5, 1.5
# A bank that is counted up to this depth is full, even if it never reaches a set point.
COUNTED_FULL = 0.02
# What a battery monitor shows when it takes the battery for full.
FULL_PCT = 99.0
# An array is in the dark below this share of its open-circuit voltage.
DARK_SHARE = 0.2
# A generator or a mains charger that has been seen is expected again for this long.
OTHER_CHARGER_S = 60 * DAY_S
# A bank is flat at this depth; or with a very low voltage, after a stretch that looked this full.
FLAT_DEPTH, SINKING_SOC = 0.72, 0.45
# A monitor that has fallen silent is believed for this long.
MONITOR_S = 4500.0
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
            memory.model = Model(Bank.new(system.cell, labelled=system.capacity_ah is not None))
            memory.filling.unfilled_s, memory.filling.sunny_s = memory.unfilled_s, memory.sunny_s
        self.model = memory.model

    def forget_currents(self) -> None:
        """What was learned from a current that has proved to be wrong."""
        memory, labelled = self.memory, self.model.bank.labelled
        self.model = memory.model = Model(Bank.new(self.cell, labelled))
        memory.habits, memory.deliveries, memory.change = Habits(), Deliveries(), Change()
        memory.figures, self.pulse.sums = Figures(), Sums()

    def has_failed(self, raw: Channels, age_s: float) -> bool:
        """Whether the voltage is no working battery's, so that nothing should be built on it."""
        volts = raw.get("battery_voltage_v")
        return volts is not None and self.pulse.steadiness.add(self.system, raw, volts, age_s)

    @property
    def is_dead(self) -> bool:
        """Whether the battery is to blame for a failed voltage, rather than its sensor."""
        return self.pulse.steadiness.is_dead

    @property
    def is_flickering(self) -> bool:
        """Whether a loose wire makes the voltage of a sound battery leap."""
        return self.pulse.steadiness.is_leaping and not self.is_dead

    def has_other_charger(self, age_s: float) -> bool:
        seen_age_s = self.memory.charger_age_s
        return seen_age_s is not None and age_s - seen_age_s < OTHER_CHARGER_S

    def add(self, reading: Reading, now: Moment, span_s: float) -> float | None:
        """Returns the seconds without power that led up to this moment, if that can be told."""
        system, pulse, age_s = self.system, self.pulse, now.when.age_s
        volts = now.channels.get("battery_voltage_v")
        if reading.step_s:
            self.memory.habits.follow_step(reading.step_s)
        if (said_pct := now.channels.get("battery_soc_pct", -1.0)) >= 0:
            pulse.monitor = min(100.0, said_pct), age_s
        if pulse.steadiness.tripped:
            return self.supply.trip(now.when, span_s)
        if volts is None or not LEAST_SHARE < volts / system.charging_v < MOST_SHARE:
            return None
        last_age_s, pulse.read_age_s = pulse.read_age_s, age_s
        gap_s = 0.0 if last_age_s is None else age_s - last_age_s
        cell_v = volts / system.cells
        flat = not span_s and self._was_flat()
        dark_s = self.supply.add(reading, now, cell_v, span_s, gap_s, flat)
        rate_c = (now.currents.net_a or 0.0) / system.nominal_ah
        pulse.unloaded_v = cell_v - self.model.bank.ohm.value * rate_c
        timed = last_age_s is not None and (reading.elapsed_s is not None or reading.trusted)
        if timed and (gap_s <= BRIDGED_S or gap_s < span_s + 1):
            pulse.sums.add(system, now, volts, gap_s)
            if pulse.sums.seconds >= STRETCH_S:
                stretch, pulse.sums = pulse.sums.stretch(system), Sums()
                self._advance(stretch, now)
        else:
            self._resume(now, volts, gap_s if timed else None, dark_s)
        return dark_s

    def signs(
        self, raw: Channels, now: Moment, span_s: float, air_c: float | None, array_faulty: bool
    ) -> Iterator[tuple[Sign | None, float]]:
        """Asked every few minutes. Each sign comes with the time that it stands for."""
        system, pulse, volts = self.system, self.pulse, now.channels.get("battery_voltage_v")
        if pulse.new_stretch:
            yield self.memory.filling.sign(system, now.when.age_s, array_faulty), STRETCH_S
        if pulse.new_dawn:
            yield self._judge_capacity(now), DAY_S
        pulse.new_stretch = pulse.new_dawn = False
        if "battery_voltage_v" in raw:
            yield pulse.steadiness.sign(system, raw), span_s
        if volts is not None:
            yield limits.overvoltage(system, now, volts, self.set_points.float_v, air_c), span_s
            yield limits.deep_discharge(system, now, volts), span_s
        if volts is not None or pulse.steadiness.tripped:
            yield self.supply.sign(now), span_s

    def figures(self, now: Moment) -> Figures | None:
        read = self.pulse.read_age_s == now.when.age_s and "battery_voltage_v" in now.channels
        return self.memory.figures if read else None

    def day_fields(self) -> dict[str, float]:
        fields = {}
        if found := capacity.capacity(self.system, self.model, self.memory.deliveries):
            fields["battery_capacity_ah"] = round(found.ah, 1)
            fields["battery_capacity_error_ah"] = round(found.error_ah, 1)
        if (days := self.memory.filling.days) is not None:
            fields["days_since_full"] = days
        return fields

    def outlook(self, when: When, sun_at: Callable[[float], Sun | None]) -> Outlook:
        memory, read_age_s, day = self.memory, self.pulse.read_age_s, self.day_fields()
        figures, tonight, morning_h, monitor_pct = Figures(), None, None, None
        if read_age_s is not None and when.age_s - read_age_s < STRETCH_S:
            figures, monitor_pct = memory.figures, memory.monitor_pct
            tonight, morning_h = self._reckon().tonight(when.time, sun_at)
        by_monitor = monitor_pct is not None
        return Outlook(
            soc_pct=monitor_pct if by_monitor else figures.soc_pct,
            soc_error_pct=None if by_monitor else figures.error_pct,
            by_monitor=by_monitor,
            hours_left=figures.hours_left,
            hours_to_morning=morning_h,
            tonight="cut_off" if self.supply.is_dark else tonight,
            capacity_ah=day.get("battery_capacity_ah"),
            capacity_error_ah=day.get("battery_capacity_error_ah"),
            days_since_full=day.get("days_since_full"),
            absorption_v=self.set_points.absorption_v,
            float_v=self.set_points.float_v,
        )

    def _was_flat(self) -> bool:
        """By the gauge; or by a low voltage that neither a known load nor a brief one explains."""
        system, cell = self.system, self.cell
        low_v = max(system.limits.low_v / system.cells, self.supply.cut_v or 0.0)
        sinking = self.pulse.unloaded_v < low_v and self.memory.mean_v < cell.resting_v(SINKING_SOC)
        return sinking or self.model.gauge.depth.value > FLAT_DEPTH

    def _reckon(self) -> Reckoning:
        return Reckoning(self.cell, self.memory, self.supply.cut_v)

    def _show(self, now: Moment) -> None:
        said_pct, said_age_s = self.pulse.monitor or (None, 0.0)
        self.memory.monitor_pct = said_pct if now.when.age_s - said_age_s < MONITOR_S else None
        self.memory.figures = self._reckon().figures(now.when.time, self.supply.is_dark)

    def _resume(self, now: Moment, volts: float, gap_s: float | None, dark_s: float) -> None:
        """The first reading after a gap, whose length may not be known."""
        memory, model = self.memory, self.model
        self.pulse.sums = Sums()
        model.skip(self.cell, None if gap_s is None else gap_s / HOUR_S)
        memory.change.skip()
        morning = now.sky is not None and now.sky.sun.solar_hour < MORNING_H
        too_short_s = NIGHT_S if morning else NO_CHARGE_S
        if gap_s is not None and (gap_s < too_short_s or dark_s):
            memory.filling.unfilled_s += gap_s
        if gap_s is None or gap_s > NO_CHARGE_S:
            memory.deliveries.add(now.when.age_s, None)
        lone = Sums()
        lone.add(self.system, now, volts, 1.0)
        model.gauge.glance(self.cell, model.bank, lone.stretch(self.system))
        self._show(now)

    def _advance(self, stretch: Stretch, now: Moment) -> None:
        memory, pulse, when = self.memory, self.pulse, now.when
        step = self.model.advance(self.cell, stretch)
        memory.counted, memory.mean_v = stretch.net is not None, stretch.volts
        if step.other_charger or self._is_fed_in_the_dark(stretch, now):
            memory.charger_age_s = when.age_s
        use = self._use(stretch, step)
        if use is not None:
            memory.habits.add(when.time, stretch.hours, use)
        sunny, shown_full = _is_sunny(self.system, now), self._is_shown_full(stretch, now)
        limited = now.stage == "bulk" and bool(now.expectation.limited)
        memory.filling.add(stretch, use, sunny, limited, shown_full)
        memory.deliveries.add(when.age_s, _drawn(stretch, step, now))
        self.model.bank.allow(memory.deliveries.most)
        memory.change.add(self.cell, stretch, step)
        self._show(now)
        pulse.new_stretch = True
        pulse.new_dawn |= step.dawn_v is not None

    def _is_fed_in_the_dark(self, stretch: Stretch, now: Moment) -> bool:
        voc_v = self.system.voc_v
        dark = now.channels.get("array_voltage_v", voc_v) < DARK_SHARE * voc_v
        return dark and stretch.fed == 0 and (stretch.net or 0.0) > PLAIN_CURRENT_C

    def _is_shown_full(self, stretch: Stretch, now: Moment) -> bool:
        gauge = self.model.gauge
        by_count = self.memory.counted and gauge.depth.value < COUNTED_FULL
        by_monitor = now.channels.get("battery_soc_pct", 0.0) >= FULL_PCT
        high = stretch.volts > self.cell.resting_v(1.0)
        return gauge.is_charging and high and (by_count or by_monitor)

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


def _drawn(stretch: Stretch, step: Step, now: Moment) -> float | None:
    """The charge that left the bank. A net current that is only worked out misses other chargers,
    so its count ends when the bank is full."""
    inferred = "battery_current_a" not in now.channels
    if stretch.net is None or step.other_charger or (stretch.full and inferred):
        return None
    return -stretch.net * stretch.hours


def _is_sunny(system: System, now: Moment) -> bool:
    """With nothing to say otherwise, it is taken to be."""
    if now.light.cells_w_m2 is not None:
        return now.light.cells_w_m2 > SUNNY_W_M2
    if "array_current_a" in now.channels:
        return now.channels["array_current_a"] > SUNNY_SHARE * system.isc_a
    return now.currents.fed_a is None or now.currents.fed_a > SUNNY_SHARE * system.charging_a

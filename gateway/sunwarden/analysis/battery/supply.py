"""Whether the home has power: the loads can be cut off, or the gateway can die with them."""

from math import inf

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.reading import Reading, When
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S

# A shorter cut is a heavy load's doing, and a shorter gap a restart.
LEAST_S = 590.0
# A cut-off that is only inferred must last this long.
PROVED_S = 2400.0
# The share of a charger's current that is sure, where it is worked out from the array's.
SURELY_FED = 0.85
# The array is seen for a moment and the battery may be averaged, so among clouds the two agree only
# over this long.
AGREE_S = 1800.0
# A cut-off is seen within this time of the battery's lowest voltage.
NOTICED_S = 900.0
# A blackout is over only when there has been none for this long.
LINGERS_S = 3.0 * DAY_S
# What a sensor reads with no load, as a share of the capacity an hour and in amperes; and what
# the gateway and the controller take for themselves.
NO_LOAD_C, NO_LOAD_A, OWN_USE_W = 0.0005, 0.01, 1.5
# A home whose loads have not all been off for this long does not switch them all off.
STANDBY_S = 2 * DAY_S
# For one cell: how closely a cut-off repeats, and how far the voltage then springs back.
REPEATS_V, REBOUND_V = 0.01, 0.015
# It has sprung back by this time.
RESTS_S = 3 * HOUR_S
# A battery that rests fuller than this was not cut off for being flat.
MOST_REBOUND_SOC = 0.4
# A battery that shows this charge has been charged; after a gap this long, any rise shows it.
RECHARGED_SOC, LONG_GAP_S = 0.6, 6 * HOUR_S
# No controller waits for more than this share of the usual voltage to reconnect the loads.
SURELY_RECONNECTED = 1.04
# A longer gap, or step of the clock, is no time that the gateway was off.
LONGEST_STEP_S = 92 * DAY_S


class Supply(Struct, array_like=True, gc=False):
    """Voltages are one cell's."""

    last_v: float | None = None
    # The lowest voltage under load of late, while it is low enough for a cut-off, and its age.
    low_v: float | None = None
    low_age_s: float = 0.0
    # When the loads were last all off with a sound battery.
    idle_age_s: float | None = None
    # The blackout in progress: when it began, and the voltage at which the battery came to rest.
    dark_age_s: float | None = None
    rebound_v: float = 0.0
    sure: bool = False
    # Whether the gateway itself was off, and whether its clock has still to say for how long.
    died: bool = False
    untimed: bool = False
    was_trusted: bool = False
    # The voltage at which this site's loads were last seen to be cut off.
    cut_v: float | None = None
    # In a blackout: the recent mean of the current that the chargers give and the battery lacks.
    astray_a: float = 0.0


class SupplyWatch:
    def __init__(self, system: System, supply: Supply) -> None:
        assert system.cell is not None
        assert system.config.battery is not None
        self.system, self.cell, self.supply = system, system.cell, supply
        given_v = system.config.battery.cut_off_v
        self._given_v = given_v / system.cells if given_v else None
        self._highest_v = max(system.cell.cut_off_v[1], (self._given_v or 0.0) + REPEATS_V)
        self._no_load_a = NO_LOAD_C * system.nominal_ah + NO_LOAD_A

    @property
    def cut_v(self) -> float | None:
        return self._given_v or self.supply.cut_v

    @property
    def is_dark(self) -> bool:
        return self.supply.dark_age_s is not None and self.supply.sure and not self.supply.died

    def add(
        self, reading: Reading, now: Moment, volts: float, span_s: float, gap_s: float, flat: bool
    ) -> float:
        """Returns the seconds without power that led up to this moment. After a gap, `flat` says
        whether the battery was so when it began."""
        supply, when = self.supply, now.when
        dark_s = 0.0
        if not span_s and supply.last_v is not None:
            dark_s = self._cross_gap(reading, when, volts, gap_s, flat)
        elif supply.untimed and when.trusted:
            supply.untimed = False
            dark_s = reading.step_s if 0 < reading.step_s < LONGEST_STEP_S else 0.0
        elif supply.dark_age_s is not None and not supply.died:
            dark_s = self._stay_dark(now, volts, span_s)
        elif volts < self._highest_v or supply.low_v is not None:
            self._look_for_cut(now, volts, span_s)
        supply.last_v, supply.was_trusted = volts, when.trusted or supply.untimed
        return dark_s

    def trip(self, when: When, span_s: float) -> float:
        """The battery has switched itself off. Returns the seconds without power."""
        supply = self.supply
        if not self.is_dark:
            supply.dark_age_s, supply.sure, supply.cut_v = when.age_s, True, supply.last_v
        return span_s

    def sign(self, now: Moment) -> Sign | None:
        """Asked every few minutes."""
        supply, when, since_age_s = self.supply, now.when, self.supply.dark_age_s
        if since_age_s is None:
            sound = (supply.last_v or 0.0) > self._highest_v
            if supply.idle_age_s is None or (sound and self._are_loads_on(now) is False):
                supply.idle_age_s = when.age_s
            return Sign("blackout", None, followed=True, lingers_s=LINGERS_S)
        if supply.died:
            supply.died, supply.sure, supply.dark_age_s = False, False, None
            hours = 0.0 if supply.untimed else (when.age_s - since_age_s) / HOUR_S
            length = f" for {_length(hours)}" if hours else ""
            message = f"The battery ran flat, and the home and the gateway had no power{length}."
            found = finding("blackout", message, cause="gateway_off", hours=hours or None)
        elif supply.sure:
            volts = (supply.cut_v or 0.0) * self.system.cells
            message = f"The battery ran flat, and the home's loads were cut off at {volts:.1f} V."
            found = finding("blackout", message, cause="cut_off", battery_voltage_v=volts)
        else:
            return None
        return Sign("blackout", found, since_age_s=since_age_s, followed=True, lingers_s=LINGERS_S)

    def _cross_gap(
        self, reading: Reading, when: When, volts: float, gap_s: float, flat: bool
    ) -> float:
        """A gateway that died on a flat battery is back only once it has been charged. One that
        finds it still falling was off for some other reason."""
        supply, cell = self.supply, self.cell
        assert supply.last_v is not None
        last_v, supply.low_v = supply.last_v, None
        if not (supply.sure or supply.died):
            supply.dark_age_s = None
        one_clock = when.trusted == supply.was_trusted and gap_s < LONGEST_STEP_S
        timed = one_clock and (when.trusted or reading.elapsed_s is not None)
        off_s = gap_s if timed else 0.0
        if timed and gap_s < LEAST_S:
            return off_s if self.is_dark else 0.0
        if self.is_dark and volts < cell.reconnect_v:
            return off_s
        charged_v = cell.plateau[0] if cell.plateau else cell.resting_v(RECHARGED_SOC)
        any_rise_tells = last_v < cell.cut_off_v[0] or gap_s > LONG_GAP_S
        charged = volts > charged_v or (any_rise_tells and volts > last_v + REBOUND_V)
        ran_flat = flat and last_v < self._highest_v and charged
        if not (self.is_dark or ran_flat):
            return 0.0
        supply.died = True
        supply.untimed = not timed and supply.was_trusted and not when.trusted
        supply.dark_age_s = supply.dark_age_s or when.age_s - off_s
        return off_s

    def _stay_dark(self, now: Moment, volts: float, span_s: float) -> float:
        """A blackout's first minutes are counted only once it is sure."""
        supply = self.supply
        lasted_s = now.when.age_s - (supply.dark_age_s or 0.0)
        if (net_a := now.currents.net_a) is not None:
            astray_a = SURELY_FED * (now.currents.fed_a or 0.0) - net_a
            supply.astray_a += min(1.0, span_s / AGREE_S) * (astray_a - supply.astray_a)
        if self._is_restored(now, volts):
            supply.dark_age_s = supply.low_v = None
        elif not supply.sure and lasted_s >= (LEAST_S if self._is_plain(now) else PROVED_S):
            supply.sure, supply.cut_v = True, supply.low_v
            return lasted_s
        return span_s if supply.sure else 0.0

    def _look_for_cut(self, now: Moment, volts: float, span_s: float) -> None:
        supply, age_s, on = self.supply, now.when.age_s, self._are_loads_on(now)
        if age_s - supply.low_age_s > max(NOTICED_S, 2.1 * span_s):
            supply.low_v = None
        low_v = supply.low_v
        if low_v is not None and self._is_cut(now, on, low_v, volts):
            supply.dark_age_s, supply.rebound_v = age_s - span_s, volts
            supply.sure, supply.astray_a = False, 0.0
        elif on is not False and volts < min(self._highest_v, low_v or self._highest_v):
            supply.low_v, supply.low_age_s = volts, age_s

    def _is_cut(self, now: Moment, on: bool | None, low_v: float, volts: float) -> bool:
        """A household that goes to bed on a low battery must not pass for one that was cut off."""
        supply, cell = self.supply, self.cell
        sure_v = cell.cut_off_v[0] if self._given_v is None else self._given_v + REPEATS_V
        if on is not None:
            standby = now.when.age_s - (supply.idle_age_s or 0.0) > STANDBY_S
            return not on and (standby or low_v < max(sure_v, (supply.cut_v or 0.0) + REPEATS_V))
        unfed = max(now.currents.fed_a or 0.0, now.currents.net_a or 0.0) < self._no_load_a
        most_v = max(cell.resting_v(MOST_REBOUND_SOC), sure_v + 4 * REBOUND_V)
        return low_v < sure_v and unfed and low_v + REBOUND_V < volts < most_v

    def _is_restored(self, now: Moment, volts: float) -> bool:
        supply = self.supply
        on = self._are_loads_on(now, supply.astray_a if supply.sure else inf)
        by_net_alone = now.currents.net_a is not None and not self._is_plain(now)
        if not supply.sure and by_net_alone and on is not False:
            return True
        dark_s = now.when.age_s - (supply.dark_age_s or 0.0)
        if dark_s < RESTS_S and (now.currents.fed_a or 0.0) < self._no_load_a:
            supply.rebound_v = max(supply.rebound_v, volts)
        if on is None:
            # With no load it cannot fall below where it has rested.
            return volts >= self.cell.reconnect_v or volts < supply.rebound_v - REBOUND_V
        # The loads may be connected again, and nobody there to switch them on.
        return on or volts >= SURELY_RECONNECTED * self.cell.reconnect_v

    def _are_loads_on(self, now: Moment, lately_astray_a: float = inf) -> bool | None:
        channels = now.channels
        load_a, net_a = channels.get("load_current_a"), channels.get("battery_current_a")
        if load_a is not None and load_a > self._no_load_a:
            return True
        if net_a is None:
            return None if load_a is None else False
        fed_a = now.currents.fed_a or 0.0
        own_a = OWN_USE_W / channels["battery_voltage_v"] + 2 * self._no_load_a
        if -net_a > own_a or min(SURELY_FED * fed_a - net_a, lately_astray_a) > own_a:
            return True
        return None if load_a is None and max(fed_a, net_a) > own_a else False

    def _is_plain(self, now: Moment) -> bool:
        """Whether a lack of current can only be the loads'. A rising sun also brings the net
        current to nothing, in passing, and a load that stops also lets the voltage spring up."""
        if "load_current_a" in now.channels:
            return True
        return "battery_current_a" in now.channels and now.currents.fed_a is not None


def _length(hours: float) -> str:
    if hours < 1.5:
        return f"{60 * hours:.0f} minutes"
    return f"{hours:.0f} hours" if hours < 48 else f"{hours / 24:.1f} days"

"""An array that gives nothing at all."""

from dataclasses import replace

from msgspec import Struct

from sunwarden.analysis.advice import SNOW_ADVICE, cost, finding
from sunwarden.analysis.array.glimpse import STARTING_LIGHT_W_M2
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.stage import HELD
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.sdk import Finding

# Any array gives current in this light, though an idle inverter or charger may wait for more.
LEAST_LIGHT_W_M2 = 50.0
# Current flows above this share of what the light allows; or of the second, if none is measured.
FLOWING_SHARE, ASSUMED_W_M2 = 0.04, 300.0
# Shares of the short-circuit current: of an array that works, and of one in good light.
WORKING_SHARE, GOOD_LIGHT_SHARE = 0.02, 0.08
# Shares of the open-circuit voltage: an array is dead below the first, and above the others it is
# idle, in daylight, and open in good light.
DEAD, IDLE, IN_DAYLIGHT, OPEN = 0.2, 0.5, 0.8, 0.9
# An array below this share of its hot open-circuit voltage has not merely been let go.
LET_GO = 0.88
# From this height, as a sine, the darkest sky drives some current.
HIGH_SUN = 0.25
# How long nothing must come: in measured light; the same if it has only been slow to start, as
# inverters often are; and by the sun's position alone.
PROOF_S, LATE_START_S, BY_THE_SUN_S = 1800.0, 6600.0, 3 * HOUR_S
# How long current must flow for the fault to be over.
CLEAR_S = 600
# The length of a night. In a longer gap the array may have worked unseen.
SHORTEST_NIGHT_S, LONGEST_NIGHT_S = 4 * HOUR_S, 20 * HOUR_S
# From this chance of frost, snow is worth ruling out first.
SNOWY = 0.2
# Above this, an array with no battery in its configuration is taken to feed a grid inverter.
CHARGER_LIMIT_V = 250.0
# Below this, a lithium battery may refuse charge.
COLDEST_CHARGE_C = 5.0


class Silence(Struct, array_like=True):
    """How long the array has shown no life, and for how much of that the sun was well up."""

    since_age_s: float = 0.0
    seconds: float = 0.0
    sunny_s: float = 0.0
    # Whether the current stopped in good light, rather than at dusk.
    abrupt: bool = False
    # Whether it has stood at the open-circuit voltage of an array in good light.
    stood_open: bool = False
    watched_age_s: float = 0.0
    # How much of the last night was sampled. Many loggers keep none of it.
    night_s: float = 16.0 * HOUR_S

    def restart(self, age_s: float, abrupt: bool) -> None:
        if SHORTEST_NIGHT_S < age_s - self.since_age_s < LONGEST_NIGHT_S:
            self.night_s = self.seconds
        self.since_age_s, self.seconds, self.sunny_s = age_s, 0.0, 0.0
        self.abrupt, self.stood_open = abrupt, False

    def extend(self, system: System, now: Moment, span_s: float) -> None:
        volts, light = now.channels.get("array_voltage_v", 0.0), now.light.cells_w_m2 or 0.0
        self.seconds += span_s
        # No one source is trusted to say that it is dark: a light sensor can fail with the array.
        if _is_sun_high(now) or light > STARTING_LIGHT_W_M2 or volts > IN_DAYLIGHT * system.voc_v:
            self.sunny_s += span_s
        self.stood_open |= volts > OPEN * system.voc_v

    def has_lasted_a_day(self, now: Moment) -> bool:
        """The darkest sky drives some current, and the fullest battery needs some each morning."""
        sun_seen = self.sunny_s > BY_THE_SUN_S or (now.sky is None and self.seconds > DAY_S)
        sampled_by_day = self.seconds > self.night_s + BY_THE_SUN_S
        return now.when.age_s - self.since_age_s > DAY_S and sun_seen and sampled_by_day


def watch(
    system: System,
    silence: Silence,
    now: Moment,
    span_s: float,
    *,
    sun_is_sure: bool,
    frost: float,
    shorted: bool,
    usual_wh: float | None,
) -> Sign | None:
    """`shorted` says that the array is known to have lost cells, which has a name of its own."""
    amps, light = now.channels.get("array_current_a"), now.light.cells_w_m2
    if amps is None:
        return None
    assumed = ASSUMED_W_M2 if light is None else light
    flowing = amps > system.noise_a + FLOWING_SHARE * system.isc_a * assumed / 1000
    trickling = light is None and amps > 2 * system.noise_a
    resting = not flowing and _is_resting(system, now)
    full = resting and system.battery is not None and "battery_voltage_v" in now.channels
    unwatched = now.when.age_s - silence.watched_age_s > LONGEST_NIGHT_S
    silence.watched_age_s = now.when.age_s
    if flowing or trickling or full or unwatched:
        silence.restart(now.when.age_s, abrupt=amps > GOOD_LIGHT_SHARE * system.isc_a)
        working = flowing and amps > WORKING_SHARE * system.isc_a
        return Sign("no_output", None, clear_s=CLEAR_S, followed=True) if working else None

    silence.extend(system, now, span_s)
    snowy = frost > SNOWY and not (silence.abrupt or silence.stood_open)
    if silence.has_lasted_a_day(now):
        message = "The array has given no current for a whole day."
        found = _found(system, now, message, snowy, usual_wh)
        return Sign("no_output", found, since_age_s=silence.since_age_s, followed=True)
    if resting or _is_short_of_voltage(system, now, amps, shorted):
        return None
    if (proof_s := _proof_s(system, silence, now, sun_is_sure)) is None:
        return None
    message = "The array gives no current in daylight, and the battery is not the reason."
    found = _found(system, now, message, snowy, usual_wh)
    if proof_s == LATE_START_S:
        found = replace(found, severity="warning")
    return Sign("no_output", found, proof_s, followed=True)


def _is_sun_high(now: Moment) -> bool:
    return now.sky is not None and now.sky.sun.up > HIGH_SUN


def _proof_s(system: System, silence: Silence, now: Moment, sun_is_sure: bool) -> float | None:
    """How long a silence such as this must last to be a fault. `None` if it may be dark."""
    volts, light = now.channels.get("array_voltage_v", 0.0), now.light.cells_w_m2 or 0.0
    if sun_is_sure and now.sky is not None and now.sky.sun.up < 0:
        return None  # whatever a light sensor says
    idle = volts > IDLE * system.voc_v
    if light >= (STARTING_LIGHT_W_M2 if idle else LEAST_LIGHT_W_M2):
        return LATE_START_S if idle and not silence.abrupt else PROOF_S
    dead_in_sun = sun_is_sure and _is_sun_high(now) and volts < DEAD * system.voc_v
    unbroken = silence.seconds > 0.95 * (now.when.age_s - silence.since_age_s)
    return BY_THE_SUN_S if dead_in_sun and unbroken else None


def _found(
    system: System, now: Moment, message: str, snowy: bool, usual_wh: float | None
) -> Finding:
    volts, battery_v = now.channels.get("array_voltage_v"), now.channels.get("battery_voltage_v")
    if snowy:
        message += " It may be under snow."
    elif volts and battery_v and 0.3 * battery_v < volts < 0.95 * battery_v:
        message += " Its voltage is too low to charge, as when a bypass diode has shorted."
    found = finding(
        "no_output",
        message,
        array_current_a=now.channels["array_current_a"],
        array_voltage_v=volts,
        poa_w_m2=now.light.poa_w_m2,
        **cost(1.0, usual_wh, system.rated_w),
    )
    if snowy:
        return replace(found, severity="warning", advice=f"{SNOW_ADVICE} Otherwise: {found.advice}")
    return found


def _is_short_of_voltage(system: System, now: Moment, amps: float, shorted: bool) -> bool:
    """Missing cells leave a lit array at or under the battery's voltage. A broken wire shows no
    voltage, the array's whole voltage, or the battery's own."""
    volts = now.channels.get("array_voltage_v", 0.0)
    battery_v = now.channels.get("battery_voltage_v")
    trickling = amps > system.noise_a and not system.mppt
    if volts > IDLE * system.voc_v and (shorted or trickling):
        return True
    lit = (now.light.cells_w_m2 or 0.0) >= STARTING_LIGHT_W_M2
    return lit and battery_v is not None and 0.5 * battery_v < volts < 0.99 * battery_v


def _is_resting(system: System, now: Moment) -> bool:
    """Whether a controller that needs nothing explains the lack of current."""
    channels, may_limit = now.channels, now.demand.may_limit
    volts, battery_v = channels.get("array_voltage_v"), channels.get("battery_voltage_v")
    if volts is None or system.shunt:
        return may_limit and (battery_v is not None or volts is None)
    hot_c, light = now.heat.cell_c + now.heat.error_c, now.light.cells_w_m2 or 100
    if volts < DEAD * system.voc_v or volts < LET_GO * system.model.at(light, hot_c).voltage(0):
        return now.stage in HELD
    if system.battery is None:
        on_grid = system.inverter or "ac_power_w" in channels or system.voc_v > CHARGER_LIMIT_V
        return battery_v is not None or not on_grid
    cold = channels.get("battery_temp_c", COLDEST_CHARGE_C) < COLDEST_CHARGE_C
    return may_limit or (cold and not system.battery.volts_per_c)

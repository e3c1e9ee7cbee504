"""An array that gives nothing at all."""

from dataclasses import replace

from msgspec import Struct

from sunwarden.analysis.advice import SNOW_ADVICE, cost, finding
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.measure.stage import HELD
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.sdk import Finding

# Any array gives current in this light; an idle inverter or charger may wait for the second.
LEAST_LIGHT_W_M2, STARTING_LIGHT_W_M2 = 50.0, 150.0
# From this height, as a sine, the darkest sky drives some current.
HIGH_SUN = 0.25
# How long nothing must come: in measured light; the same if it has only been slow to start, as
# inverters often are; and by the sun's position alone.
PROOF_S, LATE_START_S, BY_THE_SUN_S = 1800.0, 6600.0, 3 * HOUR_S
# A longer gap is no night that a logger left out, and the array may have worked in it.
LONGEST_NIGHT_S = 20 * HOUR_S
# From this chance of frost, snow is worth ruling out first.
SNOWY = 0.2
# Above this, an array with no battery in its configuration is taken to feed a grid inverter.
CHARGER_LIMIT_V = 250.0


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
    night_s: float = 16 * HOUR_S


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
    flowing = amps > system.noise_a + 0.04 * system.isc_a * (300 if light is None else light) / 1000
    resting = not flowing and _is_resting(system, now)
    full = resting and system.battery is not None and "battery_voltage_v" in now.channels
    unwatched_s, silence.watched_age_s = now.when.age_s - silence.watched_age_s, now.when.age_s
    if (
        unwatched_s > LONGEST_NIGHT_S
        or flowing
        or full
        or (light is None and amps > 2 * system.noise_a)
    ):
        if 4 * HOUR_S < now.when.age_s - silence.since_age_s < LONGEST_NIGHT_S:
            silence.night_s = silence.seconds
        silence.since_age_s, silence.seconds, silence.sunny_s = now.when.age_s, 0.0, 0.0
        silence.abrupt, silence.stood_open = amps > 0.08 * system.isc_a, False
        working = flowing and amps > 0.02 * system.isc_a
        return Sign("no_output", None, clear_s=600, followed=True) if working else None

    volts = now.channels.get("array_voltage_v", 0.0)
    high_sun = now.sky is not None and now.sky.sun.up > HIGH_SUN
    silence.seconds += span_s
    # No one source is trusted to say that it is dark: a light sensor can fail with the array.
    if high_sun or (light or 0.0) > STARTING_LIGHT_W_M2 or volts > 0.8 * system.voc_v:
        silence.sunny_s += span_s
    silence.stood_open |= volts > 0.9 * system.voc_v
    silent_s = now.when.age_s - silence.since_age_s
    snowy = frost > SNOWY and not silence.abrupt and not silence.stood_open
    # The darkest sky drives some current, and the fullest battery needs some each morning.
    sun_seen = silence.sunny_s > BY_THE_SUN_S or (now.sky is None and silence.seconds > DAY_S)
    if silent_s > DAY_S and sun_seen and silence.seconds > silence.night_s + BY_THE_SUN_S:
        found = _found(
            system, now, "The array has given no current for a whole day.", snowy, usual_wh
        )
        return Sign("no_output", found, since_age_s=silence.since_age_s, followed=True)
    if resting or _is_short_of_voltage(system, now, amps, shorted):
        return None

    idle = volts > 0.5 * system.voc_v
    if sun_is_sure and now.sky is not None and now.sky.sun.up < 0:
        return None  # whatever a light sensor says
    if light is not None and light >= (STARTING_LIGHT_W_M2 if idle else LEAST_LIGHT_W_M2):
        proof_s = LATE_START_S if idle and not silence.abrupt else PROOF_S
    elif (
        high_sun
        and sun_is_sure
        and volts < 0.2 * system.voc_v
        and silence.seconds > 0.95 * silent_s
    ):
        proof_s = BY_THE_SUN_S
    else:
        return None
    message = "The array gives no current in daylight, and the battery is not the reason."
    found = _found(system, now, message, snowy, usual_wh)
    if proof_s == LATE_START_S:
        found = replace(found, severity="warning")
    return Sign("no_output", found, proof_s, followed=True)


def _found(
    system: System, now: Moment, message: str, snowy: bool, usual_wh: float | None
) -> Finding:
    volts, battery_v = now.channels.get("array_voltage_v"), now.channels.get("battery_voltage_v")
    if volts and battery_v and 0.3 * battery_v < volts < 0.95 * battery_v and not snowy:
        message += " Its voltage is too low to charge, as when a bypass diode has shorted."
    found = finding(
        "no_output",
        message + " It may be under snow." * snowy,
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
    volts, battery_v = (
        now.channels.get("array_voltage_v", 0.0),
        now.channels.get("battery_voltage_v"),
    )
    if volts > 0.5 * system.voc_v and (shorted or (amps > system.noise_a and not system.mppt)):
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
    if volts < 0.2 * system.voc_v or volts < 0.88 * system.model.at(light, hot_c).voltage(0):
        return now.stage in HELD
    if system.battery is None:
        on_grid = system.inverter or "ac_power_w" in channels or system.voc_v > CHARGER_LIMIT_V
        return battery_v is not None or not on_grid
    too_cold = not system.battery.volts_per_c and channels.get("battery_temp_c", 20) < 5
    return may_limit or too_cold

"""A battery that is being harmed, or has been."""

from collections.abc import Iterator
from statistics import median

from msgspec import Struct

from sunwarden.analysis.advice import finding
from sunwarden.analysis.measure.charging import set_point_shift_v
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.battery import Chemistry

NEVER_FULL_DAYS = 7
SETTLE_S = 2 * 3600
WORN, RENEWED = 0.65, 0.8


class Night(Struct, array_like=True):
    """One unbroken discharge, with the sums for a fit of voltage to charge drawn and current."""

    from_full: bool
    seconds: float = 0.0
    drawn_ah: float = 0.0
    first_ah: float | None = None
    # n, q, i, v, qq, qi, ii, qv, iv
    sums: list[float] = []


class BatteryMemory(Struct):
    unfilled_s: float = 0.0
    full_s: float = 0.0
    # How much of the time since the last full charge had sun enough for one.
    sunny_s: float = 0.0
    night: Night | None = None
    # The capacity shown by the last few nights, in Ah.
    capacities: list[float] = []


def watch_battery(
    system: System, memory: BatteryMemory, now: Moment, span_s: float
) -> Iterator[Sign]:
    limits, volts = system.battery, now.channels.get("battery_voltage_v")
    if limits is None or volts is None:
        return
    amps = now.channels.get("battery_current_a")

    # A heavy load pulls the voltage down without emptying the battery.
    sag = limits.low_v * min(0.05, 0.2 * max(0.0, -(amps or 0.0) / system.nominal_ah - 0.03))
    # Likewise a charge lifts it without filling the battery.
    lifted = amps is not None and amps > 0.01 * system.nominal_ah and volts < limits.float_v
    if volts < limits.low_v - sag:
        message = f"The battery is down to {volts:.2f} V."
        found = finding(
            "battery_deep_discharge", message, battery_voltage_v=volts, limit_v=limits.low_v
        )
        yield Sign("battery_deep_discharge", found, raise_s=600)
    elif volts > limits.recovered_v and not lifted:
        yield Sign("battery_deep_discharge", None, clear_s=4 * 3600)

    # Only a charge that stays in bounds shows that an overvoltage is mended; a night does not.
    ceiling = limits.high_v + max(0.0, set_point_shift_v(system, now.channels))
    if volts > ceiling:
        message = f"The battery is being charged to {volts:.2f} V."
        found = finding("battery_overvoltage", message, battery_voltage_v=volts, limit_v=ceiling)
        yield Sign("battery_overvoltage", found, raise_s=600)
    elif now.stage in ("absorption", "float") and volts < 0.99 * ceiling:
        yield Sign("battery_overvoltage", None, clear_s=4 * 3600)

    yield from _watch_filling(memory, now, span_s, volts >= limits.absorb_v, _is_sunny(system, now))
    if amps is not None and system.capacity_ah:
        yield from _watch_capacity(system.capacity_ah, limits, memory, span_s, volts, amps)


def _is_sunny(system: System, now: Moment) -> bool:
    """With nothing to say otherwise, it is taken to be."""
    if now.light.cells_w_m2 is not None:
        return now.light.cells_w_m2 > 500
    return now.channels.get("array_current_a", system.isc_a) > 0.4 * system.isc_a


def _watch_filling(
    memory: BatteryMemory, now: Moment, span_s: float, topped: bool, sunny: bool
) -> Iterator[Sign]:
    memory.unfilled_s += span_s
    memory.sunny_s += span_s * sunny
    # A dull week leaves any battery short, and no visit can mend the weather.
    allowed_days = NEVER_FULL_DAYS * (1 if memory.sunny_s > 14 * 3600 else 3)
    if topped or now.stage in ("absorption", "float"):
        memory.full_s += span_s
    if memory.full_s >= 900:
        memory.unfilled_s = memory.full_s = memory.sunny_s = 0.0
        yield Sign("battery_never_full", None)
    elif memory.unfilled_s > allowed_days * 86_400:
        days = memory.unfilled_s / 86_400
        message = f"The battery has not been full for {days:.0f} days."
        found = finding("battery_never_full", message, days_without_full_charge=round(days))
        yield Sign("battery_never_full", found, since_age_s=now.when.age_s - memory.unfilled_s)


def _watch_capacity(
    rated_ah: float,
    limits: Chemistry,
    memory: BatteryMemory,
    span_s: float,
    volts: float,
    amps: float,
) -> Iterator[Sign]:
    night = memory.night
    if amps < 0.001 * rated_ah and span_s > 0 and volts > limits.low_v:
        night = memory.night = night or Night(memory.unfilled_s < 4 * 3600, sums=[0.0] * 9)
        night.seconds += span_s
        night.drawn_ah -= amps * span_s / 3600
        # Until the surface charge has gone, voltage falls without the battery emptying.
        if night.seconds > SETTLE_S and volts < limits.float_v:
            q = night.drawn_ah
            night.first_ah = q if night.first_ah is None else night.first_ah
            terms = (1, q, amps, volts, q * q, q * amps, amps * amps, q * volts, amps * volts)
            night.sums = [total + term for total, term in zip(night.sums, terms, strict=True)]
        return
    memory.night = None
    if night is None or span_s == 0:
        return
    emptied = volts <= limits.low_v and night.from_full and -amps < 0.3 * rated_ah
    # LiFePO4 is too flat to read, so only a run from full to empty measures it.
    shown = _capacity_ah(night, limits, rated_ah) if limits.rest else None
    if shown is None and emptied and night.seconds > 3600:
        shown = night.drawn_ah / 0.85
    if shown is None and not limits.rest and night.drawn_ah > RENEWED * rated_ah * 0.85:
        shown = rated_ah
    if shown is None:
        return
    memory.capacities = [*memory.capacities[-4:], round(shown, 1)]
    share = median(memory.capacities) / rated_ah
    if len(memory.capacities) >= 3 and share < WORN:
        found = finding(
            "battery_capacity_loss",
            f"The battery holds about {share:.0%} of its rated charge.",
            capacity_ah=round(share * rated_ah),
            rated_ah=rated_ah,
            nights=len(memory.capacities),
        )
        yield Sign("battery_capacity_loss", found)
    elif share > RENEWED:
        yield Sign("battery_capacity_loss", None)


def _capacity_ah(night: Night, limits: Chemistry, rated_ah: float) -> float | None:
    """Charge drawn over the fall in state of charge, with the load's own sag fitted out."""
    n, q, i, v, qq, qi, ii, qv, iv = night.sums
    drawn_ah = night.drawn_ah - (night.first_ah or 0.0)
    if n < 5 or drawn_ah < 0.03 * rated_ah:
        return None
    qq, qi, qv, iv = qq - q * q / n, qi - q * i / n, qv - q * v / n, iv - i * v / n
    ii = ii - i * i / n + n * (1e-4 * rated_ah) ** 2
    determinant = qq * ii - qi * qi
    if determinant <= 0.05 * qq * ii:
        return None
    fall_v = -(qv * ii - iv * qi) / determinant * drawn_ah
    start, end = (limits.state_of_charge(v / n + sign * fall_v / 2) for sign in (1, -1))
    if start is None or end is None:
        return None
    return min(drawn_ah / max(start - end, 1e-6), 2 * rated_ah)

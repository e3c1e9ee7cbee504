"""Which faults are being looked for, which cannot be, and which must wait for the site's levels."""

from collections.abc import Iterator
from math import ceil
from typing import Literal, NamedTuple

from sunwarden.analysis.array.hypotheses.strings import LEAST_STEP
from sunwarden.analysis.array.line import SETTLED_DAYS
from sunwarden.analysis.array.memory import Learned
from sunwarden.analysis.battery.capacity import capacity
from sunwarden.analysis.battery.change import LEAST_CYCLES, RECENT_CYCLES
from sunwarden.analysis.battery.memory import BatteryMemory
from sunwarden.analysis.decide.faults import Faults
from sunwarden.analysis.memory import Memory
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S

State = Literal["judged", "learning", "not_judged"]
# A channel that has been missing for more days than this is not there.
MISSING_DAYS = 1
# An array that has not shown its strength for this long is no longer being judged by it.
UNSHOWN_S = 7 * DAY_S
_BY_CURRENT = ("low_output", "shading", "string_open")
_BY_VOLTAGE = ("modules_shorted", "high_resistance", "tracker_off_mpp")
_OF_BATTERY = (
    "battery_deep_discharge",
    "battery_overvoltage",
    "battery_never_full",
    "battery_failed",
)


class Aspect(NamedTuple):
    """`note` is a phrase for people: how the fault is judged, or what is wanting."""

    code: str
    state: State
    note: str


def scope(system: System, memory: Memory, learned: Learned) -> list[Aspect]:
    """Faults that this site cannot have, such as a lost string of one, are left out."""
    today = memory.pace.age_s // DAY_S
    has = {name for name, day in memory.heard.items() if day >= today - MISSING_DAYS}
    aspects = [*_array(system, learned, has, memory), *_battery(system, has, memory)]
    if system.inverter is not None:
        measured = {"ac_power_w", "array_voltage_v", "array_current_a"} <= has
        note = "against the inverter's model" if measured else "needs AC power and the array's"
        aspects.append(Aspect("inverter_low_output", "judged" if measured else "not_judged", note))
    return aspects


def _array(system: System, learned: Learned, has: set[str], memory: Memory) -> Iterator[Aspect]:
    strings = system.config.array.strings
    by_current = [code for code in _BY_CURRENT if code != "string_open" or strings > 1]
    by_voltage = [code for code in _BY_VOLTAGE if code != "tracker_off_mpp" or system.mppt]
    if "array_current_a" in has:
        yield Aspect("no_output", "judged", "by the array's current")
    else:
        yield Aspect("no_output", "not_judged", "needs the array's current")
    age_s, showing = memory.pace.age_s, Faults(memory.ledger).shows
    dead = "the array gives nothing" if showing("no_output") else None
    if wanting := dead or _wanting(system, learned, has, age_s):
        yield from (Aspect(code, "not_judged", wanting) for code in by_current + by_voltage)
        return
    current = _by_current(learned, age_s)
    for code in by_current:
        if code == "string_open" and 1 / strings < LEAST_STEP:
            yield Aspect(code, "not_judged", f"one string of {strings} is too small a share to see")
        else:
            yield Aspect(code, *current)
    voltage = _by_voltage(system, learned, current[0])
    for code in by_voltage:
        if code == "tracker_off_mpp" and "battery_voltage_v" not in has and voltage[0] == "judged":
            yield Aspect(code, "judged", "only if it holds the voltage too low")
        else:
            yield Aspect(code, *voltage)


def _wanting(system: System, learned: Learned, has: set[str], age_s: float) -> str | None:
    if not {"array_voltage_v", "array_current_a"} <= has:
        return "needs the array's voltage and current"
    if not system.mppt and not has & {"battery_voltage_v", "array_current_rms_a", "duty_measured"}:
        return "under PWM, needs the battery's voltage, or RMS or duty"
    if age_s - (learned.shown_age_s or 0.0) > UNSHOWN_S:
        return "for a week the array has not had to give all that it can"
    return None


def _by_current(learned: Learned, age_s: float) -> tuple[State, str]:
    levels = learned.levels
    if learned.sensed and levels is not None:
        if levels.sensor.days < SETTLED_DAYS:
            left = _days(SETTLED_DAYS - levels.sensor.days, "sunny")
            return "learning", f"only a large loss would show; needs {left}"
        return "judged", "against the light sensor"
    days = levels.envelope.days if levels else 0.0
    if days < SETTLED_DAYS:
        return "learning", f"needs {_days(SETTLED_DAYS - days, 'clear')}"
    if age_s - (learned.known_age_s or 0.0) > 2 * UNSHOWN_S:
        return "not_judged", "for two weeks no day has been clear enough, for long enough"
    return "judged", "against this site's clear days, so a new loss takes a week or two to show"


def _by_voltage(system: System, learned: Learned, current: State) -> tuple[State, str]:
    kind = "peak" if system.mppt else "open"
    lines = (line for name, line in learned.voltages.items() if name.startswith(kind))
    left = SETTLED_DAYS - max((line.days for line in lines), default=0.0)
    if left <= 0:
        limit = "" if learned.thermometer else "; with no module thermometer, only a large loss"
        return "judged", f"by the array's voltage{limit}"
    if system.mppt or current == "learning":
        return "learning", f"only a large loss would show; needs {_days(left, 'sunny')}"
    return "judged", "only once it costs current"


def _days(count: float, weather: str) -> str:
    return f"about {ceil(count)} more {weather} {'days' if count > 1 else 'day'}"


def _battery(system: System, has: set[str], memory: Memory) -> Iterator[Aspect]:
    codes = (*_OF_BATTERY, "blackout", "battery_capacity_loss")
    if system.battery is None and system.mppt and "battery_voltage_v" not in has:
        return
    if system.battery is None or "battery_voltage_v" not in has:
        wanted = "the battery's voltage" if system.battery else "[battery] in the configuration"
        yield from (Aspect(code, "not_judged", f"needs {wanted}") for code in codes)
        return
    yield from (Aspect(code, "judged", "by the battery's voltage") for code in _OF_BATTERY)
    if has & {"battery_current_a", "load_current_a"}:
        yield Aspect("blackout", "judged", "by the loads' current")
    elif system.config.battery and system.config.battery.cut_off_v:
        yield Aspect("blackout", "judged", "by the battery's voltage")
    else:
        yield Aspect("blackout", "judged", "only at a very low voltage, unless cut_off_v is given")
    yield Aspect("battery_capacity_loss", *_capacity(system, has, memory.battery))


def _capacity(system: System, has: set[str], memory: BatteryMemory) -> tuple[State, str]:
    if not has & {"battery_current_a", "charge_current_a", "array_current_a"}:
        return "not_judged", "needs the battery's current, or the array's"
    if system.cell and system.cell.plateau:
        return "judged", "only when it runs from full to nearly empty"
    if memory.counted and system.capacity_ah:
        if memory.model and capacity(system, memory.model, memory.deliveries):
            return "judged", "by the battery's voltage and current"
        return "learning", "needs a full charge, and then a night that draws an eighth of it"
    if memory.change.distrust_h:
        return "not_judged", "another charger, which has no sensor, has lately been at work"
    left = LEAST_CYCLES + RECENT_CYCLES - len(memory.change.recent + memory.change.earlier)
    if left > 0:
        return "learning", f"needs {_days(left, 'full')}"
    return "judged", "only against how it used to be, by how far it falls each night"

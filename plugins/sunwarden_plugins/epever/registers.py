"""The input registers of the B-series protocol, and what they mean."""

from collections.abc import Callable
from typing import NamedTuple

from sunwarden.sdk import Stage
from sunwarden_plugins._modbus import array_current_a, signed
from sunwarden_plugins._serial import Values

Registers = dict[int, int]

# What a controller with no battery probe reports, to the hundredth, if not its own temperature.
NO_PROBE_C = 25.0
# "Boost" and "equalise" also cover the climb to their voltages, at full power, so they say nothing.
STAGES = {0: Stage.OFF, 1: Stage.FLOAT}


class Run(NamedTuple):
    """Registers that are read together. No run spans a gap in the map, which some models refuse."""

    first: int
    length: int
    decode: Callable[[Registers], Values]

    def channels(self) -> list[str]:
        return list(self.decode(dict.fromkeys(range(self.first, self.first + self.length), 0)))


def _long(registers: Registers, low: int) -> int:
    return registers[low + 1] << 16 | registers[low]


def _charging(registers: Registers) -> Values:
    array_v, array_a = registers[0x3100] / 100, registers[0x3101] / 100
    battery_v, charge_a = registers[0x3104] / 100, registers[0x3105] / 100
    return {
        "array_voltage_v": array_v,
        "array_current_a": array_current_a(array_v, array_a, battery_v * charge_a),
        "battery_voltage_v": battery_v,
        "charge_current_a": charge_a,
    }


def _load_and_heat(registers: Registers) -> Values:
    battery_c, controller_c = signed(registers[0x3110]) / 100, signed(registers[0x3111]) / 100
    return {
        "load_current_a": registers[0x310D] / 100,
        "battery_temp_c": None if battery_c in (NO_PROBE_C, controller_c) else battery_c,
        "controller_temp_c": controller_c,
    }


def _status(registers: Registers) -> Values:
    state = registers[0x3201] >> 2 & 0b11
    stage = STAGES.get(state)
    return {
        "controller_limiting": 1 if stage is Stage.FLOAT else None,
        "controller_stage": stage,
        "controller_state_code": state,
    }


def _battery(registers: Registers) -> Values:
    return {"battery_current_a": signed(_long(registers, 0x331B), 32) / 100}


def _counters(registers: Registers) -> Values:
    return {
        "controller_yield_today_wh": _long(registers, 0x330C) * 10,
        "controller_yield_total_wh": _long(registers, 0x3312) * 10,
        "controller_load_today_wh": _long(registers, 0x3304) * 10,
        "controller_load_total_wh": _long(registers, 0x330A) * 10,
    }


CHARGING = Run(0x3100, 8, _charging)
COUNTERS = Run(0x3302, 18, _counters)
RUNS = (
    CHARGING,
    Run(0x310C, 6, _load_and_heat),
    Run(0x331A, 3, _battery),
    Run(0x3200, 2, _status),
    COUNTERS,
)

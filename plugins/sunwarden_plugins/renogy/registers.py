"""The holding registers of the Rover protocol, and what they mean."""

from sunwarden.sdk import Stage
from sunwarden_plugins._modbus import array_current_a
from sunwarden_plugins._serial import Values

Registers = dict[int, int]

LIVE = range(0x0100, 0x0123)
MODEL = range(0x000C, 0x0014)
# By charging state: tracking; equalise, boost, float and current limit.
LIMITING = {2: 0, 3: 1, 4: 1, 5: 1, 6: 1}
# State 1 says only that charging is on. In 6 the limit is the controller's, not the battery's.
STAGES = {
    0: Stage.OFF,
    2: Stage.BULK,
    3: Stage.EQUALISATION,
    4: Stage.ABSORPTION,
    5: Stage.FLOAT,
    6: Stage.BULK,
}


def values(registers: Registers, *, loads_on_controller: bool, battery_probe: bool) -> Values:
    """Every channel, with `None` where the registers do not give it."""
    battery_v, charge_a = registers[0x0101] / 10, registers[0x0102] / 100
    array_v, array_a = registers[0x0107] / 10, registers[0x0108] / 100
    net_a = (registers[0x0102] - registers[0x0105]) / 100
    load_total_wh = registers[0x011E] << 16 | registers[0x011F]
    # A model with no load terminals, or no sensor on them, gives 0 A and never counts anything.
    metered = registers[0x0105] or load_total_wh
    load_on, state = registers[0x0120] >> 15, registers[0x0120] & 0xFF
    load_known = metered and (loads_on_controller or load_on)
    return {
        "array_voltage_v": array_v,
        "array_current_a": array_current_a(array_v, array_a, battery_v * charge_a),
        "battery_voltage_v": battery_v,
        "battery_current_a": net_a if loads_on_controller and metered else None,
        "charge_current_a": charge_a,
        "load_current_a": registers[0x0105] / 100 if load_known else None,
        # With no probe some models give 25 °C and some 0 °C, and no register says which is real.
        "battery_temp_c": _celsius(registers[0x0103] & 0xFF) if battery_probe else None,
        "controller_temp_c": _celsius(registers[0x0103] >> 8),
        "controller_limiting": LIMITING.get(state),
        "controller_stage": STAGES.get(state),
        "controller_soc_pct": registers[0x0100],
        "controller_yield_today_wh": registers[0x0113],
        "controller_yield_total_wh": registers[0x011C] << 16 | registers[0x011D],
        "controller_load_today_wh": registers[0x0114] if metered else None,
        "controller_load_total_wh": load_total_wh if metered else None,
        "controller_state_code": state,
        # Renogy keeps its faults in the first word, and SRNE the same ones in the second.
        "controller_error_code": registers[0x0121] | registers.get(0x0122, 0),
    }


def model_name(registers: Registers) -> str | None:
    """The name that the controller gives itself, if these registers hold one."""
    text = b"".join(registers[address].to_bytes(2, "big") for address in MODEL).strip(b" \0")
    return text.decode() if len(text) >= 4 and all(32 <= byte < 127 for byte in text) else None


def _celsius(byte: int) -> int:
    """Bit 7 is a sign and the rest a size: this is not two's complement."""
    return -(byte & 0x7F) if byte & 0x80 else byte

"""The names by which a log's columns are known, whoever made it."""

import re

from sunwarden.analysis.measure.logged_power import POWER
from sunwarden.logs import units
from sunwarden.logs.columns import alias_table
from sunwarden.sdk import CHANNELS, Channel

QUANTITIES = CHANNELS | {POWER: Channel("W", -1e5, 1e7, 2)}
ALIASES = alias_table(
    CHANNELS,
    {
        "array_voltage_v": "pv_voltage panel_voltage",
        "array_current_a": "pv_current panel_current",
        "battery_temp_c": "battery_temperature",
        "charge_current_a": "charging_current charger_current",
        "module_temp_c": "module_temperature panel_temp panel_temperature",
        "air_temp_c": "air_temperature ambient_temp ambient_temperature",
        "poa_w_m2": "poa_irradiance",
    },
)
# "Battery SOC" is as often a controller's guess from the voltage as a monitor's count.
del ALIASES["battery_soc"]

# Looser names: a thing and a quantity, in either order, however they are joined or cut short.
_ARRAY = "(pv|solar|array|panels?|solarpanels?|pvarray)(input)?"
_BATTERY = "(battery|batt?)"
_VOLTS, _AMPS = "(voltage|volts?|v|u)", "(current|curr|amps?|i)"
_TEMP = "(temperature|temp)"
_LOOSE = {
    name: re.compile(f"({thing}{quantity}|{quantity}{thing})(m?[va]|k?w|[cf])?")
    for name, thing, quantity in (
        ("array_voltage_v", _ARRAY, _VOLTS),
        ("array_current_a", _ARRAY, _AMPS),
        (POWER, _ARRAY, "(power|watts?|k?w|p)"),
        ("battery_voltage_v", _BATTERY, _VOLTS),
        ("battery_current_a", _BATTERY, _AMPS),
        ("battery_temp_c", _BATTERY, _TEMP),
        ("charge_current_a", f"{_BATTERY}?(charge|charging|charger)", _AMPS),
        ("load_current_a", "load", _AMPS),
        ("module_temp_c", "module", _TEMP),
        ("air_temp_c", "(air|ambient)", _TEMP),
    )
}


def loosely(header: str) -> str | None:
    """The channel that a header such as "solarVoltage", "Vbat" or "data.pv.power" suggests."""
    steps = header[: units.MAX_HEADER_CHARS].removesuffix(".value").split(".")
    for tail in (header, ".".join(steps[-2:]), steps[-1]):
        letters = units.split(tail)[0].replace("_", "")
        for name, pattern in _LOOSE.items():
            if pattern.fullmatch(letters):
                return name
    return None

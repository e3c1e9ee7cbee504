"""Whether an input's range covers what this home will put on it."""

from collections.abc import Iterator

from sunwarden.sdk import Battery, Home, Problem
from sunwarden_plugins._analog.inputs import CurrentLoop, Input, Pyranometer, Scaled

# The edge of a cloud can add a quarter to full sun.
BRIGHTEST_SUNS = 1.25
# Equalising for lead-acid; the end of charge for lithium.
HIGHEST_CELL_V = {"lead-acid": 2.6, "lifepo4": 3.65, "li-ion": 4.2}
DAMAGE_ABOVE_SUPPLY_V = 0.3


def charge_voltage_v(battery: Battery) -> float:
    return max(battery.cells * HIGHEST_CELL_V[battery.chemistry], battery.high_v or 0.0)


def peak_volts(source: Input, home: Home) -> float | None:
    """The most to expect at the pin, where the channel's name tells."""
    if isinstance(source, CurrentLoop):
        return 0.020 * source.resistor_ohm
    if isinstance(source, Pyranometer):
        return 1000 * BRIGHTEST_SUNS / source.gain
    if not isinstance(source, Scaled):
        return None
    peak = {
        "array_voltage_v": home.array.cold_voc_v,
        "array_current_a": home.array.isc_a * BRIGHTEST_SUNS,
        "battery_voltage_v": charge_voltage_v(home.battery) if home.battery else None,
    }.get(source.channel.replace("_rms", ""))
    return None if peak is None else abs((peak - source.offset) / source.scale)


def range_problems(source: Input, home: Home, range_v: float, supply_v: float) -> Iterator[Problem]:
    """Too much for the range loses readings; too much for the supply destroys the chip."""
    peak_v = peak_volts(source, home)
    if peak_v is None:
        return
    reaches = f"{source.channel} can put {peak_v:.2f} V on pin {source.pin}"
    if peak_v > supply_v + DAMAGE_ABOVE_SUPPLY_V:
        yield Problem(
            f"{reaches}, which would damage a chip supplied with {supply_v:g} V",
            "Divide the signal down before the pin, and change the input's settings to match.",
        )
    elif peak_v > min(range_v, supply_v):
        yield Problem(
            f"{reaches}, and readings clip at {min(range_v, supply_v):g} V",
            "Use a wider range, or divide the signal down before the pin.",
            fatal=False,
        )

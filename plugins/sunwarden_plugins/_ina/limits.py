"""Whether an INA chip survives, and can measure, the place where it is wired."""

from collections.abc import Iterator

from sunwarden.sdk import Home, Problem
from sunwarden_plugins._analog.limits import BRIGHTEST_SUNS, charge_voltage_v
from sunwarden_plugins._ina.chip import InaChip
from sunwarden_plugins._ina.settings import InaSettings

REMEDY = (
    "Do not connect it there. The INA219 withstands 26 V, the INA226 36 V, and the INA228 and "
    "INA238 85 V; above that, use an ADS1115 behind a divider, and a Hall sensor for the current."
)


def side(settings: InaSettings) -> str:
    """Where the chip sits. The array has the higher voltage, so it is the safe guess."""
    if settings.side:
        return settings.side
    on_battery = all(item.channel.startswith(("battery_", "load_")) for item in settings.inputs())
    return "battery" if on_battery else "array"


def voltage_problems(chip: type[InaChip], settings: InaSettings, home: Home) -> Iterator[Problem]:
    where = side(settings)
    if where == "ground":
        return
    limit = f"the {chip.model} withstands {chip.highest_v:g} V"
    array_too_high = home.array.cold_voc_v > chip.highest_v
    if where == "array" and array_too_high:
        yield Problem(
            f"{limit}, but the array's open-circuit voltage reaches "
            f"{home.array.cold_voc_v:.1f} V at {home.array.coldest_c:g} °C",
            REMEDY,
        )
    elif home.battery and (charge_v := charge_voltage_v(home.battery)) > chip.highest_v:
        yield Problem(f"{limit}, but the battery reaches {charge_v:.1f} V on charge", REMEDY)
    elif home.battery is None and array_too_high:
        yield Problem(
            f"{limit}, and the battery's voltage is not known",
            "Add a [battery] table, so that it can be checked.",
            fatal=False,
        )


def shunt_problems(chip: type[InaChip], settings: InaSettings, home: Home) -> Iterator[Problem]:
    carries_array = settings.current_channel in ("array_current_a", "battery_current_a")
    if not (carries_array and settings.shunt_ohm):
        return
    peak_a = home.array.isc_a * BRIGHTEST_SUNS
    range_a = chip.shunt_range_v / settings.shunt_ohm
    if peak_a > range_a:
        yield Problem(
            f"with this shunt the {chip.model} reads up to {range_a:.1f} A, "
            f"but the array can give {peak_a:.1f} A",
            f"Fit a shunt of at most {chip.shunt_range_v / peak_a:.2g} ohm, rated for the current.",
            fatal=False,
        )

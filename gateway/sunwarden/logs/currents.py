"""A charger's current told from the battery's net current, whatever its column is called."""

from collections.abc import Callable, Collection
from statistics import median

from sunwarden.logs.vendors import Vendor
from sunwarden.pv.units import DAY_S

Values = dict[str, float]
Mend = Callable[[Values], None]
NET, CHARGE, LOAD = "battery_current_a", "charge_current_a", "load_current_a"

# A current within this of zero, or this share of the load's, is none.
NONE_A, NONE_SHARE = 0.02, 0.25
LEAST_LOAD_A, LEAST_ROWS = 0.1, 3
# This share of the rows may be negative by a glitch, and this share of zeros makes a night.
GLITCH_SHARE, NIGHT_SHARE = 0.002, 0.2
# Turns a limit on the array's current into one on its power.
ARRAY_V = 15


def find_mend(
    rows: list[Values],
    span_s: float,
    names: Collection[str],
    vendors: list[Vendor],
    notes: list[str],
) -> Mend | None:
    """What puts each row right, if the log needs it. `rows` are spread over its `span_s`."""
    if NET in names and CHARGE not in names:
        if any(vendor.battery_current_is_charge for vendor in vendors):
            return _from_charge
        if why := _why_charge(rows, span_s):
            notes.append(f"the battery current {why}, so it is read as the charger's")
            return _from_charge
    if CHARGE in names and LOAD in names:
        mend = _add_load if NET in names else _from_net
        if any(vendor.charger_nets_loads for vendor in vendors):
            return mend
        if _falls_with_load(rows):
            notes.append("the charge current is negative while a load runs, so it is read as net")
            return mend
    return None


def _why_charge(rows: list[Values], span_s: float) -> str | None:
    rows = [row for row in rows if NET in row]
    negative = sum(row[NET] < -max(NONE_A, NONE_SHARE * row.get(LOAD, 0.0)) for row in rows)
    fed = [row[NET] > NONE_A for row in rows if _array_gives(row, 10 * NONE_A)]
    # One that reads nothing while the array gives is a dead sensor, for the analysis to name.
    is_dead = len(fed) >= LEAST_ROWS and not any(fed)
    if is_dead or negative > GLITCH_SHARE * len(rows):
        return None
    dark = [row for row in rows if _array_gives(row, NONE_A) is False]
    loaded = [row for row in dark if row.get(LOAD, 0.0) >= LEAST_LOAD_A]
    if len(loaded) >= LEAST_ROWS:
        unseen = median(row[NET] / row[LOAD] for row in loaded) < NONE_SHARE
        return "is never negative while a load runs in the dark" if unseen else None
    nothing = sum(row[NET] == 0 for row in rows)
    # A battery with no load on it for a whole day is not one that anybody logs.
    if span_s >= DAY_S and NIGHT_SHARE * len(rows) < nothing < len(rows):
        return "is never negative, day or night"
    return None


def _array_gives(row: Values, least_a: float) -> bool | None:
    if "array_current_a" in row:
        return row["array_current_a"] > least_a
    return row["array_power_w"] > ARRAY_V * least_a if "array_power_w" in row else None


def _falls_with_load(rows: list[Values]) -> bool:
    """A charger's own current cannot be as negative as its load's is positive."""
    loaded = [row for row in rows if CHARGE in row and row.get(LOAD, 0.0) >= LEAST_LOAD_A]
    mirrored = sum(0.7 < -row[CHARGE] / row[LOAD] < 1.3 for row in loaded)
    return mirrored >= max(LEAST_ROWS, 0.1 * len(loaded))


def _from_charge(row: Values) -> None:
    if NET in row:
        row[CHARGE] = row.pop(NET)
        if LOAD in row:
            row[NET] = round(row[CHARGE] - row[LOAD], 6)


def _from_net(row: Values) -> None:
    if CHARGE in row and LOAD in row:
        row[NET] = row[CHARGE]
    _add_load(row)


def _add_load(row: Values) -> None:
    if CHARGE in row and LOAD in row:
        row[CHARGE] = max(0.0, round(row[CHARGE] + row[LOAD], 6))

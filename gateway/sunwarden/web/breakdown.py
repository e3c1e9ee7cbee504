"""Where a period's energy went."""

from collections.abc import Sequence

from sunwarden.pv.mppt_gain import improvement_pct
from sunwarden.records import Record

# Each total says more than those before it, and is known on fewer days.
_TOTALS = (
    "array_energy_wh",
    "curtailed_energy_wh",
    "mpp_energy_wh",
    "expected_energy_wh",
    "insolation_wh_m2",
)
_USES = {
    "load_energy_wh": "Lost in, or still stored in, the battery",
    "ac_energy_wh": "Lost in the inverter",
}
# Days that hold less of the energy than this do not speak for the period.
LEAST_SHARE = 0.3
# A smaller share of the first row would be shown as nothing.
LEAST_ROW = 0.0005


def breakdown(
    days: Sequence[Record], rated_w: float, mppt: bool = False
) -> list[tuple[str, float]]:
    """In Wh. The parts add up to the first row; a negative one is a gain."""
    names, whole = comparable(days)
    if not whole:
        return []
    sums = {name: sum(day[name] for day in whole) for name in names}
    mppt = mppt or any("tracking_efficiency_pct" in day for day in days)
    array, curtailed = sums["array_energy_wh"], sums.get("curtailed_energy_wh", 0.0)
    if "expected_energy_wh" in sums:
        peak = sums["mpp_energy_wh"]
        held = peak if mppt else sum(map(_held_wh, whole))
        first = "By its label, the array could have given"
    else:
        # Light that is known only by the array has the array's faults in it.
        held = array + curtailed
        peak = held if mppt else sums.get("mpp_energy_wh", held)
        first = "The array, as it is, could have given"
    offered = peak
    if "insolation_wh_m2" in sums:
        first = "Sunlight, at the array's rating"
        offered = sums["insolation_wh_m2"] * rated_w / 1000
    rows = [
        (first if "curtailed_energy_wh" in sums else "The array gave", offered),
        ("Lost to heat, reflection and weak light", offered - peak),
        ("Lost by working at battery voltage", peak - held),
        ("Short of the label: dirt, age, wiring, faults", held - curtailed - array),
        ("Turned away by the controller", curtailed),
    ]
    if use := next((name for name in _USES if name in sums), None):
        rows += [(_USES[use], array - sums[use]), ("Used", sums[use])]
    else:
        rows.append(("Delivered by the array", array))
    return [row for row in rows if abs(row[1]) > LEAST_ROW * offered > 0]


def comparable(days: Sequence[Record]) -> tuple[list[str], list[Record]]:
    """The most totals that enough of the days have, and those days."""
    least_wh = LEAST_SHARE * sum(day.get("array_energy_wh", 0.0) for day in days)
    for count in range(len(_TOTALS), 0, -1):
        for use in (*([name] for name in _USES), []):
            names = [*_TOTALS[:count], *use]
            whole = [day for day in days if all(name in day for name in names)]
            if whole and sum(day["array_energy_wh"] for day in whole) >= least_wh:
                return names, whole
    return [], []


def _held_wh(day: Record) -> float:
    """What an array that meets its label would give at battery voltage, with none turned away."""
    peak: float = day["mpp_energy_wh"]
    if day.get("mppt_gain_pct", -100) > -100:
        # The gain allows for the controllers' own losses, which are all it is with none to win.
        return peak * (100 + improvement_pct(1, 1)) / (100 + float(day["mppt_gain_pct"]))
    # What was turned away fell short of the label by as much as what was taken.
    index = day.get("performance_index") or 1.0
    return min(peak, float(day["expected_energy_wh"] + day["curtailed_energy_wh"] / index))

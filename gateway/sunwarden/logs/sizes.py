"""Whether a column's numbers are of a size that this array and this battery could give."""

from collections.abc import Iterator
from typing import NamedTuple

from sunwarden.analysis.measure.logged_power import POWER
from sunwarden.config import Config
from sunwarden.logs.columns import Column
from sunwarden.pv.units import DAY_S, HOUR_S

# A time, and the values at it.
Row = tuple[float, dict[str, float]]

# A wrong label is off by a string or a module or three. Beyond this, it is the unit.
OTHER_UNIT = 8.0
# Cold and the edge of a cloud lift an array this far above its label, and no further.
ABOVE_LABEL = 1.5
# High values this many times below the least that is expected are in a larger unit.
FAR_BELOW = 20
# One lithium cell, such as powers a logger.
CELL_V = 2.8, 4.4
_SCALES = {"m{}": 1e-3, "0.01{}": 0.01, "0.1{}": 0.1, "{}": 1.0, "k{}": 1e3}


class Size(NamedTuple):
    """In a sound log, a channel's high values are from `least` to `most`. `source` says whose."""

    least: float
    most: float
    source: str
    # Values beyond this are no measurement.
    limit: float


def review(column: Column, rows: list[Row], size: Size, notes: list[str]) -> float | None:
    """The limit beyond which a value is a glitch. Raises `ValueError` if the unit is wrong."""
    name, base = column.name, column.unit.base
    values = [(time, abs(row[name])) for time, row in rows if row.get(name)]
    if not values:
        return None
    ranked = sorted(value for _, value in values)
    low, high = _deciles(ranked)
    over = [time for time, value in values if value > size.limit]
    # What starts sound is a failed sensor.
    failed = bool(over) and over[0] > values[0][0] and over[0] - rows[0][0] > DAY_S
    if size.least:
        judged, too_large = high, high > size.limit and not failed
    else:
        judged = sum(ranked) / sum(name in row for _, row in rows)
        too_large = judged > size.most and not failed
    too_small = high < size.least / FAR_BELOW and (column.unit.scale < 1 or _is_bare_power(column))
    said = f"{high:.4g} {base} under {column.header!r}"
    fitting = [] if column.vouched else _fitting(column, judged, size)
    if fitting and (too_large or too_small):
        vouch = f"; if it is right, say --unit {name}={base}" if column.unit.scale == 1 else ""
        raise ValueError(
            f"{said} {'cannot come from' if too_large else 'is too little for'} {size.source}. "
            f"Give its unit, which may be --unit {name}={' or '.join(fitting)}{vouch}"
        )
    if column.guessed and name == "battery_voltage_v" and CELL_V[0] < low <= high < CELL_V[1]:
        raise ValueError(f"{said} is more like a logger's own cell than {size.source}")
    if judged > size.most and not failed:
        notes.append(f"{said} is too much for {size.source}; check the configuration")
        return None
    return size.limit


def expected(config: Config, span_s: float) -> Iterator[tuple[str, Size]]:
    """A `least` of 0 marks a current that is judged by its mean, since it may come in bursts."""
    array, battery = config.array, config.battery
    for names, label, least, unit in (
        (("array_current_a", "array_current_rms_a"), array.isc_a, 0.01, "A"),
        (("array_voltage_v", "array_voltage_rms_v"), array.voc_v, 0.4, "V"),
        ((POWER,), array.rated_w, 0.03, "W"),
    ):
        source = f"an array whose label says {label:.4g} {unit}"
        size = Size(least * label, ABOVE_LABEL * label, source, OTHER_UNIT * label)
        yield from ((name, size) for name in names)
    if battery is None:
        return
    volts = battery.nominal_v
    # With the battery off, its terminals can show the array's voltage.
    most_v = max(1.5 * volts, 1.1 * array.voc_v)
    limit_v = max(OTHER_UNIT * volts, most_v)
    yield "battery_voltage_v", Size(0.8 * volts, most_v, f"a {volts:g} V battery", limit_v)
    if ah := battery.capacity_ah:
        # Three times over: all that the array and the battery hold, or a generator's steady charge.
        rate_c = min(3.0, max(0.3, 3 * HOUR_S / max(span_s, 1.0)))
        most_a = 3 * array.rated_w / volts + rate_c * ah
        size = Size(0.0, most_a, f"a battery of {ah:g} Ah", max(20 * ah, 10 * most_a))
        yield from ((f"{name}_current_a", size) for name in ("battery", "charge", "load"))


def _deciles(ranked: list[float]) -> tuple[float, float]:
    return ranked[len(ranked) // 10], ranked[len(ranked) * 9 // 10]


def _is_bare_power(column: Column) -> bool:
    return column.name == POWER and not column.header.lower().rstrip(")] ").endswith("w")


def _fitting(column: Column, value: float, size: Size) -> list[str]:
    """The units in which the column would be of the right size."""
    raw, base = value / column.unit.scale, column.unit.base
    return [
        spelling.format(base)
        for spelling, scale in _SCALES.items()
        if size.least <= raw * scale <= size.most and scale != column.unit.scale
    ]


def compare_bank(rows: list[Row], config: Config, notes: list[str]) -> None:
    volts = sorted(row["battery_voltage_v"] for _, row in rows if "battery_voltage_v" in row)
    if config.battery is None or not volts:
        return
    low, high = _deciles(volts)
    for nominal_v in (6, 12, 24, 48):
        other = not 0.7 < nominal_v / config.battery.nominal_v < 1.4
        if other and 0.95 * nominal_v < low <= high < 1.25 * nominal_v:
            notes.append(
                f"the battery reads {low:.1f} to {high:.1f} V, as one of {nominal_v} V does, but "
                f"nominal_v is {config.battery.nominal_v:g}; check the configuration"
            )

"""Whether a column full of impossible values is a failed sensor, or is in another unit."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from statistics import median_low

from sunwarden.logs.names import QUANTITIES
from sunwarden.logs.order import Entry
from sunwarden.pv.units import DAY_S
from sunwarden.sdk import Channel

# A time, a value, and whether a sensor could give it.
Cell = tuple[float, float, bool]

# Loggers glitch, so this share of the values counts as all of them.
NEARLY_ALL = 0.9
# A sensor at the end of its scale wavers by this share of its reading.
WAVER = 0.005
# The end of a scale is within this many times the channel's limit. Further out lie error codes,
# which repeat exactly, and kelvins and millivolts, which can be very steady but do not.
END_OF_SCALE = 2.0
# In fewer rows than this, a true quantity may well not move.
LEAST_ROWS = 10
# A wrong unit looks sound all night, but not for a whole day.
SOUND_FOR_S = DAY_S
# Degrees Fahrenheit creep over the limit; a thermometer that fails leaps by more than this.
LEAP_C = 30.0
# Enough values to find the usual one, however long the file.
MOST_KEPT = 1000


def has_failed(entries: Iterable[Entry], name: str, count: int) -> bool:
    """`entries` run oldest first and can be read again. `count` of them have `name` impossible."""

    def cells() -> Iterator[Cell]:
        for seconds, _, _, values, impossible in entries:
            if name in values:
                yield seconds, values[name], True
            elif impossible and name in impossible:
                yield seconds, impossible[name], False

    channel = QUANTITIES[name]
    return _is_constant(cells, channel, count) or _breaks_down(cells(), channel, count)


def _is_constant(cells: Callable[[], Iterator[Cell]], channel: Channel, count: int) -> bool:
    impossible = (value for _, value, possible in cells() if not possible)
    kept = list(islice(impossible, 0, None, count // MOST_KEPT + 1))
    if len(kept) < LEAST_ROWS:
        return False
    usual = median_low(kept)
    near = END_OF_SCALE * channel.low <= usual <= END_OF_SCALE * channel.high
    slack = WAVER * abs(usual) if near else 0.0
    return sum(abs(value - usual) <= slack for value in kept) >= NEARLY_ALL * len(kept)


def _breaks_down(cells: Iterator[Cell], channel: Channel, count: int) -> bool:
    """Sound up to some row, and impossible from there on."""
    sound = bad = best_lead = sound_before = bad_before = 0
    start_s, last_value, convincing = None, None, False
    for seconds, value, possible in cells:
        start_s = seconds if start_s is None else start_s
        # The break is where the sound values are furthest ahead of the impossible.
        if not possible and last_value is not None and sound - bad > best_lead:
            best_lead, sound_before, bad_before = sound - bad, sound, bad
            leapt = channel.unit == "°C" and abs(value - last_value) > LEAP_C
            convincing = leapt or seconds - start_s >= SOUND_FOR_S
        sound, bad = sound + possible, bad + (not possible)
        last_value = value if possible else None
    bad_after, sound_after = count - bad_before, sound - sound_before
    return (
        convincing
        and sound_before >= NEARLY_ALL * (sound_before + bad_before)
        and bad_after >= NEARLY_ALL * (bad_after + sound_after)
    )

"""How much time samples stand for, and whether a day was watched through its hours of light."""

from collections.abc import Iterable, Iterator
from datetime import date

from sunwarden.pv import sun
from sunwarden.records import Record, parse_time
from sunwarden.records.gaps import take_step
from sunwarden.records.times import day_span
from sunwarden.sdk.site import Site

SLOT_S, SLOTS_A_DAY = 900, 96
# A logger that the array powers misses the first and last hour, which hold about 3% of the light.
MOST_MISSED = 0.05
# With no coordinates, the light to expect is what the days this near had at the same hour.
NEAR_DAYS = 10


def timed_samples(records: Iterable[Record]) -> Iterator[tuple[Record, float, float, float]]:
    """Each sample, its time, the step since the one before, and the seconds that it stands for."""
    last, recent_steps_s = 0.0, list[float]()
    for record in records:
        if record["kind"] == "sample":
            time = parse_time(record["time"])
            span_s = take_step(time - last, recent_steps_s) if last else 0.0
            yield record, time, time - last, span_s
            last = time


class Coverage:
    def __init__(self, site: Site) -> None:
        self._site = site
        # The most that the array could give, in each quarter of an hour that was seen.
        self._seen_w: dict[int, float] = {}

    def add(self, start: float, end: float, power_w: float) -> None:
        for slot in range(int(start // SLOT_S), int(end // SLOT_S) + 1):
            self._seen_w[slot] = max(power_w, self._seen_w.get(slot, 0.0))

    def is_whole(self, day: date) -> bool:
        start, end = day_span(day, self._site.timezone)
        slots = range(int(start // SLOT_S), int(end // SLOT_S))
        missed = sum(self._light(slot) for slot in slots if slot not in self._seen_w)
        return not missed or missed <= MOST_MISSED * sum(map(self._light, slots))

    def _light(self, slot: int) -> float:
        """In no unit: only its shares of a day are used."""
        latitude, longitude = self._site.latitude, self._site.longitude
        if latitude is not None and longitude is not None:
            return max(0.0, sun.position((slot + 0.5) * SLOT_S, latitude, longitude).up)
        near = (slot + n * SLOTS_A_DAY for n in range(-NEAR_DAYS, NEAR_DAYS + 1))
        seen = [self._seen_w[other] for other in near if other in self._seen_w]
        return sum(seen) / len(seen) if seen else 0.0

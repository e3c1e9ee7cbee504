"""The sites that need a visit, gathered into trips, and all that there is to pack."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import asin, cos, radians, sin, sqrt
from typing import NamedTuple

from sunwarden.fleet import causes
from sunwarden.fleet.archive import place_of
from sunwarden.fleet.causes import Folded, Kit
from sunwarden.fleet.ranking import WORTH_A_TRIP, open_troubles
from sunwarden.records import Record

NEAR_KM = 20.0
EARTH_KM = 6371.0
Place = tuple[float, float]


class Stop(NamedTuple):
    """`km` is in a straight line from the stop before."""

    site: Record
    place: Place | None
    troubles: list[Folded]
    kit: Kit
    km: float | None = None


class Plan(NamedTuple):
    """`unplaced` have told no coordinates. `parts` counts the sites that may need each."""

    trips: list[list[Stop]]
    unplaced: list[Stop]
    tools: list[str]
    parts: dict[str, int]


def plan(sites: Sequence[Record], abouts: Mapping[str, Record], near_km: float = NEAR_KM) -> Plan:
    """`sites` come most urgent first, and so do the trips. A site with only a minor fault, or one
    that is merely silent, is not worth a trip, but is worth a stop on one."""
    stops = [stop for site in sites if (stop := _stop(site, abouts.get(site["site"], {})))]
    due = [stop for stop in stops if stop.site["urgency"] in WORTH_A_TRIP]
    left = {stop.site["site"]: (stop, stop.place) for stop in stops if stop.place}
    trips = []
    for stop in due:
        if first := left.pop(stop.site["site"], None):
            near = [n for n, (_, place) in left.items() if distance_km(first[1], place) <= near_km]
            trips.append(_in_order(first, [left.pop(name) for name in near]))
    unplaced = [stop for stop in due if not stop.place]
    kits = [stop.kit for trip in (*trips, unplaced) for stop in trip]
    tools = sorted({tool for kit in kits for tool in kit.tools})
    parts = Counter(part for kit in kits for part in kit.parts)
    return Plan(trips, unplaced, tools, dict(parts.most_common()))


def distance_km(one: Place, other: Place) -> float:
    """Along a great circle, by the haversine."""
    north, east = radians(other[0] - one[0]), radians(other[1] - one[1])
    narrowing = cos(radians(one[0])) * cos(radians(other[0]))
    square = sin(north / 2) ** 2 + narrowing * sin(east / 2) ** 2
    return 2 * EARTH_KM * asin(min(1.0, sqrt(square)))


def _stop(site: Record, about: Record) -> Stop | None:
    faults = open_troubles(site)
    if not faults:
        return None
    told = place_of(about)
    place = None if told.latitude is None else (told.latitude, told.longitude or 0.0)
    return Stop(site, place, causes.fold(faults), causes.kit(faults, about))


def _in_order(first: tuple[Stop, Place], others: list[tuple[Stop, Place]]) -> list[Stop]:
    """The most urgent first, and then always the nearest."""
    route, here = [first[0]], first[1]
    while others:
        km, at = min((distance_km(here, place), n) for n, (_, place) in enumerate(others))
        stop, here = others.pop(at)
        route.append(stop._replace(km=km))
    return route

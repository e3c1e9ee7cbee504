"""What the store lacks of each site's records."""

from collections import defaultdict
from dataclasses import dataclass

from sunwarden.fleet import forks
from sunwarden.fleet.database import Database


@dataclass
class Losses:
    # Known to exist, and not here yet.
    missing: int = 0
    # Known to have existed, and gone for good.
    lost: int = 0
    # More may be lost, and nobody can say how many.
    uncounted: bool = False


def count(db: Database, only: str | None = None) -> dict[str, Losses]:
    """Only for sites of which some stream is known."""
    gone, query = defaultdict(list), "SELECT * FROM gone WHERE {site} ORDER BY first_seq"
    for site, stream, first, last in db.of_site(only, query):
        gone[site, stream].append((first, last))
    # An older store has neither `forks` nor `abouts` until a collector has opened it.
    recent = db.has_table("forks")
    firsts = {(site, name): first for site, _, name, first in forks.listed(db)} if recent else {}
    sites: dict[str, Losses] = defaultdict(Losses)
    query = "SELECT site, stream, whole, highest FROM streams WHERE {site}"
    for site, stream, whole, highest in db.of_site(only, query):
        losses, key = sites[site], (site, stream)
        losses.missing += _absent(db, key, whole + 1, highest)
        counted_to = 0  # The ranges that are gone may overlap.
        for first, last in gone[key]:
            first, last = max(first, counted_to + 1), min(last, highest)
            losses.lost += _absent(db, key, max(first, firsts.get(key, 1)), last)
            losses.missing -= _absent(db, key, max(first, whole + 1), last)
            counted_to = max(counted_to, last)
    told = "SELECT site, unnumbered, uncounted FROM abouts WHERE unnumbered + uncounted > 0"
    for site, unnumbered, uncounted in db.of_site(only, told + " AND {site}") if recent else ():
        sites[site].lost += unnumbered
        sites[site].uncounted = uncounted > 0
    return dict(sites)


def _absent(db: Database, key: forks.Key, first: int, last: int) -> int:
    if first > last:
        return 0
    query = "SELECT count(*) FROM records WHERE site = ? AND stream = ? AND seq BETWEEN ? AND ?"
    return last - first + 1 - int(db.execute(query, (*key, first, last))[0][0])

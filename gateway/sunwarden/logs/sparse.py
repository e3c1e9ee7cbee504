"""Channels that are logged less often than the rows come, as when each device has its own rows."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from sunwarden.logs.order import Entry

# A channel is sparse if it has come back this often, and this share of its values follow a gap.
LEAST_RETURNS, RETURNING_SHARE = 8, 0.3
# A value stands for this many of its usual intervals, and never for longer than an hour and a half.
INTERVALS, LONGEST_S = 2.5, 5400.0


def lives(entries: Iterable[Entry]) -> dict[str, float]:
    """The sparse channels, and the seconds for which a value of each stands."""
    gaps: dict[str, Counter[float]] = defaultdict(Counter)
    present, last_seen = Counter[str](), dict[str, float]()
    # Rows are counted a run at a time, while they have the same names.
    names, run, last = set[str](), 0, 0.0
    for time, _, _, values, _ in entries:
        if values.keys() != names:
            present.update(dict.fromkeys(names, run))
            last_seen |= dict.fromkeys(names, last)
            for name in (values.keys() - names) & last_seen.keys():
                gaps[name][float(f"{time - last_seen[name]:.2g}")] += 1
            names, run = set(values), 0
        run, last = run + 1, time
    present.update(dict.fromkeys(names, run))
    usual = {
        name: median_of(own)
        for name, own in gaps.items()
        if own.total() >= max(LEAST_RETURNS, RETURNING_SHARE * present[name])
    }
    return {name: min(INTERVALS * s, LONGEST_S) for name, s in usual.items() if 0 < s <= LONGEST_S}


def held(entries: Iterable[Entry], lives: Mapping[str, float]) -> Iterator[Entry]:
    latest: dict[str, tuple[float, float]] = {}
    for entry in entries:
        time, _, _, values, impossible = entry
        for name, life_s in lives.items():
            if name in values:
                latest[name] = time, values[name]
            elif impossible and name in impossible:
                latest.pop(name, None)
            elif name in latest and 0 < time - latest[name][0] <= life_s:
                values[name] = latest[name][1]
        yield entry


def median_of(counts: Mapping[float, int]) -> float:
    wanted = sum(counts.values()) / 2
    for value in sorted(counts):
        wanted -= counts[value]
        if wanted <= 0:
            break
    return value

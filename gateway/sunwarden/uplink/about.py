"""The topic `about`: what a site is, and what its journal holds."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from sunwarden import __version__
from sunwarden.config import Config
from sunwarden.journal import Outbox
from sunwarden.journal.holdings import Held, Storage
from sunwarden.records import DERIVED, ENVELOPE, Record

_NO_CHANNEL = frozenset((*ENVELOPE, *DERIVED, "charge_stage", "faults"))
_WHEREABOUTS = ("latitude", "longitude", "altitude_m")
# A brief `about` tells of only the latest, so that it passes a tight size limit.
_BRIEF_STREAMS, _BRIEF_STARTS = 3, 2
Table = dict[str, Any]


class About(msgspec.Struct, omit_defaults=True):
    """`streams` ends with the newest."""

    v: Literal[1]
    version: Annotated[str, Meta(max_length=64)]
    site: Table
    streams: Annotated[list[Held], Meta(max_length=100)]
    storage: Storage
    array: Table | None = None
    battery: Table | None = None
    refcell: Table | None = None
    inverter: Table | None = None
    interval_s: float | None = None
    channels: list[str] = []


def tables_of(config: Config) -> Table:
    """Only tables that cannot hold a secret."""
    names = "site", "array", "battery", "refcell", "inverter"
    tables = _without_none({name: msgspec.to_builtins(getattr(config, name)) for name in names})
    if config.mqtt and config.mqtt.withhold_coordinates:
        tables["site"] = {k: v for k, v in tables["site"].items() if k not in _WHEREABOUTS}
    return tables | {"interval_s": config.sampling.interval_s}


class Herald:
    def __init__(self, site: str, outbox: Outbox, tables: Table | None = None) -> None:
        self._site, self._outbox = site, outbox
        self._tables = tables or {"site": {"id": site}}
        self._channels: set[str] = set()
        self._told: object = None

    def has_news(self, sample: Record) -> bool:
        """Whether more has changed than the last seq, which `state` gives."""
        self._channels |= sample.keys() - _NO_CHANNEL
        return self._told != self._gist()

    def tell(self, *, brief: bool) -> bytes:
        self._told = self._gist()
        streams, storage = self._outbox.holdings()
        if brief:
            latest = [Held(s.stream, s.last_seq, s.starts[-_BRIEF_STARTS:]) for s in streams]
            about = About(1, __version__, {"id": self._site}, latest[-_BRIEF_STREAMS:], storage)
        else:
            tables: Table = self._tables | {"channels": sorted(self._channels)}
            about = About(1, __version__, streams=streams, storage=storage, **tables)
        return msgspec.json.encode(about)

    def _gist(self) -> object:
        return self._outbox.stream, self._outbox.storage(), len(self._channels)


def _without_none(table: Table) -> Table:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }

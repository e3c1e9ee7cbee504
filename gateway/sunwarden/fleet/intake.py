"""One commit's worth of deliveries, sorted into streams and their forks."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain

from sunwarden.fleet import forks, streams, twins
from sunwarden.fleet.database import Database
from sunwarden.fleet.forks import Histories, Placed
from sunwarden.fleet.payloads import Checked, Delivery
from sunwarden.fleet.streams import Seen
from sunwarden.uplink.about import About


class Intake:
    """The caller holds the sites' locks. Afterwards, the three lists say what went where."""

    def __init__(self, db: Database, now: float) -> None:
        self._db, self._now = db, now
        self._histories = cache(lambda site, stream: Histories(db, site, stream, now))
        self._seen: dict[str, list[Seen]] = defaultdict(list)
        self.records: list[Placed] = []
        self.states: list[Placed] = []
        self.rejects: list[Delivery] = []

    def take(self, deliveries: Sequence[Delivery]) -> None:
        db, now = self._db, self._now
        awkward = self._insert_plain(deliveries)
        # In order of arrival, since what came before a restored site's `about` is its old history.
        # But retained messages come in any order, and are all of the newest.
        for delivery in sorted(deliveries, key=lambda d: d.retained and d.topic == "state"):
            if delivery.problem:
                self.rejects.append(delivery)
            if delivery.about:
                self._take_about(delivery.site, delivery.about)
            for checked in delivery.records:
                self._take_record(delivery, checked, awkward)
        streams.advance(db, chain(*self._seen.values()), now)
        streams.ask_anew(db, {d.site for d in deliveries if d.online and not d.retained}, now)
        for delivery in deliveries:
            # Each twin says that the other's stream is gone.
            if (span := delivery.gone) and not twins.are_live(db, delivery.site, now):
                for name in self._histories(delivery.site, span.stream).names:
                    streams.give_up(db, delivery.site, name, span.first, span.last)

    def _insert_plain(self, deliveries: Sequence[Delivery]) -> set[forks.Key]:
        """Store most records at one go. Returns the streams whose records need a closer look."""
        awkward = forks.forked(self._db, {d.site for d in deliveries})
        awkward |= {(d.site, h.stream) for d in deliveries if d.about for h in d.about.streams}
        plain = [
            Placed(d.site, checked.record["stream"], checked)
            for d in deliveries
            if d.topic != "state"
            for checked in d.records
            if (d.site, checked.record["stream"]) not in awkward
        ]
        if streams.insert(self._db, plain) < len(plain):
            awkward |= forks.differing(self._db, plain)
        return awkward

    def _take_about(self, site: str, about: About) -> None:
        streams.advance(self._db, self._seen.pop(site, ()), self._now)
        for held in about.streams:
            histories = self._histories(site, held.stream)
            for start in held.starts:
                histories.note_start(start)
            name = histories.name_at(held.last_seq)
            self._seen[site].append(Seen(site, name, held.last_seq, None, stored=False))

    def _take_record(self, delivery: Delivery, checked: Checked, awkward: set[forks.Key]) -> None:
        site, name = delivery.site, checked.record["stream"]
        stored = delivery.topic != "state"
        if (site, name) in awkward:
            histories = self._histories(site, name)
            # If this one shows a fork, how far the old history went must be known by then.
            streams.advance(self._db, self._seen.pop(site, ()), self._now)
            name = histories.place(checked) if stored else histories.name_of(checked)
        if name is None:
            problem = "too many records differ under this stream and seq"
            self.rejects.append(delivery._replace(payload=checked.text.encode(), problem=problem))
            return
        (self.records if stored else self.states).append(Placed(site, name, checked))
        self._seen[site].append(Seen(site, name, checked.record["seq"], checked.true_time, stored))

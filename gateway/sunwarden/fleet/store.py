"""Storing deliveries, each record exactly once, and reading them back."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from sunwarden.fleet import schema, streams, twins
from sunwarden.fleet.database import DURING, Database, connect, during
from sunwarden.fleet.forks import Placed
from sunwarden.fleet.intake import Intake
from sunwarden.fleet.payloads import Checked, Delivery
from sunwarden.records import Record
from sunwarden.uplink.about import About

KEPT_REJECTS, KEPT_REJECT_BYTES = 1000, 2000
RECORDS_AT_ONCE = 5000


def as_record(stored: Any) -> Record:
    """PostgreSQL parses its JSON for us; SQLite does not."""
    record: Record = msgspec.json.decode(stored) if isinstance(stored, str) else stored
    return record


class Store:
    def __init__(self, db: Database, store_id: str) -> None:
        self.db, self.id = db, store_id
        self._trails: dict[str, twins.Trail] = defaultdict(twins.Trail)

    def close(self) -> None:
        self.db.close()

    def save(self, deliveries: Sequence[Delivery], now: float) -> None:
        """One transaction. Rows go in sorted, so that collectors cannot deadlock each other."""
        with self.db.transaction():
            self._save_sites(deliveries, now)  # This locks them.
            self._save_twins(deliveries, now)
            intake = Intake(self.db, now)
            intake.take(deliveries)
            self._save_latest(intake.records, intake.states)
            self._save_abouts(deliveries)
            self._save_rejects(intake.rejects, now)

    def sites(self) -> list[str]:
        return [site for (site,) in self.db.execute("SELECT site FROM sites")]

    def records(
        self, site: str | None, kind: str | None, since: float, until: float
    ) -> Iterator[Record]:
        """By site, stream and seq."""
        wanted = {column: value for column, value in (("site", site), ("kind", kind)) if value}
        where = " AND ".join([DURING, *(f"{column} = ?" for column in wanted)])
        query = f"""SELECT site, stream, seq, record FROM records WHERE
            (site, stream, seq) > (?, ?, ?) AND {where} ORDER BY 1, 2, 3 LIMIT {RECORDS_AT_ONCE}"""
        after: Sequence[Any] = site or "", "", 0
        while rows := self.db.execute(query, (*after, *during(since, until), *wanted.values())):
            yield from (as_record(row[3]) for row in rows)
            after = rows[-1][:3]

    def _save_sites(self, deliveries: Sequence[Delivery], now: float) -> None:
        online: dict[str, int] = {}
        heard: dict[str, float] = {}
        for d in deliveries:
            is_status = d.online is not None
            if not (is_status or d.records or d.about or d.gone):
                continue
            heard.setdefault(d.site, 0.0)
            if is_status or not d.retained:
                online[d.site] = int(d.online is not False)
            # A retained message and a last will are the broker speaking, not the site.
            if not d.retained and d.online is not False:
                heard[d.site] = now
            elif d.records:
                heard[d.site] = max(heard[d.site], min(now, d.records[0].time))
        self.db.execute_many(
            """INSERT INTO sites VALUES (?, ?, ?) ON CONFLICT (site) DO UPDATE SET
                   online = coalesce(excluded.online, sites.online),
                   heard = {max}(excluded.heard, sites.heard)""",
            [(site, online.get(site), time) for site, time in sorted(heard.items())],
        )

    def _save_twins(self, deliveries: Sequence[Delivery], now: float) -> None:
        shown = {}
        for d in deliveries:
            if d.about and d.about.streams and d.about.streams[-1].starts:
                self._trails[d.site].note_start(d.about.streams[-1].starts[-1].time)
            live_state = d.topic == "state" and d.records and not d.retained
            if live_state and (until := self._trails[d.site].follow(d.records[0], now)):
                shown[d.site] = until
        for site, until in sorted(shown.items()):
            if twins.note(self.db, site, now, until):
                streams.doubt_gone(self.db, site, now)

    def _save_abouts(self, deliveries: Sequence[Delivery]) -> None:
        for d in deliveries:
            if d.about:
                counts = d.about.storage.unnumbered, self._uncounted(d.site, d.about)
                self.db.execute(
                    """INSERT INTO abouts VALUES (?, {to_json}, ?, ?) ON CONFLICT (site)
                       DO UPDATE SET about = excluded.about,
                           unnumbered = {max}(abouts.unnumbered, excluded.unnumbered),
                           uncounted = {max}(abouts.uncounted, excluded.uncounted)""",
                    (d.site, d.payload.decode(), *counts),
                )

    def _uncounted(self, site: str, about: About) -> int:
        """A stream that was only in memory vanishes at a reboot, with whatever was unsent."""
        names = {held.stream for held in about.streams}
        for (stored,) in self.db.execute("SELECT about FROM abouts WHERE site = ?", (site,)):
            before = msgspec.convert(as_record(stored), About)
            if before.storage.state != "ok" and {h.stream for h in before.streams[-1:]} - names:
                return max(1, about.storage.uncounted)
        return about.storage.uncounted

    def _save_latest(self, records: Sequence[Placed], states: Sequence[Placed]) -> None:
        newest: dict[tuple[str, str, str], Checked] = {}
        for site, stream, checked in (*records, *states):
            record = checked.record
            if record["kind"] != "day":
                is_event = record["kind"] == "event"
                subject = f"{record['code']}/{record.get('subject', '')}" if is_event else ""
                key = site, subject, stream
                if key not in newest or record["seq"] > newest[key].record["seq"]:
                    newest[key] = checked
        # Within a stream seq gives the order, whatever the clock did; between streams, time does.
        self.db.execute_many(
            """INSERT INTO latest VALUES (?, ?, ?, ?, ?, {to_json}) ON CONFLICT (site, subject)
               DO UPDATE SET stream = excluded.stream, seq = excluded.seq, time = excluded.time,
                   record = excluded.record
               WHERE CASE WHEN excluded.stream = latest.stream THEN excluded.seq > latest.seq
                   ELSE excluded.time >= latest.time END""",
            [(*key, c.record["seq"], c.time, c.text) for key, c in sorted(newest.items())],
        )
        # A site's `state` is its newest sample by definition, even if its new clock is behind, or
        # its journal was restored.
        current = {site: (stream, checked) for site, stream, checked in states}
        self.db.execute_many(
            """UPDATE latest SET stream = ?, seq = ?, time = ?, record = {to_json}
               WHERE site = ? AND subject = '' AND (stream != ? OR time < ?)""",
            [
                (stream, c.record["seq"], c.time, c.text, site, stream, c.time)
                for site, (stream, c) in sorted(current.items())
            ],
        )

    def _save_rejects(self, rejects: Sequence[Delivery], now: float) -> None:
        if not rejects:
            return
        rows = [(now, d.site, d.topic, d.problem, d.payload[:KEPT_REJECT_BYTES]) for d in rejects]
        self.db.execute_many("INSERT INTO rejects VALUES (?, ?, ?, ?, ?)", rows)
        self.db.execute_many(
            """INSERT INTO reject_counts VALUES (?, ?)
               ON CONFLICT (site) DO UPDATE SET count = reject_counts.count + excluded.count""",
            sorted(Counter(d.site for d in rejects).items()),
        )
        self.db.execute(
            "DELETE FROM rejects WHERE time < (SELECT time FROM rejects "
            "ORDER BY time DESC LIMIT 1 OFFSET ?)",
            (KEPT_REJECTS,),
        )


def open_store(location: str, *, create: bool) -> Store:
    db = connect(location, create=create)
    try:
        return Store(db, schema.prepare(db, create=create))
    except BaseException:
        db.close()
        raise

"""What one recipient has been told, kept in the store so that restarts and collectors share it."""

import secrets
from collections.abc import Iterable

from sunwarden.fleet.database import Database
from sunwarden.fleet.notify.news import Change, Key, Told

# A collector that dies while it is sending holds the others up for this long.
LEASE_S = 60.0


class Ledger:
    def __init__(self, db: Database, recipient: str) -> None:
        self._db, self._recipient, self._holder = db, recipient, secrets.token_hex(8)

    def is_new(self) -> bool:
        return not self._db.execute("SELECT 1 FROM recipients WHERE name = ?", (self._recipient,))

    def begin(self, past: Iterable[Change], now: float) -> None:
        insert = "INSERT INTO recipients VALUES (?, '', 0, ?) ON CONFLICT DO NOTHING RETURNING 1"
        with self._db.transaction():
            if self._db.execute(insert, (self._recipient, now)):
                self._write(past)

    def told(self) -> dict[Key, Told]:
        query = "SELECT site, fault, severity, since, active FROM told WHERE recipient = ?"
        rows = self._db.execute(query, (self._recipient,))
        return {(site, key): Told(level, since, bool(on)) for site, key, level, since, on in rows}

    def last_digest(self) -> float:
        query = "SELECT digest_at FROM recipients WHERE name = ?"
        return float(self._db.execute(query, (self._recipient,))[0][0])

    def claim(self, now: float) -> bool:
        """The sole right to send, until `release`."""
        update = """UPDATE recipients SET holder = ?, held_at = ?
            WHERE name = ? AND (holder IN ('', ?) OR abs(held_at - ?) > ?) RETURNING 1"""
        values = self._holder, now, self._recipient, self._holder, now, LEASE_S
        return bool(self._db.execute(update, values))

    def release(self, changes: Iterable[Change], digest_at: float) -> None:
        """Give that right back, and note what was sent under it."""
        with self._db.transaction():
            self._write(changes)
            self._db.execute(
                """UPDATE recipients SET digest_at = {max}(digest_at, ?),
                       holder = CASE WHEN holder = ? THEN '' ELSE holder END WHERE name = ?""",
                (digest_at, self._holder, self._recipient),
            )

    def _write(self, changes: Iterable[Change]) -> None:
        self._db.execute_many(
            """INSERT INTO told VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (recipient, site, fault)
               DO UPDATE SET severity = excluded.severity, since = excluded.since,
                   active = excluded.active""",
            [(self._recipient, *c.key, *c.told[:2], int(c.told.active)) for c in changes],
        )

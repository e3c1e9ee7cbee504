"""SQLite and PostgreSQL behind one small interface. SQL is written once, with `?` and
`{macros}`."""

import re
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import msgspec

from sunwarden.errors import InputError, describe, needs_extra

# A condition on the column `time`. `during` gives its two values.
DURING = "time >= {to_time} AND time < {to_time}"
_KEYS_AT_ONCE = 300
_TIMEOUT_S = 10
_SQLITE_SETTINGS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "cache_size = -64000",
    "wal_autocheckpoint = 10000",
)
# Each macro as SQLite spells it, and as PostgreSQL does.
_MACROS = {
    "time": ("REAL", "timestamptz"),
    "to_time": ("?", "to_timestamp(?)"),
    "from_time": ("time", "extract(epoch FROM time)::double precision"),
    "json": ("TEXT", "jsonb"),
    "to_json": ("?", "?::jsonb"),
    "bytes": ("BLOB", "bytea"),
    "max": ("max", "greatest"),
    "min": ("min", "least"),
    "begin": ("BEGIN IMMEDIATE", "BEGIN"),
}


class DatabaseError(InputError):
    """The database failed. The collector waits and retries; other commands report it."""

    # It is down or busy, as opposed to being wrongly named or refusing the login.
    passing = False


class Database:
    """Of the macros, `time` is the type of an instant, `to_time` makes one from seconds,
    `from_time` is the column `time` in seconds, and `json` holds a record."""

    macros: ClassVar[Mapping[str, str]]
    shared: ClassVar[bool]
    name: str
    _connection: Any
    _errors: tuple[type[Exception], ...]

    def field(self, name: str, *, number: bool) -> str:
        """SQL for one field of the column `record`."""
        raise NotImplementedError

    def lock_schema(self) -> None:
        """Within a transaction: keep other collectors from migrating at the same time."""

    def has_table(self, name: str) -> bool:
        raise NotImplementedError

    def execute(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        with self._guard():
            cursor = self._connection.execute(self._translate(sql), values)
            return list(cursor.fetchall()) if cursor.description else []

    def execute_many(self, sql: str, rows: Sequence[Sequence[Any]]) -> int:
        """Returns how many rows were changed."""
        if not rows:
            return 0
        with self._guard():
            cursor = self._connection.cursor()
            cursor.executemany(self._translate(sql), rows)
            return int(cursor.rowcount)

    def of_site(self, site: str | None, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        """Run a query whose last condition, `{site}`, keeps to this site if one is given."""
        if site is None:
            return self.execute(sql.replace("{site}", "1 = 1"), values)
        return self.execute(sql.replace("{site}", "site = ?"), (*values, site))

    def select_for(self, columns: str, keys: Sequence[Sequence[Any]], sql: str) -> list[Any]:
        """Run a query in which the table `wanted` holds these keys."""
        found = []
        for start in range(0, len(keys), _KEYS_AT_ONCE):
            some = keys[start : start + _KEYS_AT_ONCE]
            rows = ", ".join([f"({', '.join('?' * len(some[0]))})"] * len(some))
            values = [value for key in some for value in key]
            found += self.execute(f"WITH wanted ({columns}) AS (VALUES {rows}) {sql}", values)
        return found

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """After a `DatabaseError`, close the connection: that rolls back."""
        self.execute("{begin}")
        yield
        self.execute("COMMIT")

    def close(self) -> None:
        self._connection.close()

    def _translate(self, sql: str) -> str:
        return sql.format_map(self.macros)

    def _redact(self, text: str) -> str:
        return text

    def _is_passing(self, error: Exception) -> bool:
        return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            failure = DatabaseError(f"{self.name}: {self._redact(describe(error))}")
            failure.passing = self._is_passing(error)
            raise failure from None


class Sqlite(Database):
    macros: ClassVar = {name: sql for name, (sql, _) in _MACROS.items()}
    shared = False

    def __init__(self, path: str, *, create: bool) -> None:
        self.name, self._errors = path, (sqlite3.Error,)
        if not create and not Path(path).exists():
            raise InputError(f"{path}: no such file; `sunwarden collect` makes it")
        with self._guard():
            uri = f"{Path(path).absolute().as_uri()}?mode={'rwc' if create else 'ro'}"
            self._connection = sqlite3.connect(
                uri, uri=True, isolation_level=None, timeout=_TIMEOUT_S
            )
        if create and not self.has_table("outbox"):  # A gateway's journal is left as it is.
            for setting in _SQLITE_SETTINGS:
                self.execute(f"PRAGMA {setting}")

    def field(self, name: str, *, number: bool) -> str:
        return f"json_extract(record, '$.{name}')"

    def has_table(self, name: str) -> bool:
        return bool(self.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)))


class Postgres(Database):
    macros: ClassVar = {name: sql for name, (_, sql) in _MACROS.items()}
    shared = True

    def __init__(self, url: str) -> None:
        with needs_extra("postgres"):
            import psycopg
            from psycopg.types.json import set_json_loads
        self.name, self._errors = "the PostgreSQL database", (psycopg.Error, UnicodeError)
        self._url = url
        with self._guard():
            self._connection = psycopg.connect(url, autocommit=True, connect_timeout=_TIMEOUT_S)
        set_json_loads(msgspec.json.decode, self._connection)

    def field(self, name: str, *, number: bool) -> str:
        return f"(record ->> '{name}'){'::double precision' if number else ''}"

    def lock_schema(self) -> None:
        self.execute("SELECT pg_advisory_xact_lock(hashtext('sunwarden'))")

    def has_table(self, name: str) -> bool:
        query = "SELECT 1 FROM pg_tables WHERE tablename = ? AND schemaname = current_schema()"
        return bool(self.execute(query, (name,)))

    def _translate(self, sql: str) -> str:
        return sql.format_map(self.macros).replace("?", "%s")

    def _redact(self, text: str) -> str:
        """An error may quote the password whole, or a piece that it took for something else."""
        for in_login, in_query in re.findall(r"://[^:/]*:(.*)@|password=([^&]*)", self._url):
            password = in_login or in_query
            for secret in filter(None, (password, *re.split(r"[@/:%]", password))):
                text = text.replace(secret, "***")
        return text

    def _is_passing(self, error: Exception) -> bool:
        import psycopg
        from psycopg.pq import PGconn, Ping

        if not isinstance(error, psycopg.OperationalError):
            return False
        if hasattr(self, "_connection") or re.search("too many|slots", str(error)):
            return True
        # A failure to connect has no code, so ask whether the server is there at all.
        patiently = psycopg.conninfo.make_conninfo(self._url, connect_timeout=_TIMEOUT_S)
        return PGconn.ping(patiently.encode()) in (Ping.NO_RESPONSE, Ping.REJECT)


def during(since: float, until: float) -> tuple[float, float]:
    """Either end may be infinite, so it is brought in to a time beyond any record's."""
    return max(since, -1e9), min(until, 1e10)


def connect(location: str, *, create: bool) -> Database:
    if location.startswith(("postgresql://", "postgres://")):
        return Postgres(location)
    if "://" in location or "password=" in location:
        raise InputError("--database takes a file's path or a postgresql:// URL")
    return Sqlite(location, create=create)

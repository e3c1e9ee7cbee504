"""Telling the log and `status` how the link is."""

import time
from collections.abc import Iterable
from contextlib import suppress

import msgspec
import structlog

from sunwarden.journal import JournalError, Outbox
from sunwarden.uplink.notes import Note

log = structlog.get_logger()
CONNECTING, STOPPED = "connecting", "the daemon has stopped"


class Condition:
    """The notes outlast a connection, since they may be why it ended."""

    def __init__(self, outbox: Outbox, address: str) -> None:
        self._outbox, self._address = outbox, address
        self._state: tuple[bool, str] | None = None
        self._since, self._stored = 0.0, False
        self._notes: list[Note] = []

    def set(self, connected: bool, detail: str) -> None:
        if self._state != (connected, detail):
            self._state, self._since, self._stored = (connected, detail), time.time(), False
            if connected:
                log.info("connected", broker=self._address, protocol=detail)
            elif detail not in (CONNECTING, STOPPED):
                log.warning("not connected", broker=self._address, reason=detail)
        self._store()

    def note(self, notes: Iterable[Note]) -> None:
        current = list(dict.fromkeys(notes))
        if current != self._notes:
            for note in current:
                if note not in self._notes:
                    log.warning(note.message, remedy=note.remedy)
            self._notes, self._stored = current, False
        self._store()

    def _store(self) -> None:
        if self._stored or self._state is None:
            return
        condition = {"connected": self._state[0], "detail": self._state[1], "since": self._since}
        if self._notes:
            condition["notes"] = [note._asdict() for note in self._notes]
        with suppress(JournalError):
            self._outbox.note_link(msgspec.json.encode(condition))
            self._stored = True

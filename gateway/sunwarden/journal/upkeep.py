"""What to do before each append, and when one has failed."""

import sqlite3
from collections.abc import Callable, Iterator

from sunwarden.errors import describe
from sunwarden.journal import schema
from sunwarden.journal.keeper import Keeper
from sunwarden.journal.marks import Marks

# It is given the marks, and returns whether its writer must load the journal afresh.
Remedy = Callable[[Marks], bool]
# One failure may be a hiccup, or another program's lock.
FAILURES_TO_LEAVE = 2
# In appends. A card that keeps failing is tried ever more rarely, since each return adds streams.
FIRST_RETRY, LAST_RETRY = 10, 360


class Upkeep:
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper
        self._damage: str | None = None
        self._trouble: str | None = None
        self._failures = 0
        self._retry_in = self._retry_every = FIRST_RETRY

    def note(self, error: Exception) -> None:
        """Some use of the journal has failed."""
        # A stand-in that is full needs room made. It says nothing of the card.
        if self._keeper.card and getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL:
            return
        self._trouble = describe(error)
        if schema.is_damage(error):
            self._damage = self._trouble

    def remedies(self) -> Iterator[Remedy]:
        """For one append. Each is followed by an attempt, and the next is for when that fails."""
        if self._damage is None:
            yield self._tend_memory if self._keeper.card else self._make_room
        if self._damage is not None:
            yield self._mend
        yield self._squeeze
        self._failures += 1
        if self._failures >= FAILURES_TO_LEAVE:
            yield self._leave_card

    def stored(self) -> None:
        self._failures = 0

    def _make_room(self, marks: Marks) -> bool:
        self._keeper.room.make(self._keeper.reader.db, marks)
        return False

    def _squeeze(self, marks: Marks) -> bool:
        self._keeper.room.squeeze(self._keeper.reader.db, marks)
        return False

    def _mend(self, marks: Marks) -> bool:
        self._keeper.mend(self._damage or "", marks)
        self._damage = self._trouble = None
        return True

    def _leave_card(self, marks: Marks) -> bool:
        self._keeper.leave_card(self._trouble or "", marks)
        self._trouble, self._retry_in = None, self._retry_every
        return True

    def _tend_memory(self, marks: Marks) -> bool:
        if self._trouble is not None:  # It was a read from the card.
            return self._leave_card(marks)
        self._retry_in -= 1
        if self._retry_in > 0:
            return self._make_room(marks)
        self._retry_in = self._retry_every = min(LAST_RETRY, 2 * self._retry_every)
        marks.store(self._keeper.reader.db)
        self._keeper.try_card()
        return True

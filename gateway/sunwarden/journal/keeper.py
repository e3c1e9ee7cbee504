"""Keeping a journal open: on the card, salvaged if it must be, and otherwise in memory."""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from sunwarden.errors import describe
from sunwarden.journal import files, identity, place, schema, standin
from sunwarden.journal.marks import Marks
from sunwarden.journal.reader import Reader
from sunwarden.journal.room import DiskRoom, Room
from sunwarden.journal.salvage import Remains, Salvage
from sunwarden.journal.schema import FAILURES
from sunwarden.journal.standin import Card

# Below this much free space, a failure to write is put down to that and not to the card.
FULL_BYTES = 100_000
DISK_IS_FULL = "the disk is full"
# A salvage on the card needs this many times the room that it copies.
SALVAGE_MARGIN = 3


class Keeper:
    """Each method leaves `reader` open on some journal. `card` is set while that is in memory."""

    reader: Reader
    room: Room

    def __init__(self, directory: Path, site: str, max_mb: float) -> None:
        self._directory, self._site, self._max_mb = directory, site, max_mb
        self._path = directory / schema.FILE_NAME
        self._log = Path(f"{self._path}-wal")
        self._card_room = DiskRoom(self._path, max_mb)
        self._memory_path: Path | None = None
        self.card: Card | None = None
        # News for the daemon to report and reset.
        self.salvaged: Salvage | None = None
        self.moved: list[str] = []

    def open(self) -> None:
        self._memory_path = place.find_in_memory(self._directory, own=True)
        if self._memory_path is None:
            self._open_card_or_stand_in(None, None)
        else:
            self._resume_in_memory(self._memory_path)
        if self.card:
            self.try_card()
        else:
            standin.remove(self._directory)

    def close(self) -> None:
        self.reader.db.close()
        self.room.keep_spare()

    def mend(self, damage: str, marks: Marks) -> None:
        """The journal is corrupt."""
        if self.card is None:
            self.reader.db.close()
            self._open_card_or_stand_in(damage, marks)
        elif self.card.below:
            self._let_go(self.card, damage, marks, wrecked=True)
        else:
            self.reader.db.close()
            self._replace_stand_in(self.card.cause)
        self.try_card()

    def leave_card(self, cause: str, marks: Marks) -> None:
        """The card cannot be written; or, if it was left before, cannot be read either."""
        if self.card:
            self._let_go(self.card, cause, marks, wrecked=self.card.wrecked)
        else:
            self.reader.db.close()
            self._stand_in(Card(self._blame(cause)), None, marks)

    def try_card(self) -> None:
        """Move back from memory, if the journal is there and the card can be written again."""
        card, memory = self.card, self.reader.db
        if card is None or not self._card_takes_a_write(card):
            return
        standin.hide_card(memory)
        try:
            if card.wrecked:
                self._clear_wreck(card)
            with closing(self._connect_card()) as db:
                standin.move_back(memory, db, self._site, card, DiskRoom(self._path, self._max_mb))
            self._use_card()
        except FAILURES as error:
            if schema.is_damage(error):
                self._let_go(card, describe(error), Marks.load(memory), wrecked=True)
            else:
                self._use_memory(memory, card)
        else:
            memory.close()
            standin.remove(self._directory)

    def _open_card_or_stand_in(self, damage: str | None, marks: Marks | None) -> None:
        if damage is None:
            try:
                return self._use_card()
            except FAILURES as error:
                if not schema.is_damage(error):
                    return self._stand_in(Card(self._blame(describe(error))), None, marks)
                damage = describe(error)
        cause = DISK_IS_FULL
        try:
            # With little room, more is saved by way of memory, at the price of the wreck.
            wanted = min(files.size(self._path), standin.MOST_MB * 1e6)
            if self._card_room.free_bytes() / SALVAGE_MARGIN > wanted:
                self._salvage_on_card(damage, marks)
                damage = marks = None  # Whatever fails now, the journal is sound.
                return self._use_card()
        except FAILURES as error:
            cause = self._blame(describe(error))
        return self._stand_in(Card(cause), damage, marks)

    def _connect_card(self) -> sqlite3.Connection:
        self._directory.mkdir(parents=True, exist_ok=True)
        try:
            files.ensure(self._path, self._site)
            return files.open_for_writing(self._path)
        except FAILURES as error:
            if schema.is_damage(error):
                raise
        self._card_room.give_up_spare()
        files.ensure(self._path, self._site)
        return files.open_for_writing(self._path)

    def _use_card(self) -> None:
        reader = Reader(self._connect_card(), self._directory)
        try:
            reader.look_over()
            self.moved += identity.claim(reader.db, self._site, identity.this_machine())
        except BaseException:
            reader.db.close()
            raise
        self.reader, self.card = reader, None
        self.room = DiskRoom(self._path, self._max_mb)

    def _salvage_on_card(self, damage: str, marks: Marks | None) -> None:
        wreck = files.next_wreck(self._path)
        log = Path(f"{wreck}-wal")
        with suppress(FileNotFoundError):
            shutil.copyfile(self._log, log)
        with files.preparing(self._path) as db:
            room_bytes = self._card_room.free_bytes() / SALVAGE_MARGIN
            counts = Remains(self._path, log, marks).refill(db, self._site, room_bytes)
        self._path.rename(wreck)
        self.salvaged = Salvage(wreck, damage, *counts)

    def _resume_in_memory(self, path: Path) -> None:
        """Go on with what an earlier run has left there."""
        try:
            DiskRoom(path, self._max_mb).give_up_spare()  # That file system may be full too.
            db = files.open_for_writing(path)
            self._use_memory(db, Card.load(db) or Card("unknown"))
        except FAILURES as error:
            self._replace_stand_in(self._blame(describe(error)))

    def _replace_stand_in(self, cause: str) -> None:
        """The stand-in is itself corrupt, and what it had not sent is lost."""
        self._stand_in(Card(cause), None, None)
        marks = Marks.load(self.reader.db)
        marks.uncounted += 1
        marks.store(self.reader.db)

    def _stand_in(self, card: Card, damage: str | None, marks: Marks | None) -> None:
        def fill(db: sqlite3.Connection) -> None:
            trouble, card.wrecked = damage, damage is not None
            if trouble is None and os.path.lexists(self._path):
                db.execute("SAVEPOINT untouched")
                try:
                    card.below = standin.take_over(db, self._path, self._site, marks)
                except FAILURES as error:
                    db.execute("ROLLBACK TO untouched")
                    trouble, card.wrecked = describe(error), schema.is_damage(error)
            if trouble is not None:
                room_bytes = standin.salvage_bytes(self._max_mb)
                counts = Remains(self._path, self._log, marks).refill(db, self._site, room_bytes)
                self.salvaged = Salvage(None, trouble, *counts)
            elif not card.below:
                (marks or Marks()).after_salvage(keep_accepted=False).store(db)
                schema.begin_stream(db, self._site)
            card.store(db)

        db, self._memory_path = standin.create(self._directory, self._site, fill)
        self._use_memory(db, card)

    def _use_memory(self, db: sqlite3.Connection, card: Card) -> None:
        self.reader, self.card = Reader(db, self._directory), card
        self.room = standin.room(db, self._memory_path, self._max_mb)
        self.moved += identity.claim(db, self._site, identity.this_machine())
        try:
            standin.show_card(db, self._path, card)
            self.reader.look_over()
            standin.count_missing(db, card)
        except FAILURES as error:
            self._let_go(card, describe(error), Marks.load(db), wrecked=schema.is_damage(error))

    def _let_go(self, card: Card, cause: str, marks: Marks, *, wrecked: bool) -> None:
        """Stop reading from the card, and copy what can still be found on it."""
        db = self.reader.db
        standin.hide_card(db)
        with schema.transaction(db):
            if card.below:
                room_bytes = standin.salvage_bytes(self._max_mb) - schema.sizes(db)[0]
                counts = Remains(self._path, self._log, None).rescue(db, marks, room_bytes)
                self.salvaged = Salvage(None, cause, *counts)
            card.below, card.wrecked = 0, wrecked
            card.store(db)

    def _clear_wreck(self, card: Card) -> None:
        """Set the corrupt file aside if the records in memory fit beside it, or else delete it.
        If even that would leave the disk full, keep it and raise."""
        needed = 2 * schema.sizes(self.reader.db)[0] + 10 * FULL_BYTES
        if self._card_room.free_bytes() > needed and self._path.exists():
            wreck = self._path.rename(files.next_wreck(self._path))
            self.salvaged = self.salvaged and self.salvaged._replace(wreck=wreck)
        else:
            files.remove_wrecks(self._directory)
            if self._card_room.free_bytes() + files.size(self._path) < FULL_BYTES:
                raise OSError(DISK_IS_FULL)
        files.remove(self._path)
        self._path.with_suffix(".ready").unlink(missing_ok=True)
        card.wrecked = False
        card.store(self.reader.db)

    def _card_takes_a_write(self, card: Card) -> bool:
        """With a wreck on it, an empty file will do, since deleting the wreck makes room."""
        probe = self._directory / "probe"
        try:
            self._card_room.give_up_spare()
            self._directory.mkdir(parents=True, exist_ok=True)
            with probe.open("wb", buffering=0) as file:
                file.write(bytes(0 if card.wrecked else schema.PAGE_BYTES))
                os.fsync(file.fileno())
        except OSError:
            return False
        finally:
            with suppress(OSError):
                probe.unlink()
        return True

    def _blame(self, cause: str) -> str:
        with suppress(OSError):
            if os.statvfs(self._directory).f_flag & os.ST_RDONLY:
                return "the file system is read-only"
            if self._card_room.free_bytes() < FULL_BYTES:
                return DISK_IS_FULL
        return cause.partition(": '")[0]  # Without the name of some scratch file.

"""Raising the journal's own troubles as faults."""

from contextlib import suppress
from dataclasses import replace
from math import inf

from sunwarden.analysis import Analyser
from sunwarden.analysis.advice import finding
from sunwarden.journal import Journal, JournalError
from sunwarden.journal.keeper import DISK_IS_FULL
from sunwarden.journal.salvage import Salvage
from sunwarden.pv.units import DAY_S

CORRUPT_FOR_S, ROTATION_TOLD_EVERY_S = 7 * DAY_S, 30 * DAY_S


class Troubles:
    """Without `sending`, no record is ever sent, so dropping one is only history making way."""

    def __init__(self, journal: Journal, analyser: Analyser, *, sending: bool) -> None:
        self._journal, self._analyser, self._sending = journal, analyser, sending
        marks, salvaged = journal.marks, journal.salvaged
        self._dropped_sent = marks.dropped_sent
        self._dropped_unsent = marks.dropped_unsent - (salvaged.lost if salvaged else 0)
        self._rotation_told_at = -inf
        self._lossy_id = 0
        self._note_loss()

    def report(self) -> None:
        keeper = self._journal.keeper
        if keeper.salvaged:
            self._report_salvage(keeper.salvaged)
        if keeper.moved:
            parts = ", ".join(dict.fromkeys(keeper.moved))
            message = (
                f"The journal is in another machine or on another card ({parts}), "
                "so numbering goes on under a new stream."
            )
            self._analyser.report("journal_moved", finding("journal_moved", message), DAY_S)
        keeper.salvaged, keeper.moved = None, []
        self._report_card(keeper.card.cause if keeper.card else None)
        self._report_drops()

    def _report_salvage(self, salvaged: Salvage) -> None:
        lost = f", {salvaged.lost} unsent ones were lost" if salvaged.lost else ""
        kept = f" The damaged file is {salvaged.wreck.name}." if salvaged.wreck else ""
        message = (
            f"The journal was corrupt ({salvaged.cause}). {salvaged.records} records were "
            f"salvaged{lost}, and numbering goes on under a new stream.{kept}"
        )
        found = finding(
            "journal_corrupt",
            message,
            salvaged_records=salvaged.records,
            lost_records=salvaged.lost,
            set_aside_as=salvaged.wreck.name if salvaged.wreck else None,
        )
        self._analyser.report("journal_corrupt", None)
        self._analyser.report("journal_corrupt", found, CORRUPT_FOR_S)
        self._dropped_unsent += salvaged.lost

    def _report_card(self, cause: str | None) -> None:
        code = "journal_unwritable"
        if (cause is not None) == (code in self._analyser.faults.active):
            return
        found = None
        if cause is not None:
            message = f"The card cannot be written ({cause}), so records are kept only in memory."
            found = finding(code, message)
            if cause == DISK_IS_FULL:
                found = replace(found, advice="Free some space on the card, or bring a new one.")
        self._analyser.report(code, found)

    def _report_drops(self) -> None:
        marks, report = self._journal.marks, self._analyser.report
        sent, unsent = marks.dropped_sent, marks.dropped_unsent
        age_s = self._analyser.memory.pace.age_s
        counts = {"dropped_sent": sent, "dropped_unsent": unsent}
        if unsent > self._dropped_unsent and self._sending:
            message = (
                "The journal is full, so records are dropped "
                f"before they are sent: {unsent} so far."
            )
            report("journal_full", finding("journal_full", message, **counts))
            self._note_loss()
        elif sent + unsent > self._dropped_sent + self._dropped_unsent:
            if age_s - self._rotation_told_at > ROTATION_TOLD_EVERY_S:
                self._rotation_told_at = age_s
                message = (
                    f"The journal is full, so its oldest records make way: {sent + unsent} so far."
                )
                found = finding("journal_full", message, **counts)
                advice = "Nothing, unless you want a longer history: then raise max_mb."
                report("journal_full/history", replace(found, severity="info", advice=advice), 0)
        elif "journal_full" in self._analyser.faults.active and marks.accepted > self._lossy_id:
            report("journal_full", None)
        self._dropped_sent, self._dropped_unsent = sent, unsent

    def _note_loss(self) -> None:
        """`journal_full` is over once a broker has accepted a record that is newer than now."""
        with suppress(JournalError), self._journal.use() as reader:
            self._lossy_id = reader.last_id()

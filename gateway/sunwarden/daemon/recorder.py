"""From a reading to the journal: analyse it, and store the records with what was learned."""

import os
from collections import deque
from contextlib import suppress

import structlog

from sunwarden.acquire.registry import Registry
from sunwarden.acquire.schedule import Schedule, Tick
from sunwarden.analysis import Analyser, Reading
from sunwarden.config import Config
from sunwarden.daemon.troubles import Troubles
from sunwarden.journal import Journal, JournalError
from sunwarden.records import Record

log = structlog.get_logger()
# A file of this name in the storage folder asks the daemon to forget what it has learned.
RESET_FILE = "reset-learning"
MOST_UNSTORED = 3000


class Recorder:
    def __init__(
        self, config: Config, registry: Registry, journal: Journal, schedule: Schedule
    ) -> None:
        self._journal, self._schedule = journal, schedule
        self.analyser = Analyser(config, saved=journal.state)
        self.analyser.checks.bugs = registry.bugs
        self._registry = registry
        self._installed: tuple[dict[str, str], set[str]] | None = None
        # Records that the journal would not take yet. They have no seq until it does.
        self._unstored: deque[tuple[Record, float]] = deque(maxlen=MOST_UNSTORED)
        self._troubles = Troubles(journal, self.analyser, sending=config.mqtt is not None)
        self._reset_obeyed = False
        # If a salvage lost the state, the energy total must still not fall.
        calendar = self.analyser.memory.calendar
        if calendar.energy_wh is None:
            with suppress(JournalError), journal.use() as reader:
                for sample in reader.newest("sample"):
                    calendar.energy_wh = sample.record.get("array_energy_wh")

    @property
    def is_losing_records(self) -> bool:
        return len(self._unstored) == MOST_UNSTORED

    def record(self, tick: Tick, reading: Reading, state: dict[str, bytes]) -> list[Record]:
        """Returns what was committed."""
        journal, analyser = self._journal, self.analyser
        self._troubles.report()
        self._follow_plugins()
        reset = journal.directory / RESET_FILE
        resetting = os.path.exists(reset)
        if resetting and not self._reset_obeyed:
            analyser.reset_learning()
        self._reset_obeyed = resetting
        try:
            bodies = analyser.analyse(reading)
        except (ArithmeticError, ValueError):
            # One reading that the physics cannot digest must not end the monitoring.
            log.exception("a reading could not be analysed", channels=reading.channels)
            bodies = analyser.analyse(reading._replace(channels={}, elapsed_s=0.0, step_s=0.0))
        failing = bool(self._unstored)
        journal.marks.note_unnumbered(max(0, len(self._unstored) + len(bodies) - MOST_UNSTORED))
        self._unstored.extend((body, tick.skew_s) for body in bodies)
        state = {**state, **analyser.save(), "clock": self._schedule.save()}
        try:
            stored = journal.append(self._unstored, state, self._schedule.clock.boot_id)
        except JournalError as error:
            if not failing:
                log.error("the journal cannot be written; holding records", reason=str(error))
            return []
        self._unstored.clear()
        if resetting:
            with suppress(OSError):  # On a failed card it stays, but is obeyed only once.
                reset.unlink()
                self._reset_obeyed = False
        return stored

    def _follow_plugins(self) -> None:
        """A plugin that failed to load may have loaded since, when one of its drivers was tried."""
        registry = self._registry
        # In this order, a plugin that loads meanwhile is never taken for one that is gone.
        broken, owners = set(registry.broken), dict(registry.owners)
        if self._installed != (owners, broken):
            self._installed = owners, broken
            self.analyser.checks.adopt(list(registry.checks.values()), owners, broken)

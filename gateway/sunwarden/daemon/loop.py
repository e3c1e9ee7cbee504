"""The daemon: sensors -> analysis -> journal -> uplink."""

from contextlib import ExitStack, suppress
from pathlib import Path

import msgspec
import structlog

from sunwarden import __version__
from sunwarden.acquire.clock import GatewayClock, Stop, SystemClock
from sunwarden.acquire.drivers import plan
from sunwarden.acquire.outputs import Outputs
from sunwarden.acquire.registry import Registry
from sunwarden.acquire.schedule import Schedule, Tick
from sunwarden.acquire.sensors import Result, Sensors, merge
from sunwarden.analysis import Reading
from sunwarden.analysis.advice import finding
from sunwarden.config import Config
from sunwarden.daemon import systemd
from sunwarden.daemon.recorder import Recorder
from sunwarden.errors import InputError
from sunwarden.journal import Journal, JournalError, Outbox
from sunwarden.records import Record
from sunwarden.sdk import Buses, Context
from sunwarden.uplink.about import tables_of
from sunwarden.uplink.connection import Dialler
from sunwarden.uplink.uplink import Uplink

log = structlog.get_logger()
# Sensors are awaited for half an interval, or this long. The first read also opens them.
LEAST_PATIENCE_S, LEAST_FIRST_PATIENCE_S = 0.05, 0.5
# An output's fault clears once it has not failed for this many intervals.
QUIET_INTERVALS = 10


class Daemon:
    """Validates everything on creation and starts nothing until `run`."""

    def __init__(
        self,
        config: Config,
        source: str = "configuration",
        registry: Registry | None = None,
        clock: GatewayClock | None = None,
        buses: Buses | None = None,
    ) -> None:
        self.config = config
        self.stop = Stop()
        self._clock = clock or SystemClock()
        self._registry = registry or Registry.discover()
        self._directory = Path(config.storage.directory)
        context = Context(
            config.home, self._clock, buses or Buses(), config.sampling.interval_s, self._directory
        )
        if not config.sensor:
            raise InputError(
                f"{source}: there is no [[sensor]] to read; `sunwarden scan` finds them"
            )
        self._sensor_plans = plan(config, "sensor", self._registry, context, source)
        self._output_plans = plan(config, "output", self._registry, context, source)
        self._dialler = Dialler(config.mqtt, f"{source}: mqtt") if config.mqtt else None
        self._health: dict[str, str] = {}

    def run(self) -> None:
        """Sample until `stop` is requested."""
        config, sampling = self.config, self.config.sampling
        with ExitStack() as stack:
            journal = self._journal = Journal(
                self._directory, config.site.id, config.storage.max_mb
            )
            stack.callback(journal.close)
            schedule = self._schedule = Schedule(
                self._clock, sampling.interval_s, sampling.trust_clock, journal.state.get("clock")
            )
            self._recorder = Recorder(config, self._registry, journal, schedule)
            self._sensors, self._outputs = Sensors(self._sensor_plans), Outputs(self._output_plans)
            stack.callback(self._sensors.close)
            stack.callback(self._outputs.close)
            self._announce()
            self._sample_until_stopped(stack)
            systemd.notify("STOPPING=1")
        log.info("stopped")

    def _announce(self) -> None:
        """Tell the outputs what is active, the log what is amiss, and systemd that all is ready."""
        site, registry = self.config.site.id, self._registry
        for fault in self._recorder.analyser.faults.active.values():
            self._outputs.write({"kind": "event", "site": site, **fault.fields("raised")})
        for name, error in registry.broken.items():
            log.warning("a plugin cannot be loaded", plugin=name, reason=error)
        for name, slip in registry.warnings.items():
            log.warning("a plugin has a mistake", plugin=name, reason=slip)
        for name, note in registry.displaced.items():
            log.warning("a plugin replaces a built-in driver", driver=name, reason=note)
        log.info("started", site=site, version=__version__, stream=self._journal.stream)
        systemd.stretch_watchdog(self.config.sampling.interval_s)
        systemd.notify("READY=1")

    def _sample_until_stopped(self, stack: ExitStack) -> None:
        config, uplink = self.config, None
        half_interval_s = config.sampling.interval_s / 2
        patience_s = max(half_interval_s, LEAST_FIRST_PATIENCE_S)
        while tick := self._schedule.next(self.stop):
            stored = self._sample(tick, patience_s)
            patience_s = max(half_interval_s, LEAST_PATIENCE_S)
            # A restart would lose the records that are being held for a failing disk.
            if not self._recorder.is_losing_records:
                systemd.notify("WATCHDOG=1")
            if uplink is not None:
                uplink.stored(urgent=any(record["kind"] == "event" for record in stored))
            elif config.mqtt and self._dialler:
                # Only now, so that its first act can be to publish a current state.
                parts = config.site.id, Outbox(self._journal), self._check_clock
                uplink = Uplink(config.mqtt, self._dialler, *parts, tables_of(config))
                uplink.start()
                stack.callback(uplink.stop)

    def _sample(self, tick: Tick, patience_s: float) -> list[Record]:
        if tick.trusted:
            with suppress(JournalError):
                self._journal.correct_clock(self._clock.boot_id, lambda: tick.skew_s)
        results = self._sensors.read(patience_s)
        channels, _ = merge(results)
        failures = {name: result.failure for name, result in results.items()}
        self._note_health(results)
        self._report_outputs()
        reading = Reading(tick.time, channels, tick.elapsed_s, tick.trusted, tick.step_s, failures)
        stored = self._recorder.record(
            tick, reading, {"sensors": msgspec.json.encode(self._health)}
        )
        for name, traceback in self._registry.bugs.take():
            log.error("a plugin has a bug", plugin=name, exception=traceback)
        for record in stored:
            self._outputs.write(record)
            if record["kind"] == "event":
                emit = log.warning if record["state"] == "raised" else log.info
                emit(f"{record['code']} {record['state']}", detail=record["message"])
        return stored

    def _note_health(self, results: dict[str, Result]) -> None:
        active = self._recorder.analyser.faults.active
        for name, (_, failure) in results.items():
            if failure is None:
                continue
            if failure and not self._health.get(name) and f"sensor_fault/{name}" not in active:
                log.warning("a sensor has failed", sensor=name, reason=failure)
            self._health[name] = failure

    def _report_outputs(self) -> None:
        for name, failure in list(self._outputs.failures.items()):
            if failure:
                found = finding("plugin_fault", f"The output {name} has failed: {failure}")
                quiet_s = QUIET_INTERVALS * self.config.sampling.interval_s
                self._recorder.analyser.report(f"plugin_fault/{name}", found, quiet_s)

    def _check_clock(self) -> None:
        if self._clock.synchronised():
            self._journal.correct_clock(self._clock.boot_id, self._schedule.skew_s)

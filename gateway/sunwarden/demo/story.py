"""What happens in the demo, and what its subscriber makes of it."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import msgspec

from sunwarden import config
from sunwarden.daemon import Daemon
from sunwarden.demo import broker
from sunwarden.demo.clock import FastClock
from sunwarden.demo.home import Fault, Home, midnight
from sunwarden.demo.narrator import Narrator
from sunwarden.demo.relay import Relay
from sunwarden.journal import Reader
from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.records import KINDS, Record, parse_time
from sunwarden.records.times import local_time
from sunwarden.uplink.connection import Connection, Dialler, Options

# In hours from the first midnight. A week of healthy days comes before the fault.
CUT_H, RESTORE_H, FAULT_H = 18, 24 + 6, 7 * 24 + 6
# The story ends at this hour, once the fault has been named, so that the page has a day to
# draw; or, if it never is, after this many days.
LAST_HOUR, MOST_DAYS = 17, 18
# It starts this many days ago, which brings its usual end to about today.
DAYS_AGO = 11
# A day in a little over a second. The first is slower, to be read as it comes.
SPEED, FIRST_SPEED = 70_000, 25_000
# Real seconds: for the whole story, and for the backlog to arrive.
PATIENCE_S, BACKLOG_PATIENCE_S = 55, 20
FAULT = Fault("string_open", FAULT_H * HOUR_S, ("string_open",))
HOME = Home("village-12", -15.4, 28.3, clouds=0.05, fault=FAULT, interval_s=600, batch_s=0)


class Story:
    def __init__(
        self, stack: ExitStack, folder: Path, embedded: bool, say: Callable[[str], None]
    ) -> None:
        self._say, self._folder = say, folder
        name, port = stack.enter_context(broker.running(folder, embedded))
        self._relay = stack.enter_context(closing(Relay(port)))
        self.config = config.parse(HOME.toml(folder, name, self._relay.port))
        start, zone = midnight(DAYS_AGO), self.config.site.timezone
        self.clock = FastClock(start, FIRST_SPEED, self._direct)
        self._fault_at, self._end_at = start + FAULT.after_s, start + MOST_DAYS * DAY_S
        close_dates = {local_time(moment, zone).split()[0] for moment in (start, self._fault_at)}
        self._narrator = Narrator(say, zone, close_dates)
        daemon = Daemon(self.config, clock=self.clock)
        self._ended, self._caught_up = threading.Event(), threading.Event()
        self._heard_first_day = threading.Event()
        self._seen: set[int] = set()
        self._backlog = 0
        self._restored_at: float | None = None
        self._broken = self._named = False
        self._link = self._subscribe(port)
        stack.callback(self._link.close)
        say(
            "An emulated 212 W home on a PWM controller, with the reference build's sensors.\n"
            f"It has no light sensor, and publishes to {name} on port {port}.\n"
            "This is what a subscriber receives, with most samples left out.\n"
        )
        thread = threading.Thread(target=daemon.run, daemon=True)
        thread.start()
        stack.callback(thread.join, 5)
        stack.callback(daemon.stop.request)

    def play(self) -> bool:
        """True if every record arrived and the fault was named."""
        deadline, stored = time.monotonic() + PATIENCE_S, 0
        while time.monotonic() < deadline and not (stored and len(self._seen) >= stored):
            self._link.wait(0.1)
            while self._link.messages:
                message = self._link.messages.popleft()
                self._hear(message.topic.rpartition("/")[2], message.payload)
            if self._ended.is_set() and not stored:
                with Reader.open(self._folder) as reader:
                    stored = reader.last_id()
        if not stored:
            self._say("\nThis machine was too slow to finish the story in time.")
            return False
        received, missing = len(self._seen), len(set(range(1, stored + 1)) - self._seen)
        self._say(f"\n{stored} records were stored and {received} received: {missing} missing.")
        if not self._named:
            self._say("The lost string was NOT named.")
        return self._named and not missing

    def _subscribe(self, port: int) -> Connection:
        link = Dialler(config.Broker(f"mqtt://127.0.0.1:{port}")).dial(Options("demo-subscriber"))
        link.subscribe([f"sunwarden/+/{topic}" for topic in (*KINDS, "status")])
        while not link.acks:
            link.wait(1)
        return link

    def _direct(self, elapsed_s: float) -> None:
        """Called by the daemon's clock between samples."""
        hours = elapsed_s / HOUR_S
        if CUT_H <= hours < RESTORE_H and self._relay.up:
            # On a slow machine the link would be cut before the first day had been heard.
            self._heard_first_day.wait(BACKLOG_PATIENCE_S)
            self._narrator.aside("The link goes down for the night. The gateway keeps sampling.")
            self._relay.up = False
        elif hours >= RESTORE_H and not self._relay.up:
            self._narrator.aside("The link returns.")
            self._restored_at = self.clock.time()
            self._relay.up = True
            self.clock.speed = SPEED
            self._caught_up.wait(BACKLOG_PATIENCE_S)
        elif self.clock.time() >= self._end_at and int(hours % 24) == LAST_HOUR:
            self.clock.speed = 1
            self._ended.set()

    def _hear(self, topic: str, payload: bytes) -> None:
        if topic == "status":
            self._narrator.line("", topic, payload.decode())
            return
        record: Record = msgspec.json.decode(payload)
        if record["seq"] in self._seen:
            return
        self._seen.add(record["seq"])
        made_at = parse_time(record["time"])
        if made_at >= self.clock.start + CUT_H * HOUR_S - 1:
            self._heard_first_day.set()
        if made_at >= self._fault_at and not self._broken:
            self._broken = True
            self._narrator.aside("At dawn a connector comes apart, and one string of two is lost.")
        self._narrator.tell(record)
        if self._restored_at and not self._caught_up.is_set():
            self._count_backlog(made_at >= self._restored_at - 1)
        if record.get("code") in FAULT.codes and not self._named:
            self._named = True
            self._end_at = made_at

    def _count_backlog(self, is_last: bool) -> None:
        self._backlog += 1
        if is_last:
            whole = "with no gap" if len(self._seen) == max(self._seen) else "WITH GAPS"
            self._narrator.line("", "backlog", f"{self._backlog} records arrived, {whole} in seq")
            self._narrator.aside("A quiet week. The gateway learns what a clear day gives here.")
            self._caught_up.set()

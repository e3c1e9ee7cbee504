"""What the operator does in the demo, step by step, and whether it all came out right."""

import queue
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

from sunwarden.demo import broker
from sunwarden.demo.fleet import gateways, inbox, office
from sunwarden.demo.fleet.gateways import CONFIG_NAME
from sunwarden.demo.fleet.homes import DAYS, HOMES, ON_THE_GRID, SHADED, UNLINKED
from sunwarden.demo.fleet.office import SILENT_AFTER_S, Flags
from sunwarden.demo.fleet.terminal import Failure, Terminal
from sunwarden.demo.home import Home, midnight
from sunwarden.fleet import archive, trips
from sunwarden.fleet.ranking import rank, troubles_of
from sunwarden.fleet.store import open_store
from sunwarden.journal import Reader

DATABASE_NAME = "fleet.db"
DATABASE = "--database", DATABASE_NAME
# Real seconds: for the next home to live its month, and for records or a message to arrive.
HOME_PATIENCE_S, PATIENCE_S = 120, 45
KEPT_DAYS = 30
LINKED = [home for home in HOMES if home.linked]


class FleetStory:
    """`page_url` is where the pages will be served, if that is known."""

    def __init__(
        self,
        stack: ExitStack,
        folder: Path,
        embedded: bool,
        say: Callable[[str], None],
        page_url: str | None = None,
    ) -> None:
        self._stack, self._folder, self._say = stack, folder, say
        self._terminal, self._page_url = Terminal(say, folder), page_url
        self.database = str(folder / DATABASE_NAME)
        name, port = stack.enter_context(broker.running(folder, embedded))
        self._messages: queue.Queue[inbox.Received] = queue.Queue()
        self._inbox_url = stack.enter_context(inbox.listening(self._messages))
        self._store = stack.enter_context(closing(open_store(self.database, create=True)))
        self._collector = stack.enter_context(ExitStack())
        self._flags = Flags(f"mqtt://127.0.0.1:{port}")
        # How many records each home had made at the end of its month.
        self._made: dict[str, int] = {}
        for seed, home in enumerate(HOMES):
            (own := folder / home.id).mkdir()
            (own / CONFIG_NAME).write_text(home.toml(own, name, port, seed), encoding="utf-8")
        say(
            f"{len(HOMES)} emulated homes around three towns in Zambia, each with the real daemon."
            f"\nThey publish to {name} on port {port}. The commands are run in {folder}."
        )

    def play(self) -> bool:
        """True if every record arrived, and every fault was named and told of."""
        try:
            self._live_a_month()
            self._tell()
            self._import()
            self._act()
            self._plan()
            self._sum_up_daily()
        except Failure as failure:
            self._say(f"\n{failure}")
            return False
        made = sum(self._made.values())
        self._say(f"\n{made:,} records were made and collected: 0 missing. Every fault was named.")
        return True

    def announce_pages(self, port: int) -> None:
        self._terminal.aside("The pages: the fleet, each site on any day, and the visits.")
        self._terminal.show("fleet", *DATABASE, "--serve", "--port", str(port))

    def _live_a_month(self) -> None:
        self._terminal.aside("The homes live through the last month, and a collector listens.")
        self._collect(self._flags)
        stories = {home.id: home.story or "sound" for home in HOMES}
        arrivals = self._stack.enter_context(gateways.running(self._folder, midnight(DAYS)))
        while len(self._made) < len(HOMES):
            try:
                name = arrivals.get(timeout=HOME_PATIENCE_S)
            except queue.Empty:
                raise Failure("This machine was too slow to finish the story in time.") from None
            if name is None:
                raise Failure("A gateway has FAILED.")
            with Reader.open(self._folder / name) as reader:
                made = self._made[name] = reader.last_id()
            self._terminal.line(f"{name:<10} {made:,} records: {stories[name]}")
        self._check(*LINKED)

    def _tell(self) -> None:
        url = self._inbox_url
        self._terminal.aside("The operator asks for messages. E-mail, Telegram or SMS would do.")
        self._terminal.run("collect", "--notify", url, "--notify-test")
        self._await_word_of("test")
        self._terminal.aside("All that stands is one message, each consequence under its cause.")
        self._collect(self._flags._replace(notify=url, page_url=self._page_url))
        self._await_word_of(*(home.id for home in LINKED if home.codes))

    def _import(self) -> None:
        name = UNLINKED.id
        self._terminal.aside(f"The journal of {name} comes on a memory stick, and is read twice.")
        for _ in range(2):
            self._terminal.run("import", name, "--config", f"{name}/{CONFIG_NAME}", *DATABASE)
        self._check(UNLINKED)
        self._await_word_of(name)

    def _act(self) -> None:
        run, note = self._terminal.run, "The owner will prune the tree."
        self._terminal.aside("Two telephone calls save a trip and close an account.")
        run("visit", SHADED.id, "--acknowledge", "shading", "--note", note, *DATABASE)
        run("visit", ON_THE_GRID.id, "--retire", "--note", "The grid has come.", *DATABASE)

    def _plan(self) -> None:
        terminal = self._terminal
        terminal.aside("Which sites need a visit?")
        terminal.run("fleet", *DATABASE)
        terminal.aside("Where to go and what to bring, as a page to print; and a site's report.")
        terminal.run("fleet", *DATABASE, "--visits", "visits.html")
        sites = rank(self._store, time.time(), SILENT_AFTER_S)
        terminal.plan(trips.plan(sites, archive.abouts(self._store.db)))
        terminal.run("report", *DATABASE, "--site", sites[0]["site"], "--output", "report.html")

    def _sum_up_daily(self) -> None:
        self._terminal.aside("A daily digest, and old samples deleted. No news is sent twice.")
        now = datetime.fromtimestamp(time.time())  # noqa: DTZ006 # It goes by this machine's clock.
        self._collect(self._flags._replace(digest=now.time(), keep_samples_days=KEPT_DAYS))
        self._await_word_of("digest")

    def _check(self, *homes: Home) -> None:
        """That all their records arrive, and that all their faults are named."""
        deadline = time.monotonic() + PATIENCE_S
        while missing := sum(map(self._missing, homes)):
            if time.monotonic() > deadline:
                raise Failure(f"{missing:,} records are MISSING.")
            time.sleep(0.2)
        sites = rank(self._store, time.time(), SILENT_AFTER_S, retired=True)
        named = {site["site"]: {fault["code"] for fault in troubles_of(site)} for site in sites}
        wrong = [
            f"{code} at {home.id} was NOT named."
            for home in homes
            for code in sorted(home.codes - named.get(home.id, set()))
        ]
        if wrong:
            raise Failure("\n".join(wrong))

    def _collect(self, flags: Flags) -> None:
        """Start the collector, in place of the one that is running."""
        self._flags = flags
        self._terminal.show("collect", *DATABASE, *flags.words())
        self._collector.close()
        self._collector.enter_context(office.collecting(self.database, flags))

    def _missing(self, home: Home) -> int:
        made = self._made[home.id]
        query = "SELECT count(*) FROM records WHERE site = ? AND seq <= ?"
        return made - int(self._store.db.execute(query, (home.id, made))[0][0])

    def _await_word_of(self, *topics: str) -> None:
        """Show the messages that arrive, until they have spoken of all of these."""
        left = [*topics]
        while left:
            try:
                received = self._messages.get(timeout=PATIENCE_S)
            except queue.Empty:
                raise Failure(f"NO message came of: {', '.join(left)}.") from None
            self._terminal.message(received)
            left = [topic for topic in left if topic not in received.title + received.message]

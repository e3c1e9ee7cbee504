"""A thousand simulated sites, each on its own connection, through one Mosquitto to a collector."""

import json
import resource
import selectors
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager

import paho.mqtt.client as mqtt

from sunwarden import batch
from sunwarden.analysis.replay import replay
from sunwarden.fleet.store import open_store
from tests.homes import home, live
from tests.parts import SUNWARDEN, Mosquitto, cli, postgres_server, until

SITES = 1000


class Sites:
    """Each publishes real records and a retained state, and answers `resend`."""

    def __init__(self, port):
        self.day = [
            r for r in replay(home(), (r for r, _ in live(home(), 1))) if r["kind"] == "sample"
        ]
        self.selector, self.clients, self.last, self.resent = selectors.DefaultSelector(), [], 0, 0
        for n in range(SITES):
            client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, f"s{n}", userdata=f"s{n}")
            client.on_message, client.max_inflight_messages = self._answer, 0
            client.connect("127.0.0.1", port, keepalive=3600)
            client.subscribe(f"sunwarden/s{n}/cmd")
            self.selector.register(client.socket(), selectors.EVENT_READ, client)
            self.clients.append(client)

    def record(self, site, seq):
        return self.day[(seq + 600) % len(self.day)] | {"site": site, "stream": "a", "seq": seq}

    def tick(self, count=1, batched=False, state=True):
        seqs = range(self.last + 1, self.last + count + 1)
        self.last += count
        for client in self.clients:
            site = client.user_data_get()
            records = [self.record(site, seq) for seq in seqs]
            for payload in [batch.encode(records)] if batched else map(json.dumps, records):
                client.publish(f"sunwarden/{site}/{'batch' if batched else 'sample'}", payload, 1)
            if state:
                client.publish(f"sunwarden/{site}/state", json.dumps(records[-1]), retain=True)
        self.serve(0.1)

    def serve(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for key, _ in self.selector.select(0.02):
                key.data.loop_read()
                key.data.loop_write()

    def _answer(self, client, site, message):
        asked = json.loads(message.payload)["resend"]
        for seq in range(asked["from"], min(asked["to"], self.last) + 1):
            self.resent += 1
            client.publish(f"sunwarden/{site}/sample", json.dumps(self.record(site, seq)), 1)


@contextmanager
def fleet(folder, database, settings=""):
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    with ExitStack() as stack:
        broker = Mosquitto(folder, f"allow_anonymous true\n{settings}").start()
        stack.callback(broker.stop)
        store = stack.enter_context(closing(open_store(database, create=True)))

        def collector():
            command = [
                *SUNWARDEN,
                "collect",
                "--broker",
                broker.url,
                "--database",
                database,
                "--client-id",
                "one",
            ]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
            stack.callback(process.kill)
            assert b"collecting" in process.stderr.readline()
            return process

        yield Sites(broker.port), collector, lambda sql: store.db.execute(sql)[0]


def outage(folder):
    database = str(folder / "fleet.db")
    with fleet(folder, database) as (sites, collector, ask):
        for _ in range(5):
            sites.tick()
        running = collector()
        for _ in range(5):
            sites.tick()
        running.kill()
        for _ in range(30):
            sites.tick()
        collector()
        started, wanted = time.monotonic(), SITES * sites.last
        until(lambda: sites.serve(0.5) or ask("SELECT count(*) FROM records")[0] >= wanted, 600)
        rows, distinct = ask("SELECT count(*), count(DISTINCT site || '/' || seq) FROM records")
        value = (
            f"{wanted - distinct} missing, {rows - distinct} duplicates of {wanted:,}; "
            f"{sites.resent:,} resent in {time.monotonic() - started:.0f} s"
        )
        yield "1,000 sites, after a collector missed 30,000 records", value, "0 and 0"
    started = time.monotonic()
    assert cli("fleet", "--database", database, "--json").stdout.count("\n") == SITES
    yield (
        "sunwarden fleet over those sites, start-up included",
        f"{time.monotonic() - started:.2f} s",
        "1 s",
    )


def throughput(folder):
    """The broker holds the messages first, so that the collector alone is timed."""
    with postgres_server() as new_database:
        for name in ("SQLite", "PostgreSQL"):
            for batched, count in ((False, 40), (True, 60)):
                database = str(folder / f"{count}.db") if name == "SQLite" else new_database()
                with fleet(folder, database, "max_queued_messages 0") as (sites, collector, ask):
                    first = collector()
                    time.sleep(0.5)
                    first.terminate()
                    first.wait()
                    sites.tick(count, batched, state=False)
                    sites.serve(3)
                    collector()
                    started = time.monotonic()
                    until(
                        lambda c=count: (
                            time.sleep(0.1)
                            or (ask("SELECT sum(whole) FROM streams")[0] or 0) >= c * SITES
                        ),
                        600,
                    )
                    rate = count * SITES / (time.monotonic() - started)
                    size = ask(
                        "SELECT pg_total_relation_size('records')"
                        if name != "SQLite"
                        else "SELECT 4096 * page_count FROM pragma_page_count"
                    )[0]
                    how = "hourly batches" if batched else "single records"
                    yield (
                        f"One collector into {name}, {how}",
                        f"{rate:,.0f} records/s, {size / count / SITES:.0f} bytes each",
                        "5,000",
                    )

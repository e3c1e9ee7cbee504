import json
import sqlite3
import time
from contextlib import closing
from urllib.parse import urlsplit

import psycopg
import pytest

from sunwarden import batch
from sunwarden.demo.relay import Relay
from sunwarden.fleet import gaps
from sunwarden.fleet.payloads import open_delivery
from sunwarden.fleet.store import open_store
from sunwarden.fleet.subscriptions import Subscriptions
from sunwarden.records import format_time
from sunwarden.uplink.protocol import Incoming
from tests.links import Strict
from tests.parts import cli, fill, lines, until


def sample(seq, site="home", **fields):
    head = {"v": 1, "site": site, "stream": "s", "seq": seq, "kind": "sample"}
    return head | {"time": format_time(1_775_001_600 + 60 * seq), "clock": "synced", **fields}


def about(streams, site="home", storage=None, **more):
    held = [dict(zip(("stream", "last_seq", "starts"), each, strict=False)) for each in streams]
    head = {"v": 1, "version": "0", "site": {"id": site}}
    return head | {"streams": held, "storage": storage or {"state": "ok"}, **more}


def query(database, sql):
    with closing(open_store(database, create=False)) as store:
        return store.db.execute(sql)


def seqs(database, site="home"):
    return [
        seq
        for (seq,) in query(database, f"SELECT seq FROM records WHERE site = '{site}' ORDER BY 1")
    ]


@pytest.mark.parametrize("batch_s", [0, 0.5])
def test_everything_from_before_its_first_start_is_fetched(
    broker, gateway, collect, database, batch_s
):
    home = gateway(broker.url, 0.2, mqtt={"batch_s": batch_s})
    fill(home.directory, 700)
    home.start()
    until(lambda: home.status()["last_seq"] > 700 and home.status()["backlog"] < 10)
    collect(broker.url, database)
    last = home.advance(2)
    until(lambda: seqs(database)[:last] == list(range(1, last + 1)))
    exported = lines(cli("export", "--database", database, "--json").stdout)
    assert exported[:last] == home.records()[:last]
    assert query(database, "SELECT array_power_w FROM samples WHERE seq = 4") == [(1.5,)]


def test_it_stops_asking_for_what_the_gateway_has_dropped(
    broker, gateway, collect, subscribe, database
):
    listener, home = subscribe(broker.port, "sunwarden/+/cmd"), gateway(broker.url, 0.2)
    fill(home.directory, 900)
    with closing(sqlite3.connect(home.directory / "journal.db")) as db, db:
        db.execute("DELETE FROM records WHERE id <= 800")
        db.execute("DELETE FROM outbox")
    collect(broker.url, database)
    home.start()
    until(lambda: (query(database, "SELECT whole FROM streams") or [(0,)])[0][0] > 900)
    assert seqs(database)[:100] == list(range(801, 901))
    asked = len(listener.messages)
    home.advance(15)
    assert len(listener.messages) == asked <= 4


def test_bad_payloads_are_counted_and_set_aside(broker, collect, subscribe, database):
    collector, site = collect(broker.url, database), subscribe(broker.port, "none")
    bad = [
        ("sample", b"{"),
        ("sample", b"\xff\xfe"),
        ("sample", b"[" * 15_000),
        ("sample", b"x" * 1_000_000),
        ("sample", sample(1, site="neighbour")),
        ("sample", sample(True)),
        ("sample", sample(1) | {"seq": 2**70}),
        ("sample", sample(1, array_power_w="lots")),
        ("sample", sample(1, note="\0")),
        ("sample", sample(1, time="yesterday")),
        ("event", sample(1)),
        ("event", sample(1, kind="event", code=7)),
        ("batch", batch.MAGIC + b"junk"),
        ("batch", batch.encode([sample(1), sample(2, site="neighbour")])),
        ("status", b"sleepy"),
        ("gone", b"{}"),
        ("about", b"{}"),
        ("about", about([("s", 1)], site="neighbour")),
        ("about", about([("s", 0)])),
        ("about", about([("s", 1)], array={"x": "\0"})),
        ("about", about([("s", 1, [{"seq": 1, "time": "noon"}])])),
    ]
    for topic, payload in bad:
        site.publish(f"sunwarden/home/{topic}", payload)
    hostile = sample(1, note="'); DROP TABLE records; -- %s ? {x}")
    for payload in (hostile, hostile, sample(2)):
        site.publish("sunwarden/home/sample", payload)
    until(lambda: seqs(database) == [1, 2])
    assert query(database, "SELECT * FROM reject_counts") == [("home", len(bad))]
    assert len(query(database, "SELECT reason FROM rejects")) == len(bad)
    assert lines(cli("export", "--database", database, "--json").stdout) == [hostile, sample(2)]
    collector.terminate()
    assert collector.wait(30) == 0


@pytest.mark.usefixtures("mosquitto")
def test_nothing_is_acknowledged_before_its_commit(broker, collect, subscribe, tmp_path):
    database, site = str(tmp_path / "fleet.db"), subscribe(broker.port, "none")
    collector = collect(broker.url, database)
    with closing(sqlite3.connect(database, isolation_level=None, timeout=30)) as blocker:
        blocker.execute("BEGIN IMMEDIATE")
        for seq in range(1, 11):
            site.publish("sunwarden/home/sample", sample(seq))
        collector.kill()
        collector.wait()
    # No gateway is here to resend, so these can only come from the broker.
    collect(broker.url, database)
    until(lambda: seqs(database) == list(range(1, 11)))


def test_collectors_share_the_load_and_one_may_be_killed(broker, gateway, collect, postgres):
    database = postgres()
    collectors = [collect(broker.url, database) for _ in range(2)]
    homes = [
        gateway(broker.url, 0.1, name=n, site={"id": n}, mqtt={"rate_per_s": 300}) for n in "ab"
    ]
    for home in homes:
        fill(home.directory, 1000, home.config.site.id)
        home.start()
    until(lambda: len(seqs(database, "a")) > 100)
    collectors[0].kill()
    for home in homes:
        last = home.advance(1)
        until(lambda h=home, n=last: seqs(database, h.config.site.id)[:n] == list(range(1, n + 1)))


def test_it_outlasts_a_lost_database_connection(broker, collect, subscribe, postgres):
    database, site = postgres(), subscribe(broker.port, "none")
    collect(broker.url, database, "--client-id", "one")
    with psycopg.connect(database, autocommit=True) as admin:
        admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = "
            "current_database() AND pid != pg_backend_pid()"
        )
    site.publish("sunwarden/home/sample", sample(1))
    until(lambda: seqs(database) == [1])


def test_a_database_password_is_never_shown(postgres):
    url = postgres().replace("test@", "test:hunter2@") + "_missing"
    assert "hunter2" not in cli("fleet", "--database", url, code=2).stderr


def test_asking_is_paced_backs_off_and_waits_for_offline_sites(database):
    def hear(topic, payload, now):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        store.save([open_delivery("home", topic, payload, False)], now)

    def asked(now):
        return [(span.first, span.last) for _, span in gaps.requests(store.db, now, 10_000)]

    with closing(open_store(database, create=True)) as store:
        start = time.time()
        for seq in (1, 5, 100_000):
            hear("sample", sample(seq), start)
        assert asked(start) == []
        assert asked(start + 2) == [(2, 4), (6, 501)]
        hear("sample", sample(6), start + 3)
        assert asked(start + 5) == [], "the answer is arriving"
        rounds = {t: found for t in range(8, 20_000, 11) if (found := asked(start + t))}
        assert sum(found[-1][1] == 99_999 for found in rounds.values()) == gaps.MOST_SWEEPS
        assert 2000 < max(rounds) < 10_000
        hear("sample", sample(100_005), start + 30_000)
        assert asked(start + 30_010) == [(100_001, 100_004)], "an old gap must not hide a new one"
        hear("status", b"offline", start + 30_011)
        assert not any(asked(start + t) for t in range(30_020, 30_200, 10))
        hear("status", b"online", start + 50_020)
        assert asked(start + 50_030)[0] == (2, 4)


def test_it_waits_for_a_database_that_is_down_but_not_for_a_wrong_one(
    broker, collect, subscribe, postgres, cleanup
):
    database = postgres()
    port = urlsplit(database).port
    relay = cleanup.enter_context(closing(Relay(port)))
    relay.up = False
    collect(broker.url, database.replace(f":{port}", f":{relay.port}"), awaited="waiting")
    subscribe(broker.port, "none").publish("sunwarden/home/state", sample(1), retain=True)
    open_store(database, create=True).close()
    relay.up = True
    until(lambda: query(database, "SELECT site FROM sites"))
    wrong = cli("collect", "--broker", broker.url, "--database", f"{database}_x", code=2)
    assert "does not exist" in wrong.stderr


def test_retained_messages_are_asked_for_by_name_where_wildcards_get_none(
    broker, collect, subscribe, postgres, cleanup
):
    database, site = postgres(), subscribe(broker.port, "none")
    strict = Strict(broker.port, no_wildcard_retained=True, hang_up_on_subscribe=["/#"])
    site.publish("sunwarden/home/about", about([("old", 7), ("s", 1)]), retain=True)
    collect(cleanup.enter_context(closing(strict)).url, database)
    site.publish("sunwarden/home/sample", sample(1))
    until(lambda: query(database, "SELECT 1 FROM streams WHERE stream = 'old' AND highest = 7"))


def test_without_retained_messages_a_new_collector_still_gets_an_old_stream(
    mosquitto, gateway, collect, tmp_path
):
    broker = mosquitto("allow_anonymous true\nretain_available false").start()
    database, home = str(tmp_path / "fleet.db"), gateway(broker.url, 0.2)
    fill(home.directory, 300)
    fill(home.directory, 1, site="between")
    home.start()
    until(lambda: home.status()["last_seq"] and home.status()["backlog"] < 3)
    collect(broker.url, database)
    until(lambda: 300 in seqs(database))


def test_a_dot_that_comes_out_as_a_slash():
    def opened(topic, payload):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        delivery = subscriptions.open(Incoming(topic, payload, False, 0, 0))
        return delivery and (delivery.site, delivery.problem)

    subscriptions = Subscriptions("solar.org", None)
    assert opened("solar/org/farm/2/sample", sample(1, "farm.2")) == ("farm.2", None)
    assert opened("solar/org/farm/2/status", b"offline") == ("farm.2", None)
    assert opened("solar.org/north/home/sample", sample(1)) is None, "another fleet's"
    assert opened("solar.org/north/home/status", b"online") is None

"""One suite of delivery tests for every real broker. `make brokers` runs it on them all."""

import json
import os
import random
import time
from itertools import groupby

import pytest

from sunwarden.demo.broker import find_mosquitto
from tests.brokers import BROKERS, Amqtt
from tests.fleet.test_collector import seqs
from tests.gateway.test_delivery import assert_repeats_are_identical
from tests.gateway.test_refusals import CMD, resend
from tests.parts import cli, fill, lines, until

USUAL = "mosquitto nats" if find_mosquitto() else "amqtt nats"


@pytest.fixture(params=os.environ.get("SUNWARDEN_BROKERS", USUAL).split())
def broker(request, tmp_path, cleanup):
    if request.param == "mosquitto":
        return request.getfixturevalue("mosquitto")().start()
    if not BROKERS[request.param].installed():
        pytest.skip(f"{request.param} is not installed")
    made = BROKERS[request.param](tmp_path)
    cleanup.callback(made.stop)
    return made.start()


@pytest.fixture
def listen(broker, subscribe):
    return lambda topic="sunwarden/#": subscribe(broker.port, topic, v5=broker.v5)


def test_status_is_online_then_offline_however_it_ends(broker, gateway, listen):
    def told():
        # amqtt can add a second `offline` after a clean stop.
        heard = listener.payloads("status")
        return [word for word, _ in groupby(heard)] if isinstance(broker, Amqtt) else heard

    listener, home = listen(), gateway(broker.url)
    for count, end in enumerate((home.stop, home.kill), 1):
        home.start()
        until(lambda n=count: listener.payloads("status").count(b"online") == n)
        end()
        until(lambda n=count: told() == [b"online", b"offline"] * n)
    late = listen("sunwarden/home/status")
    assert set(until(lambda: late.payloads("status"))) == {b"offline"}


def test_kills_mixed_with_outages_leave_no_gap(broker, relay, gateway, listen):
    listener, home, draw = listen(), gateway(relay.url, 0.01), random.Random(1)
    for kill in range(7):
        relay.up = kill >= 2 and draw.random() < 0.6
        home.start()
        if kill != 3:
            home.advance(3)
        time.sleep(draw.uniform(0, 0.15))
        home.kill()
    relay.up = True
    last = home.start().advance()
    until(lambda: listener.has_all(last))
    home.stop()
    stored = home.records()
    assert [record["seq"] for record in stored] == list(range(1, len(stored) + 1))
    assert_repeats_are_identical([*listener.records(), *stored])
    totals = [record["array_energy_wh"] for record in stored if "array_energy_wh" in record]
    assert totals == sorted(totals)


def test_a_flapping_link_loses_nothing(broker, relay, gateway, listen):
    listener, home = listen(), gateway(relay.url, 0.01).start()
    for _ in range(3):
        until(lambda: home.status()["link"]["connected"])
        relay.silent = True  # Messages go unanswered, and then the link is cut.
        home.advance(30)
        relay.up = relay.silent = False
        until(lambda: not home.status()["link"]["connected"])
        relay.up = True
    last = home.advance()
    until(lambda: listener.has_all(last))
    assert_repeats_are_identical(listener.records())


def test_resend_gives_the_same_bytes_and_says_what_is_gone(broker, gateway, listen):
    listener, home = listen(), gateway(broker.url, 3600)
    stream = fill(home.directory, 300)
    home.start()
    until(lambda: listener.has_all(301) and home.status()["backlog"] == 0)
    first, listener.messages[:] = listener.payloads("sample"), []
    listener.publish(CMD, resend(stream, 10, 250))
    listener.publish(CMD, resend("other", 1, 7))
    assert json.loads(until(lambda: listener.payloads("gone"))[0]) == {
        "stream": "other",
        "from": 1,
        "to": 7,
    }
    until(lambda: len(listener.payloads("sample")) >= 241)
    assert listener.payloads("sample") == first[9:250]
    assert not listener.payloads("state"), "the backlog must not touch the state"


def test_a_late_collector_gets_every_stream_and_check_agrees(broker, gateway, collect, postgres):
    database, home = postgres(), gateway(broker.url, 0.2, mqtt={"batch_s": 0.5})
    fill(home.directory, 257)
    journal = home.directory / "journal.db"
    journal.write_bytes(b"x" * 100 + journal.read_bytes()[100:])
    outcomes = lines(cli("check", "--config", home.path, "--json", code=1).stdout)
    assert [each["result"] for each in outcomes if each["part"] == "broker"] == ["ok"]
    home.start()
    until(lambda: home.status()["last_seq"] and home.status()["backlog"] < 10)
    collect(broker.url, database)
    count = len(home.records())
    until(
        lambda: (
            len(seqs(database)) >= count and seqs(database).count(1) == 2 and 257 in seqs(database)
        )
    )
    exported = lines(cli("export", "--database", database, "--json").stdout)
    assert all(record in exported for record in home.records()[:count])
    assert not home.status()["link"].get("notes")

"""Restored and copied cards, as the collector meets them."""

import json
import random
import shutil
import time
from contextlib import closing

import pytest

from sunwarden.fleet import gaps
from sunwarden.fleet.payloads import open_delivery
from sunwarden.fleet.ranking import rank
from sunwarden.fleet.store import open_store
from sunwarden.records import format_time
from tests.fleet.test_collector import about, sample
from tests.parts import cli, fill, lines, until


class Fleet:
    """A store, with a clock and a site that answers from `journal`."""

    def __init__(self, store):
        self.store, self.now, self.journal = store, time.time(), {}

    def hear(self, topic, *payloads, retained=False):
        self.hear_at_once(*((topic, payload) for payload in payloads), retained=retained)

    def hear_at_once(self, *messages, retained=False):
        self.now += 0.01
        encoded = [(topic, json.dumps(payload).encode()) for topic, payload in messages]
        self.store.save([open_delivery("home", *each, retained) for each in encoded], self.now)

    def fetch(self):
        """Returns how many records were asked for."""
        asked = 0
        for _ in range(25):
            self.now += 5
            for _, span in list(gaps.requests(self.store.db, self.now, 10_000)):
                keys = [(span.stream, seq) for seq in range(span.first, span.last + 1)]
                asked += len(keys)
                self.hear("sample", *(self.journal[key] for key in keys if key in self.journal))
                gone = [
                    {"stream": s, "from": n, "to": n} for s, n in keys if (s, n) not in self.journal
                ]
                self.hear("gone", *gone)
        return asked

    def holds(self, *journals):
        def ordered(records):
            plain = (json.loads(json.dumps(record), parse_int=float) for record in records)
            return sorted(json.dumps(record, sort_keys=True) for record in plain)

        wanted = set(ordered(record for journal in journals for record in journal.values()))
        return ordered(self.store.records(None, None, 0, 1e10)) == sorted(wanted)

    def summary(self):
        return rank(self.store, self.now, 1e9)[0]


@pytest.fixture
def fleet(database):
    with closing(open_store(database, create=True)) as store:
        yield Fleet(store)


def life(first, last, day=0, stream="s", **fields):
    def record(seq):
        time = format_time(1_775_001_600 + 86_400 * day + 60 * seq)
        return sample(seq, stream=stream, time=time, **fields)

    return {(stream, seq): record(seq) for seq in range(first, last + 1)}


def started(journal, *seqs):
    starts = [{"seq": seq, "time": journal["s", seq]["time"]} for seq in seqs]
    return about([("s", max(journal)[1], starts)])


@pytest.mark.parametrize("new_last", [120, 400])
@pytest.mark.parametrize("sign", ["about", "state first", "one commit", "one record"])
def test_a_restored_journal_is_fetched_though_the_collector_was_away(fleet, sign, new_last):
    old = life(1, 300, battery_voltage_v=12.8)
    fleet.hear("sample", *old.values())
    new = fleet.journal = life(1, 71, battery_voltage_v=12.8) | life(
        72, new_last, 1, battery_voltage_v=9.4
    )
    if sign == "state first":
        fleet.hear("state", new["s", new_last])
        fleet.hear("sample", new["s", new_last])
    if sign == "one commit":
        last = new["s", new_last]
        fleet.hear_at_once(("state", last), ("sample", last), ("about", started(new, 1, 72)))
    elif sign == "one record":
        fleet.hear("sample", new["s", 110])
    else:
        fleet.hear("about", started(new, 1, 72))
    fleet.hear("state", new["s", new_last])
    assert not fleet.summary()["complete"]
    assert fleet.fetch() < new_last + 60
    assert fleet.holds(old, new)
    summary = fleet.summary()
    assert summary["complete"] and summary["battery_voltage_v"] == 9.4 and not summary["faults"]
    fleet.hear("about", started(new, 1, 72), retained=True)
    fleet.hear("sample", *old.values(), *new.values())
    assert fleet.holds(old, new) and fleet.summary()["complete"] and not fleet.fetch()


@pytest.mark.parametrize(("held", "promise"), [(80, "state"), (80, "about"), (30, "state")])
def test_what_a_restore_has_overwritten_is_counted_as_lost(fleet, held, promise):
    old = life(1, 100)
    fleet.hear("sample", *list(old.values())[:held])
    fleet.hear(promise, old["s", 100] if promise == "state" else started(old, 1))
    fleet.journal = life(1, 50) | life(51, 110, 1)
    fleet.hear("about", started(fleet.journal, 1, 51))
    fleet.fetch()
    assert fleet.holds(life(1, held), fleet.journal)
    summary = fleet.summary()
    assert (summary["complete"], summary["lost_records"]) == (False, 100 - max(held, 50))
    assert "missing_records" not in summary


def test_a_second_restore_from_an_earlier_backup(fleet):
    lives = [life(1, 60), life(1, 20) | life(21, 70, 1), life(1, 10) | life(11, 80, 2)]
    for fleet.journal, start in zip(lives, (1, 21, 11), strict=True):
        fleet.hear("about", started(fleet.journal, 1, start))
        fleet.fetch()
    assert fleet.holds(*lives) and fleet.summary()["complete"]


def test_a_card_that_forgets_its_writes_is_not_twins(fleet):
    for boot in range(6):
        journal = life(1, 10) | life(11, 15, boot)
        fleet.hear("about", started(journal, 11))
        fleet.hear("state", *list(journal.values())[10:])
    assert not fleet.summary()["faults"]


def test_an_about_is_stored_as_it_was_checked(fleet):
    payload = json.dumps(about([("s", 1)]))[:-1] + ',"x":1e-99999,"y":"\\u0000","y":1}'
    fleet.store.save([open_delivery("home", "about", payload.encode(), True)], fleet.now)
    assert fleet.summary()["missing_records"] == 1


def test_every_differing_record_is_kept_once_in_any_order(fleet):
    draw = random.Random(3)
    lives = [life(draw.randint(1, 20), draw.randint(20, 40), day, big=1e23) for day in range(4)]
    arrivals = [record for each in lives for record in each.values()] * 2
    draw.shuffle(arrivals)
    while arrivals:
        count = draw.randint(1, 15)
        fleet.hear("sample", *arrivals[:count])
        del arrivals[:count]
    assert fleet.holds(*lives)


def test_losses_are_counted_and_shown(fleet, database):
    fleet.journal = life(1, 231, stream="old") | life(11, 20)
    fleet.hear("about", about([("old", 257), ("s", 20)], storage={"state": "ok", "unnumbered": 4}))
    assert fleet.summary()["missing_records"] == 277
    fleet.fetch()
    assert fleet.holds(fleet.journal)
    summary = fleet.summary()
    assert (summary["complete"], summary["lost_records"]) == (False, 26 + 10 + 4)
    assert "40 lost" in cli("fleet", "--database", database).stdout


def test_a_stream_that_vanishes_from_memory_leaves_a_doubt(fleet):
    in_memory = {"state": "memory", "cause": "the file system is read-only"}
    fleet.hear("about", *(about([(stream, 5)], storage=in_memory) for stream in "ab"))
    for stream in "ab":
        fleet.hear("sample", *life(1, 5, stream=stream).values())
    assert fleet.summary()["lost_uncounted"] and not fleet.summary()["complete"]


@pytest.mark.parametrize("other", ["s", "t"])
def test_twins_are_a_fault_until_one_is_renamed(fleet, other):
    one, two = life(1, 30), life(1, 30, 1, other)
    fleet.hear("state", one["s", 10])
    fleet.hear("gone", {"stream": "s", "from": 1, "to": 9})
    for seq in range(11, 16):
        fleet.hear("state", one["s", seq], two[other, seq])
    fleet.hear("gone", {"stream": "s", "from": 1, "to": 9})
    summary = fleet.summary()
    assert (summary["fault"], summary["urgency"]) == ("site_id_shared", "warning")
    assert not summary["complete"] and "lost_records" not in summary
    fleet.now += 3600
    fleet.hear("state", two[other, 30])
    assert not fleet.summary()["faults"]


def test_one_gateway_is_not_taken_for_twins(fleet):
    lives = life(1, 30), life(1, 30, stream="salvaged"), life(20, 30, 1), life(1, 30, stream="new")
    for each in lives:
        for record in each.values():
            fleet.hear("state", record, record)
            fleet.hear("state", *list(each.values())[:1], retained=True)
    assert not fleet.summary()["faults"]


def stay_connected(homes):
    """One look is not enough: `status` shows a connection for a moment after it was taken over."""

    def connections():
        links = [home.status()["link"] for home in homes]
        return [link["since"] for link in links if link["connected"]]

    before = connections()
    homes[0].advance(10)
    return len(before) == len(homes) and connections() == before


@pytest.mark.usefixtures("mosquitto")
def test_two_gateways_from_one_image(broker, gateway, collect, subscribe, tmp_path):
    database, listener = str(tmp_path / "fleet.db"), subscribe(broker.port, "+/+/status")
    kits = {"a": {"driver": "emulator"}, "b": {"driver": "emulator", "soc": 0.3}}
    homes = [gateway(broker.url, 0.2, name=name, sensor=[kit]) for name, kit in kits.items()]
    fill(homes[0].directory, 50)
    shutil.copytree(homes[0].directory, homes[1].directory)
    collect(broker.url, database)
    for home in homes:
        home.start()
    until(lambda: any(home.status()["link"].get("notes") for home in homes))
    until(lambda: stay_connected(homes))
    knocks = listener.payloads("status").count(b"online")
    homes[0].advance(10)
    assert listener.payloads("status").count(b"online") == knocks <= 8
    wanted = [record for home in homes for record in home.records()]
    with closing(open_store(database, create=False)) as store:
        until(lambda: all(r in list(store.records(None, None, 0, 1e10)) for r in wanted[::-1]))
    [site] = lines(cli("fleet", "--database", database, "--json").stdout)
    assert site["fault"] == "site_id_shared" and not site["complete"]

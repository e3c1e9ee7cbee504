"""What crosses the link: nothing lost, few bytes, and a backlog quickly."""

import random
import time
from contextlib import ExitStack, closing, contextmanager

from sunwarden.analysis.replay import replay
from sunwarden.demo.relay import Relay
from sunwarden.journal import Journal
from sunwarden.records import ENVELOPE
from tests.benchmarks import probes
from tests.homes import home as example_home
from tests.homes import live
from tests.parts import Gateway, Mosquitto, Subscriber, until

KILLS = 200


@contextmanager
def network(folder):
    with ExitStack() as stack:
        broker = Mosquitto(folder, "allow_anonymous true\nmax_queued_messages 0").start()
        stack.callback(broker.stop)
        relay = stack.enter_context(closing(Relay(broker.port)))
        relay.url = f"mqtt://127.0.0.1:{relay.port}"
        yield stack, broker, relay


def kills(folder):
    with network(folder) as (stack, broker, relay):
        listener, home = (
            stack.enter_context(closing(Subscriber(broker.port))),
            Gateway(folder / "home", relay.url, 0.01),
        )
        stack.callback(home.kill)
        draw, committed = random.Random(0), 0
        for kill in range(KILLS):
            relay.up = kill > 3 and draw.random() < 0.6
            home.start()
            if draw.random() < 0.75:  # The other kills land while it is starting.
                home.advance(1)
            time.sleep(draw.uniform(0, 0.4))
            relay.silent = draw.random() < 0.3
            time.sleep(draw.uniform(0, 0.1))
            committed = max(committed, home.status()["last_seq"])
            home.kill()
            relay.silent = False
        relay.up = True
        last = max(committed, home.start().advance())
        until(lambda: home.status()["backlog"] < 5, 120)
        time.sleep(2)
        home.stop()
        received, stored = listener.records(), {(r["stream"], r["seq"]): r for r in home.records()}
        lost = len(set(range(1, last + 1)) - listener.seqs())
        changed = sum(stored.get((r["stream"], r["seq"])) != r for r in received)
        repeats = len(received) - len(listener.seqs())
        yield (
            f"Records lost over {KILLS} kills mixed with outages",
            f"{lost} of {last}; {repeats} repeats, {changed} changed",
            "0",
        )


def metered(folder):
    """A day of a fully instrumented PWM home, with an hour lasting two seconds."""
    with network(folder) as (stack, _, relay):
        for batch_s, name in ((2, "hourly batches"), (0, "single records")):
            home = Gateway(folder / str(batch_s), relay.url, 60, mqtt={"batch_s": batch_s})
            paced = time.monotonic()
            probes.start_fast(home, 1_775_001_600, 2000 if batch_s else 6000, 26 * 3600)
            stack.callback(home.kill)
            marks = []
            for seq in (60, 1500):
                until(
                    lambda h=home, s=seq: (
                        (now := h.status())["last_seq"] - now.get("backlog", 0) >= s
                    ),
                    600,
                )
                now, paced = home.status(), time.monotonic()
                marks.append(
                    (relay.bytes_up + relay.bytes_down, now["last_seq"] - now["backlog"], paced)
                )
            sent, records, seconds = (b - a for a, b in zip(*marks, strict=True))
            home.kill()
            if batch_s:
                # The fast clock hides the three keep-alives an hour, of four bytes each.
                value = (
                    f"{sent / records + 12 / 60:.1f}, at "
                    f"{records / seconds * batch_s:.0f} records a batch"
                )
                yield f"MQTT bytes a record, both ways, with state: {name}", value, "30"
            else:
                yield (
                    f"MQTT bytes a record, both ways, with state: {name}",
                    f"{sent / records:.0f}",
                    "",
                )


def drain(folder):
    site = example_home()
    day = [
        ({k: v for k, v in r.items() if k not in ENVELOPE[:4]}, 0.0)
        for r in replay(site, (r for r, _ in live(site, 1)))
    ]
    with network(folder) as (stack, broker, _):
        for batch_s, days, name, target in (
            (0, 20, "singly", "3,000"),
            (3600, 60, "in batches", "20,000"),
        ):
            home = Gateway(folder / str(batch_s), broker.url, 3600, mqtt={"batch_s": batch_s})
            with closing(Journal(home.directory, "home", 1000)) as journal:
                for _ in range(days):
                    journal.append(day, {})
            with closing(Subscriber(broker.port, "sunwarden/+/status")) as listener:
                stack.callback(home.start().kill)
                until(lambda: b"online" in listener.payloads("status"))
            started = time.monotonic()
            until(lambda h=home: time.sleep(0.07) or not h.status()["backlog"], 600)
            yield (
                f"Backlog drain, unpaced, {name}",
                f"{days * len(day) / (time.monotonic() - started):,.0f} records/s",
                target,
            )
            home.stop()

"""The operator's pages, over HTTP, from a store of a thousand sites with a year of days each.

One emulated month supplies the figures. Only the sites whose pages are timed have its samples;
the others have just their newest, as if the collector had deleted the rest.
"""

import gzip
import random
import re
import statistics
import subprocess
import time
import urllib.request
from contextlib import closing, contextmanager

import msgspec
import psycopg

from sunwarden import __version__
from sunwarden.analysis.advice import ADVICE
from sunwarden.analysis.replay import replay
from sunwarden.fleet.payloads import open_delivery
from sunwarden.fleet.store import open_store
from sunwarden.records import format_time, parse_time
from sunwarden.uplink.about import tables_of
from tests.benchmarks.probes import cpu_s
from tests.homes import DAY, home, live
from tests.parts import SUNWARDEN, postgres_server

SITES, DAYS, SAMPLED_DAYS, PAST_FAULTS, REQUESTS = 1000, 365, 31, 6, 5
# Every tenth site has an active fault, so the first of these has one and the other has none.
TIMED = (0, 1)
FAULTS = (
    *("low_output", "string_open", "shading", "high_resistance", "no_output"),
    *("battery_never_full", "battery_deep_discharge", "blackout", "sensor_fault"),
)
MESSAGE = "The array gives about 70% of what it should. It looks like something lying on it."
# A day's seqs go to the record of the day before, then to events, and then to samples.
SEQS_A_DAY, FIRST_EVENT, FIRST_SAMPLE = 1450, 2, 10


def name_of(number):
    return f"village-{number // 20}-home-{number % 20}"


class Fleet:
    """Records of a year that ends now, in UTC."""

    def __init__(self):
        self.now = time.time()
        self.start = (self.now // DAY - DAYS) * DAY
        first = self.start + (DAYS - SAMPLED_DAYS) * DAY
        readings = (reading for reading, _ in live(home(), (self.now - first) / DAY, start=first))
        month = [*replay(home(), readings)]
        self._samples = [record for record in month if record["kind"] == "sample"]
        self._days = [record for record in month if record["kind"] == "day"][:SAMPLED_DAYS]

    def bulk(self):
        """Days and samples as rows of `records`. A site's days lie far apart, as they would."""
        for day in range(1, DAYS + 1):
            moment = self.start + day * DAY
            dated = {"time": format_time(moment), "date": format_time(moment - DAY)[:10]}
            for number in range(SITES):
                body = self._days[(day + number) % len(self._days)] | dated
                yield _row(_record(number, day * SEQS_A_DAY + 1, body), moment)
        for sample in self._samples:
            yield from (_row(self._sample(n, sample), parse_time(sample["time"])) for n in TIMED)

    def deliveries(self, number):
        """The site's `about`, its events and its `state`."""
        draw, events, active = random.Random(number), [], []
        for day in sorted(draw.sample(range(10, DAYS - 30, 10), PAST_FAULTS)):
            code = draw.choice(FAULTS)
            events += [
                self._event(number, code, "raised", day, day),
                self._event(number, code, "cleared", day, day + draw.randint(1, 9)),
            ]
        if number % 10 == 0:
            active, day = draw.sample(FAULTS, draw.randint(1, 3)), DAYS - draw.randint(4, 25)
            events += [
                self._event(number, code, "raised", day + n, day + n)
                for n, code in enumerate(active)
            ]
        state = self._sample(number, self._samples[-1]) | {"faults": active}
        messages = [("about", self._about(number, state["seq"]))]
        messages += [*(("event", event) for event in events), ("state", state)]
        for topic, body in messages:
            delivery = open_delivery(name_of(number), topic, msgspec.json.encode(body), False)
            assert not delivery.problem, delivery.problem
            yield delivery

    def _sample(self, number, sample):
        day, minute = divmod(round((parse_time(sample["time"]) - self.start) / 60), 1440)
        return _record(number, day * SEQS_A_DAY + FIRST_SAMPLE + minute, sample)

    def _event(self, number, code, state, since_day, day):
        severity, advice = ADVICE[code]
        event = {
            "kind": "event",
            "time": format_time(self.start + day * DAY),
            "clock": "synced",
            "code": code,
            "state": state,
            "severity": severity,
            "since": format_time(self.start + since_day * DAY),
            "message": MESSAGE,
            "advice": advice,
            "evidence": {"power_ratio": 0.7, "loss_pct": 30, "lost_wh_per_day": 50 + number % 300},
        }
        return _record(number, day * SEQS_A_DAY + FIRST_EVENT, event)

    def _about(self, number, last_seq):
        """Fifty villages some 30 km apart, each a few kilometres across."""
        (north, east), draw = divmod(number // 20, 7), random.Random(number)
        place = {
            "id": name_of(number),
            "latitude": round(23 + 0.3 * north + draw.uniform(0, 0.04), 4),
            "longitude": round(0.3 * east + draw.uniform(0, 0.04), 4),
        }
        starts = [{"seq": 1, "time": format_time(self.start)}]
        return tables_of(home(site=place)) | {
            "v": 1,
            "version": __version__,
            "streams": [{"stream": "a", "last_seq": last_seq, "starts": starts}],
            "storage": {"state": "ok"},
        }


def _record(number, seq, body):
    return body | {"v": 1, "site": name_of(number), "stream": "a", "seq": seq}


def _row(record, moment):
    text = msgspec.json.encode(record).decode()
    return record["site"], record["stream"], record["seq"], record["kind"], moment, text


def fill(database, fleet):
    """The bulk goes straight into its table, since the collector would take minutes over it."""
    with closing(open_store(database, create=True)) as store:
        db = store.db
        store.save([each for n in range(SITES) for each in fleet.deliveries(n)], fleet.now)
        if db.shared:
            with (
                psycopg.connect(database) as connection,
                connection.cursor().copy("COPY records FROM STDIN") as copy,
            ):
                for *key, moment, text in fleet.bulk():
                    copy.write_row((*key, format_time(moment), text))
        else:
            with db.transaction():
                db.execute_many("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", fleet.bulk())
        db.execute("UPDATE streams SET whole = highest")
        if db.shared:
            db.execute("VACUUM ANALYZE")  # As the server would have by itself, over a year.


@contextmanager
def serving(database):
    command = [*SUNWARDEN, "fleet", "--database", database, "--serve", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127.0.0.1\S+", server.stderr.readline())[0], server.pid
        finally:
            server.terminate()


def timed(urls, pid, words):
    """As a browser asks. The CPU time is the web server's, without PostgreSQL's."""
    took_s, before_s = [], cpu_s(pid)
    for url in urls:
        began = time.monotonic()
        request = urllib.request.Request(url, headers={"Accept-Encoding": "gzip"})
        with urllib.request.urlopen(request) as response:
            packed = response.read()
        took_s.append(time.monotonic() - began)
        page = gzip.decompress(packed)
        assert words in page.decode(), url
    return (
        f"first {1000 * took_s[0]:,.0f} ms, later {1000 * statistics.median(took_s[1:]):,.0f} ms, "
        f"CPU {1000 * (cpu_s(pid) - before_s) / len(urls):,.0f} ms; "
        f"{len(page) / 1000:,.0f} KB, {len(packed) / 1000:,.0f} KB gzipped"
    )


def measure(kind, database, fleet):
    sites = [name_of(TIMED[n % len(TIMED)]) for n in range(REQUESTS)]
    day = format_time(fleet.now - 3 * DAY)[:10]
    pages = (
        (f"the fleet page, {SITES:,} sites", [""] * REQUESTS, name_of(SITES - 1), "1 s"),
        ("a site's page", [f"site?id={site}" for site in sites], "<svg", "300 ms"),
        ("another day of it", [f"site?id={site}&day={day}" for site in sites], "<svg", "300 ms"),
        ("the list of visits", ["visits"] * REQUESTS, "geo:", ""),
        ("a site's report on a month", [f"report?id={site}" for site in sites], "<svg", ""),
    )
    with serving(database) as (root, pid):
        for what, paths, words, target in pages:
            yield f"From {kind}: {what}", timed([root + p for p in paths], pid, words), target


def run(folder):
    fleet, database = Fleet(), str(folder / "fleet.db")
    fill(database, fleet)
    yield from measure("SQLite", database, fleet)
    with postgres_server() as new_database:
        fill(database := new_database(), fleet)
        yield from measure("PostgreSQL", database, fleet)

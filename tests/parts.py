"""Real parts for tests and benchmarks: a Mosquitto, a subscriber and a gateway, all on loopback."""

import getpass
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import msgspec
import paho.mqtt.client as mqtt
import psycopg

from sunwarden import batch, config, status
from sunwarden.config import writing
from sunwarden.demo.broker import find_mosquitto, free_port, wait_for_port
from sunwarden.errors import InputError
from sunwarden.journal import Journal, Reader
from sunwarden.records import KINDS, format_time
from tests.homes import home

SUNWARDEN = [sys.executable, "-m", "sunwarden"]
# The embedded broker leaves MQTT 5 unanswered, which would cost each connection six seconds.
HAS_V5 = find_mosquitto() is not None
PROTOCOL = "auto" if HAS_V5 else "3.1.1"
INITDB = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))


def until(condition, timeout_s=40):
    """Wait for a condition and return its value. The limit is generous: it is no speed test."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out waiting"
        time.sleep(0.03)
    return value


def cli(*arguments, code=0, **options):
    done = subprocess.run(
        [*SUNWARDEN, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def install_plugin(folder, name, source):
    """The module `outsider` under this entry point, for whoever has `folder` on the path."""
    (info := folder / "outsider-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: outsider\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[sunwarden]\n{name} = outsider\n")
    (folder / "outsider.py").write_text(source)


def write_config(path, settings):
    def tables(name, keys):
        if isinstance(keys, list):
            yield from (writing.table(name, each, many=True) for each in keys)
        elif keys is not None:
            yield writing.table(name, {k: v for k, v in keys.items() if not isinstance(v, dict)})
            for key, value in keys.items():
                yield from tables(f"{name}.{key}", value) if isinstance(value, dict) else ()

    document = msgspec.to_builtins(settings)
    path.write_text("\n".join(t for item in document.items() for t in tables(*item)) + "\n")
    return path


def fill(directory, count, site="home", max_mb=1000, start=1_775_001_600, **fields):
    """Append `count` plain samples, a minute apart, to a journal."""
    journal = Journal(directory, site, max_mb)
    for first in range(0, count, 500):
        bodies = [
            (
                {
                    "kind": "sample",
                    "time": format_time(start + 60 * n),
                    "clock": "synced",
                    "array_power_w": n % 97 / 2,
                    **fields,
                    "faults": [],
                },
                0.0,
            )
            for n in range(first, min(count, first + 500))
        ]
        journal.append(bodies, {})
    journal.close()
    return journal.stream


class Mosquitto:
    v5 = True

    def __init__(self, folder, settings="allow_anonymous true"):
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.configure(settings)

    def configure(self, settings):
        text = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n"
        (self.folder / f"mosquitto-{self.port}.conf").write_text(text)

    def start(self):
        command = [find_mosquitto(), "-c", self.folder / f"mosquitto-{self.port}.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_for_port(self.port, self.process)
        return self

    def stop(self):
        if self.process:
            self.process.terminate()
            self.process.wait()

    def reload(self):
        self.process.send_signal(signal.SIGHUP)


@contextmanager
def postgres_server():
    """A PostgreSQL of its own. Gives a function that makes a database and returns its URL."""
    user = "postgres" if os.geteuid() == 0 else None
    folder, port, numbers = tempfile.mkdtemp(), free_port(), itertools.count()
    if user:
        shutil.chown(folder, user)

    def run(program, *arguments):
        command = [INITDB[-1].with_name(program), "-D", f"{folder}/data", *arguments]
        subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    def database():
        url, name = f"postgresql://test@127.0.0.1:{port}", f"fleet{next(numbers)}"
        with psycopg.connect(f"{url}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{url}/{name}"

    run("initdb", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync")
    run("pg_ctl", "-l", f"{folder}/log", "-o", f"-p {port} -h 127.0.0.1 -k {folder}", "-w", "start")
    try:
        yield database
    finally:
        run("pg_ctl", "-m", "immediate", "stop")
        shutil.rmtree(folder)


def passwords(path, **users):
    path.write_text("".join(f"{user}:{password}\n" for user, password in users.items()))
    path.chmod(0o600)
    subprocess.run(["mosquitto_passwd", "-U", path], check=True)
    return path


def certificates(folder, days_ahead=0):
    """A CA, and a server and a client certificate signed by it."""

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)

    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    openssl(f"req -x509 {key} -keyout ca.key -out ca.crt -subj /CN=ca -addext keyUsage=keyCertSign")
    (folder / "index").write_text("")
    (folder / "ca.cnf").write_text(
        "[ca]\ndefault_ca=c\n[c]\ndatabase=index\nnew_certs_dir=.\nrand_serial=yes\ndefault_md=sha256\n"
        "policy=p\nx509_extensions=x\n[p]\ncommonName=supplied\n"
        "[x]\nsubjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n"
    )
    start = time.strftime("%Y%m%d%H%M%SZ", time.gmtime(time.time() + days_ahead * 86_400 - 60))
    for name in ("server", "client"):
        openssl(f"req -new {key} -keyout {name}.key -out {name}.csr -subj /CN={name}")
        signing = f"-cert ca.crt -keyfile ca.key -startdate {start} -days 30"
        openssl(f"ca -batch -notext -config ca.cnf {signing} -in {name}.csr -out {name}.crt")
    return f"cafile {folder}/ca.crt\ncertfile {folder}/server.crt\nkeyfile {folder}/server.key\n"


class Subscriber:
    """Plain paho, so that none of the gateway's code is on the receiving side."""

    def __init__(self, port, topic="#", user=None, ca=None, delay_s=0, name="", v5=HAS_V5):
        self.messages, self.subscribed, self.answers = [], False, {}
        client = self.client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, name, protocol=mqtt.MQTTv5 if v5 else mqtt.MQTTv311
        )
        client.on_connect = lambda *_: client.subscribe(topic, 1)
        client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        client.on_message = lambda _c, _u, m: (
            self.messages.append(m),
            delay_s and time.sleep(delay_s),
        )
        client.on_publish = lambda _c, _u, mid, reason, _p: self.answers.update({mid: reason})
        if user:
            client.username_pw_set(*user)
        if ca:
            client.tls_set(str(ca))
        client.connect("127.0.0.1", port)
        client.loop_start()
        until(lambda: self.subscribed)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def publish(self, topic, payload, retain=False):
        """Returns the broker's reason code."""
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        mid = self.client.publish(topic, payload, 1, retain).mid
        until(lambda: mid in self.answers)
        return self.answers.pop(mid)

    def payloads(self, leaf):
        return [bytes(m.payload) for m in list(self.messages) if m.topic.endswith(f"/{leaf}")]

    def records(self):
        found = []
        for message in list(self.messages):
            leaf = message.topic.rpartition("/")[2]
            if leaf == "batch":
                found += batch.decode(bytes(message.payload))
            elif leaf in KINDS:
                found.append(json.loads(message.payload))
        return found

    def seqs(self):
        return {record["seq"] for record in self.records()}

    def has_all(self, last):
        return self.seqs() >= set(range(1, last + 1))


class Gateway:
    """`sunwarden run` as a process. Keyword tables go into its configuration."""

    def __init__(self, folder, url=None, interval_s=0.05, mqtt=None, **tables):
        folder.mkdir(exist_ok=True)
        self.directory, self.process, self.log = Path(folder) / "data", None, folder / "log"
        defaults = {
            "sampling": {"interval_s": interval_s, "trust_clock": True},
            "storage": {"directory": str(self.directory)},
            "mqtt": url and {"url": url, "rate_per_s": 0, "protocol": PROTOCOL, **(mqtt or {})},
            "sensor": [{"driver": "emulator"}],
        }
        for name, table in tables.items():
            defaults[name] = defaults.get(name, {}) | table if isinstance(table, dict) else table
        self.path = write_config(folder / "site.toml", home(**defaults))
        self.config = config.load(self.path)

    def start(self, **options):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*SUNWARDEN, "run", "--config", self.path], stderr=log, **options
            )
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0, self.log.read_text()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def status(self):
        try:
            with Reader.open(self.directory) as reader:
                return status.gather(reader, self.config)
        except InputError:
            return {
                "last_seq": 0,
                "link": {"connected": False, "detail": ""},
                "refused": {},
                "faults": [],
            }

    def records(self, kind=None):
        with Reader.open(self.directory) as reader:
            return [stored.record for stored in reader.records(kind)]

    def advance(self, count=5):
        """Wait until so many more records are stored. Returns the last seq."""
        target = self.status()["last_seq"] + count
        until(lambda: self.status()["last_seq"] >= target)
        return target

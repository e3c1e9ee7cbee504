"""At a release, `python -m tests.formats.write N` fills folder N with what this version writes."""

import gzip
import shutil
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import msgspec

from sunwarden import batch, config
from sunwarden.daemon import Daemon
from sunwarden.demo.clock import FastClock
from sunwarden.journal import Journal, Outbox, Reader
from sunwarden.records import parse_time
from tests.parts import cli

START, END = parse_time("2026-03-29T00:00:00Z"), parse_time("2026-04-02T17:00:00Z")
SENT = 40
EXAMPLE = Path(__file__).parents[2] / "examples/sunwarden-tmp102/sunwarden_tmp102.py"
ANSWERS = (
    "--id home --latitude 23.3 --longitude 0 --timezone UTC --controller pwm-series --tilt 23 "
    "--azimuth 180 --modules-in-series 1 --strings 2 --isc 6.54 --voc 21.6 --imp 6.1 --vmp 17.4 "
    "--cells 36 --chemistry lead-acid --nominal-v 12 --capacity-ah 146 "
    "--broker mqtt://127.0.0.1:1883 --username none --emulator"
)
FAULT = 'fault = [{ kind = "string_open", after_s = 172800 }]\n'


def run_home(text, directory):
    """Four days and more of samples, ten minutes apart, with a string lost after two."""
    text = text.replace("/var/lib/sunwarden", str(directory)).replace("= 60 ", "= 600 ")
    settings = msgspec.structs.replace(config.parse(text + FAULT), mqtt=None)
    clock = FastClock(
        START, 1e9, lambda elapsed_s: START + elapsed_s < END or daemon.stop.request()
    )
    daemon = Daemon(settings, clock=clock)
    daemon.run()
    with closing(Journal(directory, "home", 1000)) as journal:
        Outbox(journal).settle(range(1, SENT + 1), [])
    with Reader.open(directory) as reader:
        return [stored.record for stored in reader.records(None)]


def write(folder, scratch):
    folder.mkdir()
    cli("init", "--config", folder / "site.toml", *ANSWERS.split(), stdin=subprocess.DEVNULL)
    (folder / "site.toml").chmod(0o644)
    shutil.copy(EXAMPLE, folder / "plugin.py")
    records = run_home((folder / "site.toml").read_text(), scratch)
    cli("import", scratch / "journal.db", "--database", scratch / "fleet.db")
    (scratch / "records.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(records))
    for name in ("journal.db", "fleet.db", "records.jsonl"):
        (folder / f"{name}.gz").write_bytes(gzip.compress((scratch / name).read_bytes(), mtime=0))
    (folder / "batch.bin").write_bytes(batch.encode(records))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        write(Path(__file__).with_name(sys.argv[1]), Path(temporary))

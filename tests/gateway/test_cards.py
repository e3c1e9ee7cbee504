"""Cards that are copied, read-only, full or corrupt, on real small file systems."""

import gzip
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from sunwarden import config
from sunwarden.analysis import Analyser, Reading
from sunwarden.daemon.troubles import Troubles
from sunwarden.errors import InputError
from sunwarden.journal import Journal, JournalError, Outbox, Reader, identity, place, standin
from sunwarden.journal.holdings import Storage
from sunwarden.records import KINDS, format_time
from tests.conftest import need
from tests.homes import home
from tests.parts import cli, fill, lines, until

READ_ONLY = Storage("memory", "the file system is read-only")
FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"


class Disk:
    def __init__(self, path):
        self.path, self.journal = path, path / "journal.db"

    def remount(self, how):
        subprocess.run(["mount", "-o", f"remount,{how}", self.path], check=True)

    def fill_up(self, leaving=0):
        with (self.path / "hog").open("wb", buffering=0) as hog:
            for size in (65_536, 1024):
                with suppress(OSError):
                    while True:
                        hog.write(bytes(size))
            hog.truncate(hog.tell() - leaving)

    def open(self):
        return closing(Journal(self.path, "home", 1000))


def reboot(directory):
    for folder in place.MEMORY.glob(f"sunwarden-*-{place._memory_folder(directory, 0).name[-12:]}"):
        shutil.rmtree(folder)


@pytest.fixture
def disk(tmp_path, cleanup):
    """Mounts a disk: in memory, or ext4 with blocks that are smaller than a page."""

    def make(kb=4000, *, ext4=False):
        if os.geteuid():
            pytest.skip("mounting a small disk needs root")
        path, image = tmp_path / "card", tmp_path / "image"
        path.mkdir()
        source = ["-t", "tmpfs", "-o", f"size={kb}k", "none"]
        if ext4:
            need("mkfs.ext4")
            mkfs = shutil.which("mkfs.ext4") or "/usr/sbin/mkfs.ext4"
            command = [mkfs, "-q", "-m0", "-b1024", image, f"{kb}k"]
            subprocess.run(command, check=True, capture_output=True)
            source = ["-o", "loop,errors=remount-ro", image]
        if subprocess.run(["mount", *source, path], capture_output=True).returncode:
            pytest.skip("a small disk cannot be mounted here")
        cleanup.callback(subprocess.run, ["umount", "--lazy", path], check=True)
        cleanup.callback(reboot, path)
        return Disk(path)

    return make


def add(journal, count=1, at_once=1, clock="synced"):
    """Records that are all different, and as large as a real sample."""
    sample = {"kind": "sample", "time": format_time(1.8e9), "clock": clock}
    return [
        record
        for _ in range(count // at_once)
        for record in journal.append(
            [(sample | {"noise": os.urandom(110).hex()}, 0.0) for _ in range(at_once)], {}, "boot"
        )
    ]


def send(journal, most=100_000):
    outbox = Outbox(journal)
    taken = outbox.take(0, most, KINDS, ())
    outbox.settle([stored.id for stored in taken], [])
    return [stored.record for stored in taken]


def held(directory):
    with Reader.open(directory) as reader:
        return [stored.record for stored in reader.records()]


def events(journal):
    """What the daemon would raise with its next sample."""
    analyser = Analyser(config.convert(home(), config.Config, "test"), saved=journal.state)
    Troubles(journal, analyser, sending=True).report()
    bodies = analyser.analyse(Reading(1.8e9, {}, 60.0, True, 0.0, {}))
    return {body["code"]: body for body in bodies if body["kind"] == "event"}


def by_identity(records):
    found = {}
    for record in records:
        assert found.setdefault((record["stream"], record["seq"]), record) == record
    return found


def spoil(path, how):
    if how == "truncated":
        os.truncate(path, path.stat().st_size * 3 // 4)
    else:
        with path.open("r+b") as file:
            file.write(b"x" * 1024)


def killed(work, after_s=None):
    """Do `work` in a process that is killed when it is done, or after some time."""
    if not (pid := os.fork()):
        try:
            work()
            os.kill(os.getpid(), signal.SIGKILL)
        finally:
            os._exit(1)
    if after_s is not None:
        time.sleep(after_s)
        os.kill(pid, signal.SIGKILL)
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == -signal.SIGKILL


def test_a_daemon_goes_on_publishing_when_its_card_turns_read_only(
    disk, broker, relay, gateway, subscribe
):
    card, listener, relay.up = disk(ext4=True), subscribe(broker.port, "sunwarden/+/+"), False
    site = gateway(relay.url, storage={"directory": str(card.path)})
    site.directory, old = card.path, fill(card.path, 200)
    last = site.start().advance(3)
    card.remount("abort")  # As the kernel does when a write fails.
    until(lambda: site.status().get("stream", old) != old)
    relay.up = True
    event = until(lambda: [r for r in listener.records() if r["kind"] == "event"])[0]
    assert (event["code"], event["state"]) == ("journal_unwritable", "raised")
    assert {r["seq"] for r in listener.records() if r["stream"] == old} >= set(range(1, last + 1))

    site.kill()
    last = site.start().advance(3)
    until(lambda: (event["stream"], last) in by_identity(listener.records()))
    now = lines(cli("status", "--json", "--config", site.path).stdout)[0]
    assert now["running"] and now["stream"] == event["stream"]
    assert now["storage"] == {"state": "memory", "cause": "disk I/O error"}
    assert [fault["code"] for fault in now["faults"]] == ["journal_unwritable"]
    site.stop()
    assert by_identity(held(card.path)).items() >= by_identity(listener.records()).items()


def test_the_fault_clears_and_nothing_is_lost_when_the_card_is_writable_again(
    disk, broker, gateway, subscribe
):
    card, listener = disk(), subscribe(broker.port, "sunwarden/+/+")
    site = gateway(broker.url, 0.02, storage={"directory": str(card.path)})
    fill(card.path, 20)
    card.remount("ro")
    site.start()
    until(lambda: listener.payloads("event"))
    card.remount("rw")
    until(lambda: len(listener.payloads("event")) == 2)
    site.stop()
    assert [(e["code"], e["state"]) for e in held(card.path) if e["kind"] == "event"] == [
        ("journal_unwritable", "raised"),
        ("journal_unwritable", "cleared"),
    ]
    assert not place.find_in_memory(card.path)
    with card.open() as journal:
        assert Outbox(journal).storage() == Storage("ok")
        assert by_identity(listener.records() + send(journal)) == by_identity(held(card.path))


def test_a_read_only_card_never_gives_two_records_one_identity(disk):
    card = disk()
    with card.open() as journal:
        on_card = add(journal, 5, clock="unsynced")
    card.remount("ro")
    runs = []
    for rebooted in (False, False, True):
        if rebooted:
            reboot(card.path)
        with card.open() as journal:
            assert Outbox(journal).storage() == READ_ONLY
            journal.correct_clock("boot", lambda: 3600.0 * len(runs) + 60)
            add(journal, 2)
            runs.append(send(journal))
    first, restarted, rebooted = runs
    assert first[:5] == rebooted[:5] == on_card
    assert [r["seq"] for r in first[5:] + restarted + rebooted[5:]] == [1, 2, 3, 4, 1, 2]
    assert len(by_identity(first + restarted + rebooted)) == 11


def test_only_what_is_still_unsent_is_unsent_after_moving_back(disk):
    card = disk()
    fill(card.path, 700)
    card.remount("ro")
    with card.open() as journal:
        add(journal, 25)
        everything = held(card.path)
        assert send(journal, 600) == everything[:600]
        assert [start.seq for start in Outbox(journal).holdings().streams[-1].starts] == [1]
    card.remount("rw")
    with card.open() as journal:
        assert Outbox(journal).storage() == Storage("ok")
        assert (held(card.path), send(journal)) == (everything, everything[600:])


@pytest.mark.parametrize("index", ["kept", "missing"])
def test_a_read_only_card_is_read_with_its_log(disk, index):
    card, kept = disk(), []

    def work():
        kept.append(Journal(card.path, "home", 1000))
        add(kept[0], 10)
        kept[0].append([], {"learned": b"much"})

    killed(work)
    assert (card.path / "journal.db-wal").stat().st_size
    if index == "missing":
        (card.path / "journal.db-shm").unlink()
    card.remount("ro")
    with card.open() as journal:
        assert (journal.salvaged, journal.state["learned"]) == (None, b"much")
        add(journal)
        assert [record["seq"] for record in held(card.path)] == [*range(1, 11), 1]
        assert len(send(journal)) == 11


def test_a_version_1_journal_is_sent_from_a_read_only_card(disk):
    card = disk()
    card.journal.write_bytes(gzip.decompress((FORMAT_1 / "journal.db.gz").read_bytes()))
    records = lines(gzip.decompress((FORMAT_1 / "records.jsonl.gz").read_bytes()).decode())
    card.remount("ro")
    with card.open() as journal:
        assert "journal_unwritable" in events(journal)
        new = add(journal)
        assert send(journal) == records[40:] + new
        assert new[0]["stream"] != records[0]["stream"]
        card.remount("rw")
        with pytest.raises(InputError, match="already running"):
            card.open()


def test_a_folder_that_its_user_may_not_write_is_a_failed_card(cleanup):
    if not os.geteuid():
        os.seteuid(65_534)
        cleanup.callback(os.seteuid, 0)
    directory = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    cleanup.callback(reboot, directory)
    fill(directory, 5)
    directory.chmod(0o500)
    with closing(Journal(directory, "home", 10)) as journal:
        assert Outbox(journal).storage() == Storage("memory", "[Errno 13] Permission denied")
        directory.chmod(0o700)
        add(journal, 10)
        assert Outbox(journal).storage() == Storage("ok")
        assert len(send(journal)) == 15


def test_without_a_file_system_in_memory_the_process_holds_the_stand_in(disk, monkeypatch):
    card = disk()
    fill(card.path, 5)
    card.remount("ro")
    monkeypatch.setattr(place, "MEMORY", card.path / "absent")
    with card.open() as journal:
        add(journal, 3)
        assert (Outbox(journal).storage(), len(send(journal, 6))) == (READ_ONLY, 6)
        card.remount("rw")
        add(journal, 7)
        assert (Outbox(journal).storage(), len(send(journal))) == (Storage("ok"), 9)


def test_a_stand_in_is_resumed_when_memory_has_filled_up(disk, tmp_path, monkeypatch, cleanup):
    memory, directory = disk(), tmp_path / "data"
    monkeypatch.setattr(place, "MEMORY", memory.path)
    directory.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "ro", "none", directory], check=True)
    cleanup.callback(subprocess.run, ["umount", "--lazy", directory], check=True)
    fill(directory, 5)
    memory.fill_up()
    with closing(Journal(directory, "home", 1000)) as journal:
        add(journal)
        assert [record["seq"] for record in send(journal)] == [1, 2, 3, 4, 5, 6]


def test_a_damaged_state_on_a_read_only_card_does_not_prevent_starting(disk):
    card = disk()
    fill(card.path, 5)
    with closing(sqlite3.connect(card.journal)) as db, db:
        db.execute("INSERT INTO state VALUES ('analysis', x'0102')")
    card.remount("ro")
    with card.open() as journal:
        assert events(journal).keys() == {"journal_corrupt", "journal_unwritable"}
        assert len(send(journal)) == 5


def test_a_corrupt_stand_in_is_replaced_and_owned_up_to(disk):
    card = disk()
    fill(card.path, 5)
    card.remount("ro")
    with card.open() as journal:
        add(journal)
    spoil(place.find_in_memory(card.path), "header")
    card.remount("rw")
    with card.open() as journal:
        assert Outbox(journal).storage() == Storage("ok", uncounted=1)
        assert len(held(card.path)) == 5


def test_a_power_cut_while_moving_back_is_owned_up_to(disk, monkeypatch):
    card = disk()
    fill(card.path, 5)
    card.remount("ro")
    with card.open() as journal:
        add(journal)
    card.remount("rw")
    monkeypatch.setattr(standin, "_forget_sent", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    killed(card.open)
    reboot(card.path)
    with card.open() as journal:
        assert Outbox(journal).storage() == Storage("ok", uncounted=1)


def test_kills_at_any_moment_lose_nothing_as_the_card_comes_and_goes(disk, tmp_path):
    card, chance, log = disk(), random.Random(1), tmp_path / "stored"

    def work():
        with card.open() as journal, log.open("ab", buffering=0) as file:
            while True:
                file.write("{stream} {seq} {noise:.8}\n".format(**add(journal)[0]).encode())

    for turn in range(20):
        card.remount("ro" if turn % 5 in (1, 2) else "rw")
        killed(work, chance.uniform(0, 0.06))
    with card.open() as journal:
        add(journal)
        assert Outbox(journal).storage() == Storage("ok")
        sent = {"{stream} {seq} {noise:.8}".format(**record) for record in send(journal)}
    assert sent > set(log.read_text().splitlines() if log.exists() else ())


@pytest.mark.parametrize(
    ("how", "free", "least_kept"),
    [("header", 400_000, 3004), ("truncated", 400_000, 2150), ("header", 0, 2000)],
)
def test_on_a_tight_disk_a_salvage_keeps_or_counts_every_record(disk, how, free, least_kept):
    card = disk()
    with card.open() as journal:
        records = add(journal, 3004, at_once=751)
    spoil(card.journal, how)
    card.fill_up(free)
    with card.open() as journal:
        event, kept = events(journal)["journal_corrupt"], send(journal)
        assert len(kept) >= least_kept and all(r == records[r["seq"] - 1] for r in kept)
        assert Outbox(journal).storage() == Storage("ok", dropped_unsent=3004 - len(kept))
        assert event["evidence"]["salvaged_records"] + event["evidence"]["lost_records"] == 3004
        assert add(journal)[0]["stream"] != records[0]["stream"]
        assert Outbox(journal).holdings().streams[0].last_seq == 3004


def test_a_journal_that_is_cut_short_keeps_what_was_learned(tmp_path):
    with closing(Journal(tmp_path, "home", 10)) as journal:
        journal.append([], {"learned": b"much"})
        add(journal, 400, at_once=100)
    spoil(tmp_path / "journal.db", "truncated")
    with closing(Journal(tmp_path, "home", 10)) as journal:
        assert journal.state["learned"] == b"much"
        assert 0 < journal.marks.dropped_unsent == 400 - len(send(journal))


def test_a_loss_is_counted_when_the_table_of_streams_is_lost_too(tmp_path):
    Journal(tmp_path, "before", 10).close()
    with closing(Journal(tmp_path, "home", 10)) as journal:
        add(journal, 100, at_once=100)
        send(journal)
        add(journal, 300, at_once=100)
    for how in ("header", "truncated"):
        spoil(tmp_path / "journal.db", how)
    with closing(Journal(tmp_path, "home", 10)) as journal:
        assert 0 < journal.marks.dropped_unsent == 400 - len(send(journal))


def test_a_loss_that_cannot_be_counted_is_owned_up_to(tmp_path):
    fill(tmp_path, 10)
    os.truncate(tmp_path / "journal.db", 0)
    with closing(Journal(tmp_path, "home", 10)) as journal:
        assert Outbox(journal).storage() == Storage("ok", uncounted=1)


def test_a_disk_with_a_few_kilobytes_free_does_not_kill_the_process(disk):
    card = disk(ext4=True)
    fill(card.path, 10)
    (card.path / "spare").unlink()
    card.fill_up()

    def work():
        with card.open() as journal:
            for _ in range(3):
                with suppress(JournalError):
                    add(journal)
        assert len(held(card.path)) >= 12

    for _ in range(12):
        killed(work)
        reboot(card.path)
        os.truncate(card.path / "hog", (card.path / "hog").stat().st_size - 4096)


def test_a_600_kb_disk_stores_for_good(disk):
    card = disk(600)
    with card.open() as journal:
        last = add(journal, 6000, at_once=6)[-1]
        kept = [record["seq"] for record in send(journal)]
        assert last["seq"] == 6000 and kept == list(range(kept[0], 6001)) and len(kept) > 1000
        assert Outbox(journal).storage() == Storage("ok", dropped_unsent=6000 - len(kept))
        assert (card.path / "spare").stat().st_size == 65_536


@pytest.mark.parametrize("left", [0, 1000])
def test_a_spare_that_a_power_cut_left_short_is_made_again(tmp_path, left):
    fill(tmp_path, 1)
    whole = (tmp_path / "spare").stat().st_size
    os.truncate(tmp_path / "spare", left)
    with closing(Journal(tmp_path, "home", 1000)) as journal:
        add(journal)
        assert (tmp_path / "spare").stat().st_size == whole > 32_768


def test_a_journal_begins_a_new_stream_only_in_another_machine(tmp_path, monkeypatch):
    root, directory, read = tmp_path / "root", tmp_path / "data", identity.this_machine
    monkeypatch.setattr(identity, "this_machine", lambda: read(root))
    serial, cid = "sys/firmware/devicetree/base/serial-number", "sys/block/mmcblk0/device/cid"

    def start(files):
        shutil.rmtree(root, ignore_errors=True)
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True)
            (root / name).write_text(text)
        with closing(Journal(directory, "home", 10)) as journal:
            return add(journal)[0], events(journal)

    first, raised = start({serial: "10000000aa\0", cid: "035344\n"})
    assert not raised
    # A part that cannot be read just now is no sign of another machine.
    again, raised = start({serial: "10000000aa\0"})
    assert (again["stream"], again["seq"], raised) == (first["stream"], 2, {})
    copy, raised = start({serial: "10000000bb\0", cid: "035399\n"})
    assert copy["stream"] != first["stream"] and copy["seq"] == 1
    assert "(board, card)" in raised["journal_moved"]["message"]
    with closing(Journal(directory, "home", 10)) as journal:
        assert (journal.stream, send(journal)) == (copy["stream"], [first, again, copy])

"""`visit`, `import`, deleting old samples, and studies from the store."""

import gzip
import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from sunwarden.analysis.replay import replay
from sunwarden.cli import main
from sunwarden.fleet import chores, schema
from sunwarden.fleet.store import open_store
from tests.fleet.sites import Site, into
from tests.homes import home, live
from tests.parts import fill, lines, until, write_config

RELEASED = Path(__file__).parents[1] / "formats/1"
TABLES = "records", "streams", "sites", "latest", "gone", "forks", "visits", "abouts"


def run(*words, code=0):
    done = CliRunner().invoke(main, [*map(str, words)])
    assert done.exit_code == code, (done.output, done.exception)
    return done.stderr if code else done.stdout


@pytest.fixture
def store(database):
    with closing(open_store(database, create=True)) as store:
        yield store


def ranking(database, *more):
    return {s["site"]: s for s in lines(run("fleet", "--database", database, "--json", *more))}


def contents(store):
    return [sorted(map(str, store.db.execute(f"SELECT * FROM {table}"))) for table in TABLES]


def test_an_acknowledged_fault_drops_in_rank_until_it_rises_or_returns(database, store):
    def acknowledge():
        run("visit", "a", "--database", database, "--acknowledge", "string_open")
        return [*ranking(database)]

    site = Site("a", into(store), time.time).raises("string_open", ago_s=60, lost_wh_per_day=400)
    Site("b", into(store), time.time).raises("sensor_fault")
    Site("c", into(store), time.time).sample()
    assert [*ranking(database)] == ["a", "b", "c"] and acknowledge() == ["b", "a", "c"]
    assert "string_open (acknowledged)" in run("fleet", "--database", database)
    site.raises("string_open", "critical")
    assert ranking(database)["a"]["urgency"] == "critical" and acknowledge() == ["b", "a", "c"]
    site.clears("string_open").raises("string_open")
    assert ranking(database)["a"]["urgency"] == "warning"


def test_notes_silence_and_retirement(database, store):
    visit = "visit", "a", "--database", database
    Site("a", into(store), time.time).sample(ago_s=86_400)
    note = "Gone to town'; DROP TABLE sites; -- {0} 100% ?"
    run(*visit, "--note", note, "--acknowledge", "silent")
    [site] = ranking(database).values()
    assert (site["urgency"], site["note"]["text"]) == ("minor", note)
    run(*visit, "--retire")
    assert not ranking(database) and ranking(database, "--retired")["a"]["retired"]
    run(*visit, "--restore")
    assert [*ranking(database)] == ["a"]
    assert [e["action"] for e in lines(run(*visit, "--json"))][2:] == ["retire", "restore"]
    assert "not active at a; it has silent" in run(*visit, "--acknowledge", "shading", code=2)
    assert "did you mean 'a'" in run("visit", "aa", "--database", database, code=2)


def test_a_visit_makes_no_database(tmp_path):
    run("visit", "a", "--database", tmp_path / "none.db", "--note", "x", code=2)
    assert not [*tmp_path.iterdir()]


def test_importing_again_changes_nothing(database, store, tmp_path):
    stick = tmp_path / "stick"
    fill(stick, 2500, "far", start=time.time() - 9 * 86_400)
    site = write_config(
        tmp_path / "site.toml", home(site={"id": "far"}, storage={"directory": str(stick)})
    )
    (tmp_path / "far.jsonl").write_text(run("export", "--config", site, "--json"))
    before = {path.name: path.read_bytes() for path in stick.iterdir()}
    said = run("import", stick, "--database", database, "--config", site)
    assert said == "far: 2,500 new records, 0 held already\n"
    far, held = ranking(database)["far"], contents(store)
    assert (far["complete"], far["by_hand"], far["urgency"]) == (True, True, "ok")
    for source in (stick / "journal.db", tmp_path / "far.jsonl"):
        assert " 0 new" in run("import", source, "--database", database, "--config", site)
    assert contents(store) == held
    assert {path.name: path.read_bytes() for path in stick.iterdir()} == before
    assert run("export", "--database", database, "--json").count("\n") == 2500


def test_importing_what_came_by_mqtt_changes_nothing(database, broker, gateway, collect, tmp_path):
    collector, site = collect(broker.url, database), gateway(broker.url).start()
    site.advance(20)
    site.stop()
    until(
        lambda: run("export", "--database", database, "--json").count("\n") >= len(site.records())
    )
    collector.terminate()
    collector.wait()
    with closing(open_store(database, create=False)) as store:
        held = contents(store)
        assert " 0 new" in run("import", site.directory, "--database", database)
        assert contents(store) == held


def test_a_bad_line_costs_only_itself(tmp_path):
    text, database = (
        gzip.decompress((RELEASED / "records.jsonl.gz").read_bytes()),
        tmp_path / "f.db",
    )
    (tmp_path / "x").write_bytes(text.replace(b"\n", b"\nnoise\n", 1) + b'{"v":1,"si')
    refusal = run("import", tmp_path / "x", "--database", database, code=2)
    assert "line 2: not a record" in refusal and "All the rest was stored" in refusal
    assert lines(run("export", "--database", database, "--json")) == lines(text.decode())
    (tmp_path / "x").write_text("time,site\n")
    assert "export --json" in run("import", tmp_path / "x", "--database", database, code=2)
    shutil.copy(database, tmp_path / "x")
    assert "not a gateway's" in run("import", tmp_path / "x", "--database", database, code=2)


def test_a_damaged_journal_gives_what_it_can(tmp_path):
    fill(tmp_path / "card", 3000, "far")
    with (tmp_path / "card/journal.db").open("r+b") as file:
        file.seek(file.seek(0, 2) // 2048 * 1024)
        file.write(bytes(4096))
    assert "damaged" in run("import", tmp_path / "card", "--database", tmp_path / "f.db", code=2)
    far = ranking(tmp_path / "f.db")["far"]
    assert far["by_hand"] and 0 < far["lost_records"] < 100


@pytest.mark.parametrize("pruned", [False, True])
def test_both_histories_of_a_restored_card_are_imported_once(database, store, tmp_path, pruned):
    old, new, start = tmp_path / "old", tmp_path / "new", time.time() - 50 * 86_400
    fill(old, 100, "far", start=start)
    shutil.copytree(old, new)
    fill(old, 50, "far", start=start + 86_400)
    fill(new, 20, "far", start=time.time() - 3600)
    run("import", old, "--database", database)
    assert not pruned or chores.prune(store.db, time.time() - 86_400) == 150
    assert "far: 20 new" in run("import", new, "--database", database)
    far, held = ranking(database)["far"], contents(store)
    assert far["complete"] and not far["silent"]
    assert "far: 0 new" in run("import", old, new, "--database", database)
    assert contents(store) == held


def test_old_samples_are_deleted_and_not_missed(database, store):
    site = Site("a", into(store), time.time)
    for days in range(40, 0, -1):
        site.sample(days * 86_400 - 60).record("day", days * 86_400, date="2026-01-01")
    site.raises("shading", ago_s=35 * 86_400).sample()
    gappy = Site("b", into(store), time.time)
    gappy.seq = 5
    gappy.sample(40 * 86_400)
    before = ranking(database)
    assert chores.prune(store.db, time.time() - 30 * 86_400) == 11
    counts = store.db.execute(
        "SELECT site, kind, count(*) FROM records GROUP BY 1, 2 ORDER BY 1, 2"
    )
    assert [count for *_, count in counts] == [40, 1, 31, 1]
    assert ranking(database) == before and before["a"]["complete"]


def test_the_collector_deletes_them_when_told_to(broker, collect, tmp_path):
    with closing(open_store(str(tmp_path / "f.db"), create=True)) as store:
        Site("a", into(store), time.time).sample(3 * 86_400).sample()
        collect(broker.url, tmp_path / "f.db", "--keep-samples-days", "2")
        assert until(lambda: store.db.execute("SELECT seq FROM records") == [(2,)])


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Five days of a home, as a log of samples and in a store."""
    folder, settings = tmp_path_factory.mktemp("stored"), home()
    records = replay(settings, (reading for reading, _ in live(settings, 5, 300)))
    (folder / "log").write_text("".join(json.dumps(record) + "\n" for record in records))
    write_config(folder / "site.toml", settings)
    run("import", folder / "log", "--database", folder / "f.db", "--config", folder / "site.toml")
    return folder


@pytest.mark.parametrize(
    ("command", "key"),
    [("advise mppt", "gain_pct"), ("advise inverter", "mean_power_w"), ("fit curves", "standard")],
)
def test_a_study_from_the_store_is_that_of_the_log(stored, command, key):
    words = *command.split(), "--json"
    [kept] = lines(run(*words, "--database", stored / "f.db", "--site", "home"))
    [logged] = lines(run(*words, stored / "log", "--config", stored / "site.toml"))
    assert kept[key] == pytest.approx(logged[key], rel=0.01)


@pytest.mark.parametrize("command", ["fit module", "advise sensor"])
def test_the_store_supplies_the_label(stored, command):
    by_file = run(*command.split(), "--config", stored / "site.toml")
    assert run(*command.split(), "--database", stored / "f.db", "--site", "home") == by_file


def test_a_report_from_the_store_has_the_logs_days(stored):
    kept = run("report", "--database", stored / "f.db", "--site", "home")
    days = [r for r in lines((stored / "log").read_text()) if r["kind"] == "day"]
    assert f"{sum(day['array_energy_wh'] for day in days) / 1000:.2f}\u00a0kWh" in kept
    shutil.copy(stored / "f.db", stored / "pruned.db")
    with closing(open_store(str(stored / "pruned.db"), create=True)) as store:
        assert chores.prune(store.db, 7e9) > 1000
    pruned = run("report", "--database", stored / "pruned.db", "--site", "home")
    assert pruned.partition("Day by day")[2] == kept.partition("Day by day")[2] != ""
    assert "go together" in run("report", "--database", stored / "f.db", code=2)


def test_a_released_store_is_migrated(database, tmp_path, monkeypatch):
    """The rows of a released SQLite store, under each database's released schema."""
    (tmp_path / "old.db").write_bytes(gzip.decompress((RELEASED / "fleet.db.gz").read_bytes()))
    monkeypatch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS[:1])
    with (
        closing(open_store(database, create=True)) as new,
        closing(sqlite3.connect(tmp_path / "old.db")) as old,
    ):
        for table, marks in {
            "records": "?, ?, ?, ?, {to_time}, {to_json}",
            "latest": "?, ?, ?, ?, ?, {to_json}",
            "sites": "?, ?, ?",
            "streams": ", ".join("?" * 13),
        }.items():
            rows = old.execute(f"SELECT * FROM {table}").fetchall()
            new.db.execute_many(f"INSERT INTO {table} VALUES ({marks})", rows)
    monkeypatch.undo()
    [(name, site)] = ranking(database).items()
    assert "give its file with --config" in run(
        "report", "--database", database, "--site", name, code=2
    )
    run("visit", name, "--database", database, "--acknowledge", site["fault"])
    assert "acknowledged" in ranking(database)[name]["faults"][0]
    records = gzip.decompress((RELEASED / "records.jsonl.gz").read_bytes()).decode()
    assert lines(run("export", "--database", database, "--json")) == lines(records)

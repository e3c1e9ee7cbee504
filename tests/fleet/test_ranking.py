import gzip
import json
import time
from contextlib import closing
from pathlib import Path

from sunwarden.fleet.payloads import open_delivery
from sunwarden.fleet.store import open_store
from sunwarden.records import format_time
from tests.parts import cli, lines


def site(store, name, *events, hours_ago=0.0, listed=None, **evidence):
    """A site's events, as (code, state, severity, Wh lost a day), and then its newest sample."""
    now = time.time() - 3600 * hours_ago
    head = {"v": 1, "site": name, "stream": "s", "time": format_time(now), "clock": "synced"}
    records = [
        {
            "kind": "event",
            "code": code,
            "state": state,
            "severity": severity,
            "message": "<script>\x1b[2J",
            "advice": f"Mend {code}.\x1b[2J",
            "evidence": {"lost_wh_per_day": lost, **evidence},
        }
        for code, state, severity, lost in events
    ]
    states = {code: state for code, state, *_ in events}
    active = (
        [code for code, state in states.items() if state == "raised"] if listed is None else listed
    )
    records.append({"kind": "sample", "battery_voltage_v": 12.4, "faults": active})
    # Newest first, as when older records are fetched afterwards.
    for seq, record in reversed(list(enumerate(records, 1))):
        store.save(
            [
                open_delivery(
                    name, record["kind"], json.dumps(head | record | {"seq": seq}).encode(), False
                )
            ],
            now,
        )


def example_fleet(database):
    with closing(open_store(database, create=True)) as store:
        site(store, "well")
        site(
            store,
            "mended",
            ("shading", "raised", "warning", 50),
            ("shading", "cleared", "warning", 50),
        )
        site(store, "clear-lost", ("shading", "raised", "warning", 50), listed=[])
        site(store, "event-lost", listed=["battery_never_full"])
        site(store, "sensor", ("sensor_fault", "raised", "warning", 0))
        site(store, "dusty", ("low_output", "raised", "warning", 80))
        site(store, "string", ("string_open", "raised", "warning", 300))
        site(store, "quiet", hours_ago=72)
        site(store, "dark", ("no_output", "raised", "critical", 600), hours_ago=30)
        site(
            store,
            "flat",
            ("low_output", "raised", "warning", 90),
            ("battery_deep_discharge", "raised", "critical", 0),
        )


def test_sites_are_ranked_by_urgency(database):
    example_fleet(database)
    ranked = {s["site"]: s for s in lines(cli("fleet", "--database", database, "--json").stdout)}
    assert list(ranked) == [
        "flat",
        "dark",
        "event-lost",
        "string",
        "dusty",
        "quiet",
        "sensor",
        "clear-lost",
        "mended",
        "well",
    ]
    assert (ranked["flat"]["battery_risk"], ranked["flat"]["lost_wh_per_day"]) == ("high", 90)
    assert ranked["dark"]["silent"] and ranked["dark"]["urgency"] == "critical"
    assert (
        ranked["quiet"]["urgency"] == "silent" and "add a module" in ranked["event-lost"]["advice"]
    )
    shown = cli("fleet", "--database", database).stdout
    assert "Mend string_open." in shown and "3 days ago" in shown and "\x1b" not in shown


def test_a_fault_that_worsens_recurs_or_is_unsure(tmp_path):
    database = str(tmp_path / "fleet.db")
    with closing(open_store(database, create=True)) as store:
        dust = ("low_output", "raised", "warning", 80)
        site(store, "worse", dust, ("low_output", "raised", "critical", 500))
        site(store, "unsure", dust, candidates="string_open,low_output")
        site(store, "fitful", ("shading", "raised", "warning", 50), occurrences=2)
    worst = lines(cli("fleet", "--database", database, "--json").stdout)[0]
    assert (worst["site"], worst["urgency"], len(worst["faults"])) == ("worse", "critical", 1)
    shown = cli("fleet", "--database", database).stdout
    assert "low_output (could be string_open)" in shown and "shading (comes and goes)" in shown


def test_a_database_of_the_first_version_gains_the_new_columns(tmp_path):
    path, released = tmp_path / "fleet.db", Path(__file__).parents[1] / "formats/1/fleet.db.gz"
    path.write_bytes(gzip.decompress(released.read_bytes()))
    with closing(open_store(str(path), create=True)) as store:
        assert store.db.execute("SELECT count(array_health_pct) FROM days") == [(0,)]
        assert store.db.execute("SELECT count(clear_day_power_w) FROM samples") == [(0,)]


def test_other_files_are_refused(tmp_path, gateway):
    (tmp_path / "text.db").write_text("hello " * 500)
    home = gateway().start()
    home.advance(1)
    for path, why in (
        (tmp_path / "none.db", "no such file"),
        (tmp_path / "text.db", "not a database"),
        (home.directory / "journal.db", "not a collector's"),
    ):
        assert why in cli("fleet", "--database", path, code=2).stderr

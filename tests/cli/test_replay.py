import csv
import io
import os
import pty
import re
import subprocess
from contextlib import suppress

from pytest import approx

from sunwarden.records import format_time
from sunwarden.records.spreadsheet import csv_chunks
from tests import datasets, homes
from tests.benchmarks.probes import start_fast
from tests.datasets import of_kind
from tests.homes import DAY
from tests.parts import SUNWARDEN, cli, lines, until, write_config


def sandia(shared, tmp_path):
    columns = [
        word for pair in datasets.SANDIA_COLUMNS.items() for word in ("--column", "=".join(pair))
    ]
    return [
        shared / datasets.SANDIA_DAY,
        "--config",
        write_config(tmp_path / "site.toml", datasets.sandia()),
        *columns,
    ]


def test_the_sandia_day_as_json_and_for_a_person(shared, tmp_path):
    done = cli("replay", *sandia(shared, tmp_path), "--json")
    records = lines(done.stdout)
    assert [record["seq"] for record in records] == list(range(1, 1353))
    assert records[0]["time"] == "2015-11-11T07:00:00Z" and done.stderr.count("not used") == 1
    summary = cli("replay", *sandia(shared, tmp_path)).stdout
    assert "1,351 samples" in summary and "18,11" in summary and "No fault in what" in summary
    assert "\nLearning " in summary and "No fault was found" not in summary


def test_a_terminal_gets_a_progress_bar(shared, tmp_path):
    (ours, theirs), shown = pty.openpty(), b""
    with subprocess.Popen(
        [*SUNWARDEN, "replay", *sandia(shared, tmp_path)], stdout=subprocess.DEVNULL, stderr=theirs
    ):
        os.close(theirs)
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while True:
                shown += terminal.read(4096)
    assert b"100%" in shown


def test_an_export_replays_to_what_the_daemon_found(gateway, tmp_path):
    fault = {"kind": "no_output", "after_s": 13 * 3600}
    home = gateway(interval_s=600, sensor=[{"driver": "emulator", "fault": [fault]}])
    start_fast(home, 1_775_001_600, "inf", 23 * 3600)
    until(lambda: home.status()["last_seq"] >= 140)
    home.kill()
    exported = cli("export", "--config", home.path).stdout
    again = lines(
        cli("replay", "/dev/stdin", "--config", home.path, "--json", input=exported).stdout
    )
    for live, replayed in zip(home.records("sample"), of_kind(again, "sample"), strict=True):
        assert (live["time"], live["faults"]) == (replayed["time"], replayed["faults"])
        assert replayed["array_power_w"] == approx(live["array_power_w"], rel=0.005, abs=0.02)
    noon = cli(
        "export",
        "--config",
        home.path,
        "--json",
        "--since",
        "2026-04-01T12:00",
        "--until",
        "2026-04-01T13:00",
    )
    assert len(lines(noon.stdout)) == 6


def test_the_summary_tells_how_a_fault_went(tmp_path):
    """Dust, which then thickens until it is critical."""
    faults = [
        {"kind": "low_output", "after_s": 6 * DAY, "size": 0.4},
        {"kind": "low_output", "after_s": 8 * DAY, "size": 0.6},
    ]
    config = homes.home(strings=1)
    rows = [
        {"time": format_time(reading.time), **reading.channels}
        for reading, _ in homes.live(config, 10, 600, clouds=0, fault=faults, load_wh_per_day=60)
    ]
    (tmp_path / "log.csv").write_text("".join(csv_chunks(lambda: rows)))
    site = write_config(tmp_path / "site.toml", config)
    summary = cli("replay", tmp_path / "log.csv", "--config", site).stdout
    assert re.findall(r"\d  (low_output .*)", summary) == [
        "low_output raised (warning)",
        "low_output worsened to critical",
    ]
    assert "Health %" in summary and "Still active: low_output (critical)" in summary


def test_exported_text_cannot_run_as_a_formula():
    texts = ["=1+1", "+1", "-1+1", "@SUM(1)", "\t=1", "\r=1", " =1", "a;=1"]
    records = [{"time": "t", "site": text, text: -1.5, "faults": [text]} for text in texts]
    text = "".join(csv_chunks(lambda: records))
    for delimiter in ",;":
        for cell in (
            cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row
        ):
            assert cell == "-1.5" or not cell.lstrip().startswith(tuple("=+-@"))
    assert ",-1.5" in text


def test_an_array_that_was_not_measured_is_not_called_well(tmp_path):
    site, log = write_config(tmp_path / "site.toml", datasets.snow()), tmp_path / "log.csv"
    log.write_text(
        "time,poa,module_temp,U,I\n2026-04-01 12:00,900,40,0,0\n2026-04-01 12:01,900,40,0,0\n"
    )
    summary = cli("replay", log, "--config", site).stdout
    assert "NOT judged" in summary and "No fault" not in summary
    assert "not being measured" in cli("report", log, "--config", site).stdout
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*SUNWARDEN, "replay", log, "--config", site, "--json"],
            stdout=full,
            stderr=subprocess.PIPE,
        )
    assert done.returncode == 2 and done.stderr.endswith(b"No space left on device\n")

"""The second promise: what each release wrote, from an emulated home, opens and runs.

Folder 1 is release 0.1.0, and 2 is 0.2.0. write.py adds a folder. Never change one.
"""

import gzip
import os
from contextlib import closing
from pathlib import Path

import pytest

from sunwarden import batch
from sunwarden.fleet.store import open_store
from tests.parts import cli, install_plugin, lines, until

pytestmark = pytest.mark.parametrize(
    "version", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name
)


def unpacked(path):
    return gzip.decompress(path.read_bytes())


def records_of(version):
    return lines(unpacked(version / "records.jsonl.gz").decode())


def test_its_journal_opens_whole_and_carries_on(version, gateway):
    home, records = gateway(), records_of(version)
    home.directory.mkdir()
    (home.directory / "journal.db").write_bytes(unpacked(version / "journal.db.gz"))
    home.start()
    until(lambda: home.status()["last_seq"] > len(records))
    home.stop()
    assert home.records()[: len(records)] == records
    now = home.status()
    assert (now["stream"], now["backlog"]) == (records[0]["stream"], now["last_seq"] - 40)
    assert now["sample"]["faults"] == ["string_open"]
    assert now["sample"]["array_energy_wh"] >= records[-1]["array_energy_wh"] > 0


def test_its_collector_database_opens_whole(version, tmp_path):
    path = tmp_path / "fleet.db"
    path.write_bytes(unpacked(version / "fleet.db.gz"))
    assert lines(cli("fleet", "--database", path, "--json").stdout)[0]["complete"]
    with closing(open_store(str(path), create=True)):
        assert lines(cli("export", "--database", path, "--json").stdout) == records_of(version)
    assert lines(cli("fleet", "--database", path, "--json").stdout)[0]["fault"] == "string_open"


def test_its_batches_decode(version):
    assert batch.decode((version / "batch.bin").read_bytes()) == records_of(version)


# Beneath the driver, with the datasheet's word for -25 °C.
CHIP = """
from pathlib import Path
from sunwarden.sdk import Buses
from sunwarden.sdk.testing import FakeBuses, RegisterChip

fakes = FakeBuses(Path(__file__).parent)
fakes.i2c_chips[1, 0x48] = RegisterChip({0: bytes.fromhex("e700"), 1: bytes.fromhex("60a0")})
Buses.i2c, Buses.exclusive = fakes.i2c, fakes.exclusive
"""
TABLE = '[[sensor]]\ndriver = "tmp102"\nchannel = "shed_temp_c"\n'


def test_its_configuration_and_example_plugin_run(version, gateway, broker, subscribe, tmp_path):
    install_plugin(tmp_path, "tmp102", (version / "plugin.py").read_text() + CHIP)
    home, listener = gateway(), subscribe(broker.port)
    text = (version / "site.toml").read_text().replace(":1883", f":{broker.port}")
    text = text.replace("trust_clock = false", "trust_clock = true")
    home.path.write_text(text.replace("/var/lib/sunwarden", str(home.directory)) + TABLE)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    home.start(env=os.environ | {"PYTHONPATH": path})
    state = lines(until(lambda: listener.payloads("state"))[0])[0]
    home.stop()
    assert (state["site"], state["shed_temp_c"]) == ("home", -25)
    assert 10 < state["battery_voltage_v"] < 16

"""docs/plugins.md shows real files, its package installs, and its examples run."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import pytest

from sunwarden.sdk.testing import EXAMPLE_HOME, Bench

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = ROOT / "examples/sunwarden-tmp102"
BLOCKS = re.findall(r"^```\w+\n(.*?)^```$", (ROOT / "docs/plugins.md").read_text(), re.M | re.S)

READ_THROUGH_THE_ENTRY_POINT = """
import inspect, json, pathlib, sys
from sunwarden.acquire.registry import Registry
from sunwarden.sdk.testing import Bench, RegisterChip

table = json.loads(sys.argv[1])
driver = Registry.discover().sensors[table.pop("driver")]
bench = Bench(pathlib.Path.cwd())
bench.buses.i2c_chips[1, 0x48] = RegisterChip({0: b"\\xe7\\x00", 1: b"\\x60\\xa0"})
print(json.dumps([inspect.getfile(driver), bench.open(driver, **table).read()]))
"""


def block_with(text):
    (block,) = [block for block in BLOCKS if text in block]
    return block


def class_from_hook(hook):
    namespace = {"__name__": "documented_plugin"}
    exec(block_with(f"def {hook}"), namespace)
    (found,) = namespace[hook]()
    return found


def python(*arguments, site):
    """Run in `site`, with it on the path."""
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "PYTHONPATH": path, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-B", *arguments]
    result = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder into which pip has installed the example."""
    target = tmp_path_factory.mktemp("site")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]
    python("-m", "pip", "install", *offline, "--target", target, EXAMPLE, site=target)
    return target


@pytest.mark.parametrize("name", ["sunwarden_tmp102.py", "pyproject.toml", "test_tmp102.py"])
def test_the_page_shows_the_real_file(name):
    assert (EXAMPLE / name).read_text() in BLOCKS


def test_the_driver_is_at_most_35_lines():
    assert len((EXAMPLE / "sunwarden_tmp102.py").read_text().splitlines()) <= 35


def test_the_gateway_finds_the_installed_package_and_reads_from_it(site):
    (table,) = tomllib.loads(block_with("[[sensor]]"))["sensor"]
    output = python("-c", READ_THROUGH_THE_ENTRY_POINT, json.dumps(table), site=site)
    # The datasheet gives 0xE70 for -25 °C.
    assert json.loads(output) == [str(site / "sunwarden_tmp102.py"), {"air_temp_c": -25}]


def test_the_package_passes_its_own_tests(site):
    options = ["-p", "no:cacheprovider", "--import-mode=importlib", "-c", os.devnull]
    assert " passed" in python("-m", "pytest", *options, "--rootdir", EXAMPLE, EXAMPLE, site=site)


def test_it_installs_with_no_network_by_the_pages_commands(tmp_path):
    build, install = (
        shlex.split(block_with(text).splitlines()[0]) for text in ("pip wheel", "--no-index")
    )
    shutil.copytree(EXAMPLE, tmp_path / EXAMPLE.name)
    python("-m", *build, "--no-build-isolation", site=tmp_path)
    assert install[:2] == ["sudo", "/opt/sunwarden/venv/bin/pip"]
    said = python("-m", "pip", *install[2:], "--dry-run", site=tmp_path)
    assert "Would install sunwarden-tmp102-0.1.0" in said


def test_the_sht4x_example_is_as_shown_and_passes_its_own_tests():
    folder = ROOT / "examples/sunwarden-sht4x"
    shown = textwrap.indent(block_with("chip.send("), " " * 8)
    assert shown in (folder / "sunwarden_sht4x.py").read_text()
    options = ["-p", "no:cacheprovider", "-c", os.devnull, "--rootdir", folder]
    assert " passed" in python("-m", "pytest", *options, folder, site=folder)


def test_the_example_check():
    check = class_from_hook("sunwarden_checks")(EXAMPLE_HOME)
    assert check.judge({}) is None
    assert check.judge({"battery_temp_c": 30.0}) is False
    assert check.judge({"battery_temp_c": 50.0}).evidence == {"battery_temp_c": 50.0}


def test_the_example_output(tmp_path):
    driver = class_from_hook("sunwarden_outputs")
    (table,) = tomllib.loads(block_with("[[output]]"))["output"]
    assert table.pop("driver") == driver.driver
    output = Bench(tmp_path).open(driver, **table)
    output.write({"kind": "sample", "faults": []})
    output.write({"kind": "day"})
    assert (tmp_path / "status.txt").read_text() == "all well\n"
    output.write({"kind": "sample", "faults": ["no_output", "shading"]})
    assert (tmp_path / "status.txt").read_text() == "no_output, shading\n"

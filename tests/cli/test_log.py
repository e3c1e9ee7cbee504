"""Priorities for journald, and for nothing else."""

import json
import os
import sys

import pytest
import structlog

from sunwarden.cli import main
from sunwarden.daemon import log


@pytest.fixture
def written(tmp_path, monkeypatch, cleanup):
    """Gives the lines that an act writes to standard error, which may be the journal."""
    cleanup.callback(structlog.configure, **structlog.get_config())
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)

    def run(act, *, journal):
        with (tmp_path / "log").open("w") as stream, monkeypatch.context() as patch:
            found = os.fstat(stream.fileno())
            patch.setenv("JOURNAL_STREAM", f"{found.st_dev}:{found.st_ino if journal else 0}")
            patch.setattr(sys, "stderr", stream)
            log.configure()
            act()
        return (tmp_path / "log").read_text().splitlines()

    return run


def speak():
    for level in ("info", "warning", "error", "exception"):
        getattr(structlog.get_logger(), level)("two\nlines")


def test_lines_carry_their_priority_only_to_the_journal(written):
    assert [line[:4] for line in written(speak, journal=True)] == ["<6>{", "<4>{", "<3>{", "<3>{"]
    assert len([json.loads(line) for line in written(speak, journal=False)]) == 4


def test_so_do_a_crash_and_a_refusal_to_start(written, tmp_path):
    crash = written(lambda: sys.excepthook(OSError, OSError("a\nb"), None), journal=True)
    assert crash == ["<2>OSError: a", "<2>b"]
    (tmp_path / "site.toml").write_text("sight = 1\nbatery = 2\n")

    def start():
        assert main(["run", "--config", str(tmp_path / "site.toml")], standalone_mode=False) == 2

    assert [line[:3] for line in written(start, journal=True)] == ["<3>", "<3>"]

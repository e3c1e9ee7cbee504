"""Text from a plugin or a site commands no terminal and turns no page, yet real scripts survive."""

import json
import re
import time
from contextlib import closing

import pytest
import structlog

from sunwarden.acquire.boundary import values
from sunwarden.daemon import log
from sunwarden.fleet.payloads import open_delivery
from sunwarden.fleet.store import open_store
from sunwarden.records import format_time
from sunwarden.records.spreadsheet import csv_chunks
from sunwarden.web import pages
from tests.parts import cli, lines

HOSTILE = "a\x1b[2J\x9b2J\x07\x7f\u202eb\u2067c\u202bd\u200f"
RAW = re.compile("[\x1b\x9b\x07\x7f\u202e\u2067\u202b]")
GENUINE = [
    "باتری پر نمی\u200cشود",  # Persian, with a non-joiner
    "בדקו את ה-MPPT\u200f!",  # Hebrew, with a mark after a Latin word
    "الحرارة \u2066-5 °C\u2069",  # Arabic, with an isolated number
    "ශ්\u200dරී क्\u200dष",  # Sinhala and Hindi, with joiners
]
TEXT = " ".join([*GENUINE, HOSTILE])


def assert_harmless_and_whole(shown):
    assert not RAW.search(shown)
    assert [text for text in GENUINE if text not in " ".join(shown.split())] == []


def records():
    head = {"v": 1, "site": "home", "stream": "s", "time": format_time(time.time())}
    head |= {"clock": "synced"}
    fault = {"code": "own", "state": "raised", "severity": "warning", "evidence": {"a": HOSTILE}}
    yield head | fault | {"seq": 1, "kind": "event", "message": HOSTILE, "advice": TEXT}
    yield head | {"seq": 2, "kind": "sample", "faults": ["own"]}


def test_a_site_s_text(tmp_path):
    database, page = str(tmp_path / "fleet.db"), tmp_path / "fleet.html"
    with closing(open_store(database, create=True)) as store:
        for record in records():
            payload = json.dumps(record).encode()
            store.save([open_delivery("home", record["kind"], payload, False)], time.time())
    assert_harmless_and_whole(cli("fleet", "--database", database).stdout)
    cli("fleet", "--database", database, "--html", page)
    assert_harmless_and_whole(page.read_text())
    export = ["export", "--database", database, "--kind", "event"]
    assert_harmless_and_whole(cli(*export).stdout)
    as_json = cli(*export, "--json").stdout
    assert not RAW.search(as_json) and lines(as_json)[0]["advice"] == TEXT


def test_a_plugin_s_text_and_the_log(capsys):
    assert_harmless_and_whole(values.text(TEXT))
    log.configure()
    try:
        structlog.get_logger().warning(TEXT, site=HOSTILE, exc_info=ValueError(HOSTILE))
    finally:
        structlog.reset_defaults()
    assert_harmless_and_whole(capsys.readouterr().err)


def test_a_complaint_about_a_file(tmp_path):
    (tmp_path / "site.toml").write_text('"\\u001b[2J\\u202e" = 1')
    complaint = cli("status", "--config", tmp_path / "site.toml", code=2).stderr
    assert "unknown key" in complaint and not RAW.search(complaint)


@pytest.mark.parametrize("lead", ["\u202e", "\x1b", "\u200f"])
def test_taking_a_character_out_uncovers_no_formula(lead):
    assert "".join(csv_chunks(lambda: [{"message": f"{lead}=1+1"}])).endswith(",'=1+1\n")


def test_right_to_left_text_is_laid_out_apart_from_its_neighbours():
    # Unicode's annex 9: FSI takes its direction from the text, and PDI ends it.
    assert "\u2068שלום!\u2069" in pages.render("unavailable.html", reason="\u2069שלום!\u202e")

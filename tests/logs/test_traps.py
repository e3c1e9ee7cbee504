"""Files that would be easy to misread without a word, or slow to read."""

import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from sunwarden.errors import InputError
from sunwarden.logs import Options, read_log
from sunwarden.records.spreadsheet import csv_chunks
from tests import datasets

NOON = datetime(2026, 1, 13, 12, tzinfo=UTC)


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8", **options):
        (tmp_path / "log.csv").write_text(content, encoding)
        return datasets.readings(tmp_path / "log.csv", "Europe/Madrid", **options)

    return read


def minutes(*numbers):
    rows = (f"{NOON + timedelta(minutes=at):%FT%TZ},{n}\n" for n, at in enumerate(numbers))
    return "time,poa\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "channel", "value"),
    [
        ("PowerkW", "ac_power_w", 50_000),
        ("Sys1kWac_Avg", "ac_power_w", 50_000),
        ("BattmV", "battery_voltage_v", 0.05),
        ("loadMa", "load_current_a", 0.05),
        ("AirTempF", "air_temp_c", 10),
        ("tempf", "air_temp_c", 10),
        ("mV of the first roof string", "array_voltage_v", 0.05),
        ("Current（mA）", "array_current_a", 0.05),
        ("Light [kW·m⁻²] ", "poa_w_m2", None),
        ("SMA", "ac_power_w", 50),
        ("Temp (?F)", "air_temp_c", 10),
    ],
)
def test_units_anywhere_in_a_header_count(read, header, channel, value):
    [reading] = read(f"time,{header}\n2026-01-13 12:00,50\n", column={channel: header})
    assert reading.channels.get(channel) == approx(value)


@pytest.mark.parametrize(
    ("sign", "page"),
    [("℃", "gbk"), ("℃", "cp932"), ("℃", "cp949"), ("°C", "cp850"), ("°C", "mac-roman")],
)
def test_a_unit_in_any_code_page(read, sign, page):
    [reading] = read(f"time,Battery Temp.({sign})\n2026-01-13 12:00,25\n", page)
    assert reading.channels == {"battery_temp_c": 25}


@pytest.mark.parametrize(
    "head", [",mA,V\n{}", "{}\n,milliamperes,volts", "{}\nyyyy-mm-dd,mA,V\n,Avg,Avg"]
)
def test_rows_of_units(read, head):
    [reading] = read(head.format("time,array_current,array_voltage") + "\n2026-01-13 12:00,500,9")
    assert reading.channels == {"array_current_a": 0.5, "array_voltage_v": 9}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,array_current_v\n2026-01-13 12:00,1\n", "--unit array_current_a"),
        ("time,array_voltage (\ufffdV)\n2026-01-13 12:00,1\n", "--unit array_voltage_v"),
        ("time,poa,air_temp\n,BTU/h/sq ft,F\n2026-01-13 12:00,1,2\n", "--unit poa_w_m2"),
        ("Time (MST),poa\n2026-01-13 12:00,1\n", "'MST'.*--timezone"),
        ("time;ac_power_w\n2026-01-13 12:00;1.234\n2026-01-13 12:01;999\n", "--decimal"),
        ("time,poa\n28800,1\n28860,2\n", "unknown start"),
        (minutes(0, 1).replace("2026-01-13T12:00:00Z", "########"), "line 2"),
        ("time,poa,air_temp\n2026-01-13 12:00,1,\n2026-01-13 12:01,2\n", "line 3: only 2"),
        (
            "time,inverter,ac_power_w\n"
            + "".join(f"2026-01-13 12:{n:02},{'AB'[n % 2]},5\n" for n in range(10)),
            "2 devices.*--where",
        ),
        ("TOA5,a,CR1000\nTIMESTAMP,Panel_Temp_C\n2026-01-13 12:00,1\n", "no column is a known"),
    ],
)
def test_what_cannot_be_trusted_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "Time (UTC−5),poa\n2026-01-13 07:00,5",
        "Time (UTC + 5.5),poa\n2026-01-13 17:30,5",
        "Time (GMT+0530),poa\n2026-01-13 17:30,5",
        "Time (+02:00),poa\n2026-01-13 14:00,5",
        "Date/Time (America/Denver),poa\n2026-01-13 05:00,5",
        "Time (CET),poa\n2026-01-13 13:00,5",
        "# Time zone: UTC\ntime,poa\n2026-01-13 12:00,5",
        "Exported 2026-02-01 09:00 UTC\ntime,poa\n2026-01-13 13:00,5",
        "Time zone: (UTC+01:00) Madrid\ntime,poa\n2026-01-13 13:00,5",
        "time,poa,wind\n2026-01-13 13:00,5,\nTotal,5\n",
        "date,time,half,poa\n1/13/2026,1:00,PM,5",
        "time,tz,poa\n2026-01-13 12:00,UTC,5",
        "time,tz,poa\n2026-01-13T12:00:00Z,UTC,5",
        "time,poa\n2026-01-13 14:00:00 EET,5",
        "time,poa\nTue Jan 13 13:00:00 2026,5",
        "date,time,poa\n20260113,13:00,5",
        "time,sunrise,poa\n2026-01-13 13:00,08:31,5",
        "date,time,poa,air_temp,module_temp,ac_power\n2026-01-13,13:00,5,NAN,NAN,NAN",
        "air_temp,poa,time\n#N/A,5,2026-01-13 13:00",
        "poa,wind,\n5,1,2026/1/13  13:0:0,",
        "time,poa\n2026-01-13 13:00,５．０",
    ],
)
def test_five_watts_at_noon(read, content):
    assert [(r.time, r.channels) for r in read(content)] == [(NOON.timestamp(), {"poa_w_m2": 5})]


def test_twin_hourly_rows_in_autumn_are_two_hours(read):
    found = read("time,poa\n" + "".join(f"2026-10-25 0{hour}:00,0\n" for hour in "01223"))
    assert [r.elapsed_s for r in found] == [None, 3600, 3600, 3600, 3600]


@pytest.mark.parametrize(
    ("times", "option"),
    [
        (["26-01-13 12:00"], "--date-order ymd"),
        (["2026-10-25 02:00", "2026-10-25 02:30", "2026-10-25 03:00"], "--timezone"),
    ],
)
def test_a_likely_reading_that_may_be_wrong_is_noted(tmp_path, times, option):
    (tmp_path / "log.csv").write_text("time,poa\n" + "".join(f"{at},1\n" for at in times))
    with read_log(tmp_path / "log.csv", Options(), "Europe/Madrid") as log:
        assert [option in note for note in log.notes] == [True]


def test_a_discharge_of_999_milliamperes_is_a_reading(read):
    found = read("time,battery_current_ma\n2026-01-13 12:00,-999\n2026-01-13 12:01,-9999\n")
    assert [r.channels for r in found] == [{"battery_current_a": -0.999}, {}]


@pytest.mark.parametrize(
    "content",
    [
        minutes(*range(20), *(n + 0.5 for n in range(10, 30))),
        minutes(*range(10), -1e7, *range(11, 20)),
        "time,poa\n1768305600,0\n1768305660,1\n1768305720,2\n5,3\n65,4\n30000,5\n",
    ],
    ids=["set back", "one row after a reset", "epoch from zero"],
)
def test_rows_of_a_clock_that_went_back_are_not_sorted(read, content):
    found = read(content)
    assert [r.channels["poa_w_m2"] for r in found] == list(range(content.count("\n") - 1))
    assert found[0].trusted and not all(r.trusted for r in found)


@pytest.mark.parametrize("filler", ["(", ".", "-", "1", " ", "1 ", "_", "a", "1:", "é"])
@pytest.mark.parametrize(
    "form",
    [
        "time,poa,{}\n2026-01-13 12:00,1,2\n",
        "time,poa\n2026-01-13 12:00,1{}x5\n",
        "time,poa\n{}x,1",
    ],
)
def test_long_cells_take_no_time(read, form, filler):
    start = time.process_time()
    with suppress(InputError):
        read(form.format(filler * (90_000 // len(filler))))
    assert time.process_time() - start < 2


def test_an_export_holds_no_formula_and_replays(read):
    texts = ["=1+1", "\t@x", 'a;"=1', "a; -1", "a;＝1"]
    records = [
        {"time": f"2026-01-13T12:0{n}:00Z", "battery_current_a": -1.5, "note": text}
        for n, text in enumerate(texts)
    ]
    exported = "".join(csv_chunks(lambda: records))
    assert exported.count("'") == len(texts)
    assert [r.channels for r in read(exported)] == [{"battery_current_a": -1.5}] * len(texts)

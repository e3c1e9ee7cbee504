"""Several files as one log, and the summary of a long one."""

import os
from datetime import datetime, timedelta
from itertools import permutations

import pytest
from click.testing import CliRunner
from pytest import approx

from sunwarden.cli import main

START = datetime.fromisoformat("2025-01-01 00:00")


def log(numbers, header="vbat", value=lambda n: 12.5 + n % 7 / 100, minutes=10):
    rows = (f"{START + timedelta(minutes=minutes * n)},{value(n)}\n" for n in numbers)
    return f"time,{header}\n" + "".join(rows)


def test_the_order_of_overlapping_files_makes_no_difference(replay):
    whole = replay(log(range(90))).records
    parts = [log(range(40)), log(range(69, 29, -1)), log(range(70, 90)), "time,vbat\n"]
    for order in list(permutations(parts))[::5]:
        assert replay(list(order)).records == whole


def test_files_of_different_channels_are_joined_by_time(replay):
    found = replay([log(range(9)), log(range(9), "load current", lambda _: 0.5)])
    assert found.of("load_current_a") == [0.5] * 9 and None not in found.of("battery_voltage_v")


def test_channels_logged_at_their_own_times_lose_no_energy(replay):
    power = log([n + 0.01 for n in range(0, 144, 2)], "pv_power", lambda _: 50)
    found = replay([log(range(143)), power])
    assert found.samples[-1]["array_energy_wh"] == approx(50 * 142 / 6, rel=0.02)
    assert None not in found.of("battery_voltage_v") and "held until the next" in found.err


def test_one_file_settles_the_dates_of_another(replay):
    def day(date):
        return f"time,vbat\n{date} 10:00,12.5\n"

    found = replay([day("06/11/2025"), day("06/13/2025")])
    assert [day["date"] for day in found.days][::2] == ["2025-06-11", "2025-06-13"]
    found = replay([day("01-01"), day("31-12")], "--year", "2024")
    assert [day["date"] for day in found.days] == ["2024-12-31", "2025-01-01"]


@pytest.mark.parametrize(
    ("piped", "saved", "options", "first_and_last"),
    [
        ("06/11/2025", "06/13/2025", [], ["2025-06-11", "2025-06-13"]),
        ("01-01", "31-12", ["--year", "2024"], ["2024-12-31", "2025-01-01"]),
    ],
)
def test_a_file_settles_the_dates_of_a_pipe(replay, piped, saved, options, first_and_last):
    reader, writer = os.pipe()
    os.write(writer, f"time,vbat\n{piped} 10:00,12.5\n".encode())
    os.close(writer)
    found = replay(f"time,vbat\n{saved} 10:00,12.6\n", f"/dev/fd/{reader}", *options)
    os.close(reader)
    assert found.code == 0, found.err
    assert [found.days[0]["date"], found.days[-1]["date"]] == first_and_last


def test_a_sensor_may_fail_in_a_later_file(replay):
    hot = log(range(200, 300), "module_temp_c", lambda n: 120 + n % 9)
    assert replay([hot, log(range(200), "module_temp_c")]).raised == ["sensor_fault"]


def test_files_that_contradict_each_other_are_refused(replay):
    refusal = replay([log(range(9)), log(range(9), value=lambda _: 13)])
    assert refusal.code == 2 and "log1, line 2: rows share a time but differ" in refusal.err


def test_a_year_fits_a_screen(replay):
    def volts(n):
        """Flat for a day in every month of 30 days, and at the end."""
        return 11.0 if n // 24 % 30 == 4 else 14.4 if 11 <= n % 24 <= 15 else 12.6

    year = log(range(365 * 24), value=volts, minutes=60)
    lines = replay(year, command=["replay"]).out.splitlines()
    starts = [line.split(" ")[0] for line in lines]
    assert len(lines) < 50 and starts.index("2025-12") == starts.index("Month") + 12
    assert starts.index("2025-12") < starts.index("Active") < starts.index("Judged")
    assert "has shown 13 times" in " ".join(map(str.strip, lines))
    assert "\n2025-06-14 " in replay(year, "--days", command=["replay"]).out


@pytest.mark.parametrize("command", [["report"], ["advise", "inverter", "--air-temp-c", "30"]])
def test_other_commands_take_several_files(replay, command):
    def part(numbers):
        return log(numbers, "vbat,load current", lambda n: f"12.5,{2 + n % 3}")

    parts = replay([part(range(150, 300)), part(range(150))], command=command)
    assert parts.code == 0 and parts.out == replay(part(range(300)), command=command).out


def test_the_nine_files_of_a_victron_charger(shared):
    """Its source gives 11.39 V on the 7th, and 0 V on the 9th."""
    folder = shared / "victron_ble"
    places = {
        "battery_voltage_v": 4,
        "charge_current_a": 5,
        "array_power_w": 7,
        "load_current_a": 8,
    }
    words = [f"--column={name}=#{n}" for name, n in places.items()]
    files = sorted(map(str, folder.glob("*.csv.gz")), reverse=True)
    done = CliRunner().invoke(main, ["replay", *files, f"--config={folder}/site.toml", *words])
    assert "74,692 samples" in done.stdout and "11.39" in done.stdout
    assert "2024-11-07 00:37  battery_deep_discharge raised" in done.stdout
    assert "battery_failed raised" in done.stdout and "goes back" not in done.stderr

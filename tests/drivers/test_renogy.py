"""The Renogy driver against a pseudo-terminal."""

import pytest

from sunwarden.sdk import SensorError, Stage
from sunwarden.sdk.testing import Bench
from sunwarden_plugins.renogy import Renogy
from tests.drivers.serial_devices import ModbusLine, rover


@pytest.fixture
def line(tmp_path):
    with ModbusLine(tmp_path, rover()) as line:
        yield line


@pytest.fixture
def read(tmp_path, line):
    def read_once(changes, **settings):
        line.units[0].registers |= changes
        return Bench(tmp_path).open(Renogy, port=line.port, **settings).read()

    return read_once


def test_a_rover_in_the_sun(read, line):
    assert read({}) == {
        "array_voltage_v": 18.2,
        "array_current_a": 5.5,
        "battery_voltage_v": 13.1,
        "charge_current_a": 7.4,
        "load_current_a": 1.5,
        "battery_temp_c": 19,
        "controller_temp_c": 30,
        "controller_limiting": 0,
        "controller_stage": Stage.BULK,
        "controller_soc_pct": 87,
        "controller_yield_today_wh": 420,
        "controller_yield_total_wh": 160_652,  # 0x0002_738C
        "controller_load_today_wh": 130,
        "controller_load_total_wh": 9000,
        "controller_state_code": 2,
        "controller_error_code": 0,
    }
    assert [request[:6] for request in line.requests] == [bytes.fromhex("01 03 01 00 00 22")]


def test_frost_is_not_129_degrees(read, line):
    readings = read({0x0103: 0x0581})
    reported = line.units[0].answer(bytes.fromhex("01 03 01 03 00 01 75 F6"))
    assert reported == bytes.fromhex("01 03 02 05 81 7B 74")
    assert (readings["controller_temp_c"], readings["battery_temp_c"]) == (5, -1)


def test_net_current_needs_every_load_on_the_controller(read, tmp_path):
    assert "battery_current_a" not in Bench(tmp_path).build(Renogy, port="unused").channels()
    assert read({}, loads_on_controller=True)["battery_current_a"] == 5.9
    assert read({0x0102: 0}, loads_on_controller=True)["battery_current_a"] == -1.5


def test_load_terminals_that_are_off_or_absent_say_nothing_of_the_load(read):
    assert "load_current_a" not in read({0x0104: 0, 0x0105: 0, 0x0120: 0x0002})
    assert read({}, loads_on_controller=True)["load_current_a"] == 0


def test_25_degrees_is_believed_only_with_a_probe(read):
    assert "battery_temp_c" not in read({0x0103: 0x2119})
    assert read({}, battery_probe=True)["battery_temp_c"] == 25


@pytest.mark.parametrize(
    ("state", "limiting", "stage"),
    [
        (0, None, Stage.OFF),
        (1, None, None),
        (3, 1, Stage.EQUALISATION),
        (4, 1, Stage.ABSORPTION),
        (5, 1, Stage.FLOAT),
        (6, 1, Stage.BULK),
    ],
)
def test_limiting_and_stage(read, state, limiting, stage):
    found = read({0x0120: 0x8000 | state})
    assert (found.get("controller_limiting"), found.get("controller_stage")) == (limiting, stage)


def test_a_controller_that_leaves_its_state_to_another_claims_no_stage(tmp_path):
    sensor = Bench(tmp_path).build(Renogy, port="unused", omit=["controller_state_code"])
    assert "controller_stage" not in sensor.channels()


def test_the_charge_current_never_stands_in_for_the_array_current(read):
    assert "array_current_a" not in read({0x0108: 0})


@pytest.mark.parametrize("changes", [{0x0101: 0}, {0x0101: 0xFFFF}, {0x0100: 1310}])
def test_registers_that_no_controller_could_hold(read, changes):
    with pytest.raises(SensorError, match="check that it is a Renogy"):
        read(changes)


def test_unplugging_and_replugging(tmp_path, line):
    sensor = Bench(tmp_path).open(Renogy, port=line.port)
    before = sensor.read()
    line.unplug()
    with pytest.raises(SensorError, match="does not exist"):
        sensor.read()
    line.plug()
    assert sensor.read() == before

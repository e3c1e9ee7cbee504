"""One EPEver controller."""

from collections.abc import Iterator
from typing import Any

from sunwarden.sdk import Buses, Readings, SensorError
from sunwarden_plugins import _modbus as modbus
from sunwarden_plugins._serial import LOADS_NOTE, SerialSensor
from sunwarden_plugins.epever.registers import CHARGING, COUNTERS, RUNS, Run

FACTORY = modbus.Line(115200)
LOWEST_BATTERY_V, HIGHEST_BATTERY_V = 5, 75
# The counters move in steps of 10 Wh, and every request costs two wake-ups.
COUNTERS_EVERY_S = 600.0
LOAD, LOAD_TOTAL = "load_current_a", "controller_load_total_wh"
# What a controller reports as if there were no load, when it has no load terminals or none in use.
OF_THE_LOAD = (LOAD, LOAD_TOTAL, "controller_load_today_wh", "battery_current_a")


class Epever(SerialSensor[modbus.ModbusSettings]):
    """An EPEver Tracer or LandStar charge controller, on RS-485."""

    driver = "epever"
    _load_total_wh: float | None = None

    def offered(self) -> list[str]:
        return [name for run in RUNS for name in run.channels()]

    def open(self) -> None:
        wanted = set(self.channels())
        self._runs = [run for run in RUNS if wanted.intersection(run.channels())]
        self._counters_due = self.context.clock.monotonic()

    def measure(self) -> Readings:
        readings: Readings = {}
        with modbus.connect(self.context.buses, self.settings, FACTORY) as device:
            for run in self._runs_due():
                try:
                    readings |= _read(device, run)
                except SensorError as error:
                    if not (isinstance(error, modbus.Refused) and readings):
                        raise SensorError(str(error), self._credible(readings)) from None
                    # It answered before, so it is an EPEver, but a model without these registers.
                    self._runs.remove(run)
        return self._credible(readings)

    @classmethod
    def scan(cls, buses: Buses) -> Iterator[dict[str, Any]]:
        for port in modbus.quiet_ports(buses):
            readings = modbus.probe(buses, port, FACTORY, lambda device: _read(device, CHARGING))
            if readings and LOWEST_BATTERY_V < readings["battery_voltage_v"] < HIGHEST_BATTERY_V:
                yield {"port": port, "note": LOADS_NOTE}

    def _credible(self, readings: Readings) -> Readings:
        """Leave out the load's channels while its terminals have never carried a current."""
        self._load_total_wh = readings.get(LOAD_TOTAL, self._load_total_wh)
        if self._load_total_wh != 0 or readings.get(LOAD):
            return readings
        return {name: value for name, value in readings.items() if name not in OF_THE_LOAD}

    def _runs_due(self) -> list[Run]:
        now = self.context.clock.monotonic()
        if now < self._counters_due:
            return [run for run in self._runs if run != COUNTERS]
        self._counters_due = now + COUNTERS_EVERY_S
        return list(self._runs)


def _read(device: modbus.Device, run: Run) -> Readings:
    values = run.decode(device.registers(4, run.first, run.length))
    return {name: value for name, value in values.items() if value is not None}

"""Supply, processor temperature and free space.

All sensors are read at once, so each system call can cost a wake-up to get Python's lock back.
The files stay open, and a read makes four calls.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO
from typing import Any

from sunwarden.sdk import Buses, Readings, Sensor, SensorError, Settings
from sunwarden_plugins.pi.supply import NO_DETECTOR, SupplyAlarm, find_alarm

UNDERVOLTAGE = "gateway_undervoltage"
TEMPERATURE = "gateway_temp_c"
FREE_SPACE = "gateway_free_mb"
THERMAL_ZONE = "sys/class/thermal/thermal_zone0/temp"
COLDEST_C, HOTTEST_C = -60, 150


class Pi(Sensor[Settings]):
    """The Raspberry Pi's own supply, temperature and free space."""

    driver = "pi"
    _alarm: SupplyAlarm | None = None
    _thermometer: FileIO | None = None
    _has_detector = True

    def channels(self) -> list[str]:
        return [UNDERVOLTAGE, TEMPERATURE, FREE_SPACE]

    def open(self) -> None:
        self._has_detector = not NO_DETECTOR.match(_model(self.context.buses))

    def read(self) -> Readings:
        readings: Readings = {}
        failures = []
        for channel, measure, place in (
            (UNDERVOLTAGE, self._undervoltage, "the rpi_volt device in /sys/class/hwmon"),
            (TEMPERATURE, self._temperature_c, "/sys/class/thermal/thermal_zone0"),
            (FREE_SPACE, self._free_mb, "the storage folder and its card"),
        ):
            try:
                if (value := measure()) is not None:
                    readings[channel] = value
            except (OSError, ValueError) as error:
                failures.append(f"no {channel} ({error}): look at {place}")
        if failures:
            raise SensorError("; ".join(failures), readings)
        return readings

    def close(self) -> None:
        if self._alarm is not None:
            self._alarm.close()
        if self._thermometer is not None:
            self._thermometer.close()
        self._alarm = self._thermometer = None

    @classmethod
    def scan(cls, buses: Buses) -> Iterator[dict[str, Any]]:
        if _model(buses).startswith("Raspberry Pi") or find_alarm(buses.root):
            yield {}

    def _undervoltage(self) -> float | None:
        if not self._has_detector:
            return None
        if self._alarm is None:
            if (path := find_alarm(self.context.buses.root)) is None:
                return None
            self._alarm = SupplyAlarm(path)
        try:
            return float(self._alarm.tripped())
        except (OSError, ValueError):
            self._alarm.close()
            self._alarm = None
            raise

    def _temperature_c(self) -> float | None:
        if self._thermometer is None:
            try:
                self._thermometer = FileIO(self.context.buses.root / THERMAL_ZONE)
            except FileNotFoundError:
                return None
        try:
            celsius = int(os.pread(self._thermometer.fileno(), 16, 0).decode()) / 1000
        except (OSError, ValueError):
            self._thermometer.close()
            self._thermometer = None
            raise
        if not COLDEST_C <= celsius <= HOTTEST_C:
            raise ValueError(f"{celsius:.0f} °C is not credible")
        return round(celsius, 1)

    def _free_mb(self) -> float:
        with suppress(FileNotFoundError, NotADirectoryError):
            return shutil.disk_usage(self.context.directory).free // 1_000_000
        # Until the daemon first runs, the folder may not exist: measure where it will be made.
        directory = self.context.directory.absolute()
        existing = next(path for path in (directory, *directory.parents) if path.exists())
        return shutil.disk_usage(existing).free // 1_000_000


def _model(buses: Buses) -> str:
    try:
        return (buses.root / "sys/firmware/devicetree/base/model").read_text(errors="replace")
    except OSError:
        return ""

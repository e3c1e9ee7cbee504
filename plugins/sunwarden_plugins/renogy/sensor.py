"""One Renogy controller."""

from collections.abc import Iterator
from typing import Any

from sunwarden.sdk import Buses, SensorError
from sunwarden_plugins import _modbus as modbus
from sunwarden_plugins._serial import SerialSensor, Values
from sunwarden_plugins.renogy.registers import LIVE, MODEL, Registers, model_name, values

FACTORY = modbus.Line(9600)
HIGHEST_BATTERY_V = 100
# Some controllers leave the factory with another address than 1; they answer to 255 as well.
SCANNED_ADDRESSES = (1, 255)


class RenogySettings(modbus.ModbusSettings, frozen=True, kw_only=True):
    loads_on_controller: bool = False
    battery_probe: bool = False


class Renogy(SerialSensor[RenogySettings]):
    """A Renogy Rover or Wanderer, or an SRNE charge controller, on RS-232 or RS-485."""

    driver = "renogy"
    _count = len(LIVE)

    def offered(self) -> list[str]:
        names = list(self._values(dict.fromkeys(LIVE, 0)))
        if not self.settings.loads_on_controller:
            names.remove("battery_current_a")
        return names

    def channels(self) -> list[str]:
        probed = self.settings.battery_probe
        return [name for name in super().channels() if probed or name != "battery_temp_c"]

    def measure(self) -> Values:
        with modbus.connect(self.context.buses, self.settings, FACTORY) as device:
            found = self._values(self._live(device))
        battery_v, soc_pct = found["battery_voltage_v"] or 0, found["controller_soc_pct"] or 0
        # The controller runs on the battery, so it cannot be answering at 0 V.
        if not 0 < battery_v < HIGHEST_BATTERY_V or soc_pct > 100:
            raise SensorError(
                f"{device.name} reports {battery_v:g} V and {soc_pct:g} % charge: "
                "check that it is a Renogy charge controller"
            )
        return found

    @classmethod
    def scan(cls, buses: Buses) -> Iterator[dict[str, Any]]:
        for port in modbus.quiet_ports(buses):
            for address in SCANNED_ADDRESSES:
                if model := modbus.probe(buses, port, FACTORY, _model, address):
                    yield {
                        "port": port,
                        "address": address,
                        "note": f"{model}: add loads_on_controller = true "
                        "if every load is on its load terminals, and battery_probe = true "
                        "if its temperature probe is fitted",
                    }
                    break

    def _live(self, device: modbus.Device) -> Registers:
        try:
            return device.registers(3, LIVE.start, self._count)
        except modbus.Refused:
            # A Renogy has no use for the last register, and may not have it.
            registers = device.registers(3, LIVE.start, len(LIVE) - 1)
            self._count = len(registers)
            return registers

    def _values(self, registers: Registers) -> Values:
        return values(
            registers,
            loads_on_controller=self.settings.loads_on_controller,
            battery_probe=self.settings.battery_probe,
        )


def _model(device: modbus.Device) -> str | None:
    return model_name(device.registers(3, MODEL.start, len(MODEL)))

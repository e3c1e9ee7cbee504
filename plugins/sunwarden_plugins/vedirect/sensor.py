"""A solar charger or a battery monitor on one VE.Direct cable."""

from collections.abc import Iterator
from typing import Annotated, Any, get_args

from msgspec import Meta

from sunwarden.sdk import Buses, SensorError
from sunwarden_plugins._serial import LOADS_NOTE, SerialSensor, SerialSettings, Values
from sunwarden_plugins.vedirect.fields import Kind, values
from sunwarden_plugins.vedirect.listen import NAP_S, listen

LISTEN_S = 3 * NAP_S
SHORTEST_NAP_S = 0.02
BETTER_FROM_A_MONITOR = ["battery_voltage_v", "battery_current_a"]


class VeDirectSettings(SerialSettings, frozen=True, kw_only=True):
    device: Kind | None = None
    listen_s: Annotated[float, Meta(ge=0.05, le=60)] = LISTEN_S


class VeDirect(SerialSensor[VeDirectSettings]):
    """A Victron solar charger or battery monitor, on a VE.Direct cable."""

    driver = "vedirect"

    def offered(self) -> list[str]:
        kinds = [self.settings.device] if self.settings.device else get_args(Kind)
        return list(dict.fromkeys(name for kind in kinds for name in values(kind, {})))

    def measure(self) -> Values:
        port, expected = self.settings.port, self.settings.device
        # Someone who samples quickly wants a block as soon as it is there.
        nap_s = min(NAP_S, max(SHORTEST_NAP_S, self.context.interval_s / 4))
        kind, fields = listen(self.context.buses, port, self.settings.listen_s, nap_s)
        if expected not in (None, kind):
            raise SensorError(
                f"the device on {port} is a {kind}, not a {expected}: USB ports can swap numbers, "
                "so name each by its path under /dev/serial/by-id"
            )
        return values(kind, fields)

    @classmethod
    def scan(cls, buses: Buses) -> Iterator[dict[str, Any]]:
        found: dict[str, Kind] = {}
        for port in map(str, buses.serial_ports()):
            try:
                found[port], _ = listen(buses, port, 2 * NAP_S)
            except SensorError:
                continue
        for port, kind in found.items():
            table: dict[str, Any] = {"port": port, "device": kind}
            if kind == "charger" and "monitor" in found.values():
                table["omit"] = list(BETTER_FROM_A_MONITOR)
            elif kind == "charger":
                table["note"] = LOADS_NOTE
            yield table

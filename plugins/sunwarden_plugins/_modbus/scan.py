"""Looking for Modbus devices without disturbing anything else."""

import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from sunwarden.sdk import Buses, SensorError
from sunwarden_plugins._modbus.device import Device, Line, ModbusSettings, connect
from sunwarden_plugins._serial import open_port

# Long enough to hear whatever speaks once a second, as VE.Direct and GPS receivers do.
LISTEN_S = 1.2
LISTEN_BAUD = 19200
REPLY_TIMEOUT_S = 0.3
# A driver turning on or off can put a stray byte or two on an idle line.
STRAY_BYTES = 2

T = TypeVar("T")


def quiet_ports(buses: Buses) -> Iterator[str]:
    """Ports on which nothing speaks unasked: no other protocol, and no other Modbus master."""
    for path in map(str, buses.serial_ports()):
        try:
            with open_port(buses, path, LISTEN_BAUD) as port:
                time.sleep(LISTEN_S)
                heard = port.in_waiting
        except SensorError:
            continue
        if heard <= STRAY_BYTES:
            yield path


def probe(
    buses: Buses, port: str, line: Line, ask: Callable[[Device], T], address: int = 1
) -> T | None:
    """What `ask` gets from the device, or `None` if there is no such device."""
    settings = ModbusSettings(port=port, address=address, reply_timeout_s=REPLY_TIMEOUT_S)
    try:
        with connect(buses, settings, line, retries=0) as device:
            return ask(device)
    except SensorError:
        return None

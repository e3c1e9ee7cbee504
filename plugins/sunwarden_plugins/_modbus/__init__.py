"""Read-only Modbus RTU, shared by the drivers of charge controllers and pyranometers."""

from sunwarden_plugins._modbus.device import Device, Line, ModbusSettings, Refused, connect
from sunwarden_plugins._modbus.scan import probe, quiet_ports
from sunwarden_plugins._modbus.values import array_current_a, signed

__all__ = [
    "Device",
    "Line",
    "ModbusSettings",
    "Refused",
    "array_current_a",
    "connect",
    "probe",
    "quiet_ports",
    "signed",
]

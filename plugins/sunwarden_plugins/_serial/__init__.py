"""What the drivers of serial devices share."""

from sunwarden_plugins._serial.port import ask_for_rs485, open_port
from sunwarden_plugins._serial.sensor import LOADS_NOTE, SerialSensor, SerialSettings, Values

__all__ = ["LOADS_NOTE", "SerialSensor", "SerialSettings", "Values", "ask_for_rs485", "open_port"]

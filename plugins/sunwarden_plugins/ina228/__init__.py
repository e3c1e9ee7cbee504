"""The Texas Instruments INA228 current and voltage monitor, for up to 85 V."""

from sunwarden.sdk import hookimpl
from sunwarden_plugins._ina.family238 import Ina228Chip
from sunwarden_plugins._ina.sensor import InaSensor


class Ina228(InaSensor):
    driver = "ina228"
    chip = Ina228Chip


@hookimpl
def sunwarden_sensors() -> list[type[Ina228]]:
    return [Ina228]

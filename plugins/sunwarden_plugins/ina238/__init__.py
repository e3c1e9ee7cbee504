"""The Texas Instruments INA238 current and voltage monitor, for up to 85 V."""

from sunwarden.sdk import hookimpl
from sunwarden_plugins._ina.family238 import Ina238Chip
from sunwarden_plugins._ina.sensor import InaSensor


class Ina238(InaSensor):
    driver = "ina238"
    chip = Ina238Chip


@hookimpl
def sunwarden_sensors() -> list[type[Ina238]]:
    return [Ina238]

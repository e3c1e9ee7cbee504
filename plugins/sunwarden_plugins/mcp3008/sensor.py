"""The MCP3008 driver and its `[[sensor]]` table."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import closing
from random import Random
from typing import Annotated

from msgspec import Meta

from sunwarden.sdk import Context, Problem, Readings, Sensor, SensorError, Settings
from sunwarden_plugins._analog.inputs import Inputs, Thermopile
from sunwarden_plugins._analog.limits import range_problems
from sunwarden_plugins._analog.reader import Reader
from sunwarden_plugins.mcp3008.chip import CODES, Mcp3008Chip

# Within the chip's limit even at its lowest supply, 2.7 V.
CLOCK_HZ = 1_000_000
COARSEST_STEP_W_M2 = 10
ADVICE = {
    errno.ENOENT: "it does not exist: put dtparam=spi=on in config.txt and reboot",
    errno.EACCES: "no permission: add this user to the spi group",
}


class Mcp3008Settings(Settings, frozen=True):
    input: Inputs
    bus: Annotated[int, Meta(ge=0, le=255)] = 0
    device: Annotated[int, Meta(ge=0, le=255)] = 0
    reference_v: Annotated[float, Meta(ge=0.25, le=5.5)] = 3.3
    supply_v: Annotated[float, Meta(ge=2.7, le=5.5)] = 3.3

    def __post_init__(self) -> None:
        if self.reference_v > self.supply_v:
            raise ValueError("reference_v cannot be above supply_v")
        for source in self.input:
            if source.minus_pin not in (None, source.pin ^ 1):
                raise ValueError(
                    f"{source.channel}: the MCP3008's pairs are 0-1, 2-3, 4-5 and 6-7, "
                    "either way round"
                )
            if source.range_v is not None:
                raise ValueError(f"{source.channel}: the MCP3008 has no range_v; see reference_v")


class Mcp3008(Sensor[Mcp3008Settings]):
    """An MCP3008, a 10-bit ADC with eight inputs, on SPI."""

    driver = "mcp3008"

    def __init__(self, settings: Mcp3008Settings, context: Context) -> None:
        super().__init__(settings, context)
        self._reader = Reader(settings.input, context)
        self._random = Random(0)

    def channels(self) -> Sequence[str]:
        return self._reader.channels

    def check(self) -> Iterator[Problem]:
        reference_v, supply_v = self.settings.reference_v, self.settings.supply_v
        for source in self.settings.input:
            yield from range_problems(source, self.context.home, reference_v, supply_v)
            step = source.gain * reference_v / CODES
            if isinstance(source, Thermopile) and step > COARSEST_STEP_W_M2:
                yield Problem(
                    f"one step of the MCP3008 is {step:.0f} W/m² from this thermopile",
                    "Use an ADS1115, or an amplifier with its gain included in uv_per_w_m2.",
                )

    def read(self) -> Readings:
        settings, buses = self.settings, self.context.buses
        name = f"spidev{settings.bus}.{settings.device}"
        try:
            with buses.exclusive(name), closing(buses.spi(settings.bus, settings.device)) as spi:
                spi.mode = 0
                spi.max_speed_hz = CLOCK_HZ
                chip = Mcp3008Chip(spi, self.context.clock, settings.reference_v, self._random)
                return self._reader.read(chip)
        except OSError as error:
            advice = ADVICE.get(error.errno or 0, error)
            raise SensorError(f"MCP3008 on /dev/{name}: {advice}") from error

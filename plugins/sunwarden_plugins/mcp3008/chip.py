"""The MCP3008's serial protocol (Microchip datasheet DS21295)."""

from itertools import pairwise
from math import sqrt
from random import Random
from statistics import fmean

from sunwarden.sdk import Clock, SensorError, SpiDevice
from sunwarden_plugins._analog.averaging import taper
from sunwarden_plugins._analog.inputs import Input, InputError

START, SINGLE_ENDED, NULL_BIT = 0x01, 0x80, 0x04
CODES = 1024
MEAN_PAUSE_S = 0.0003
MOST_ERROR_SHARE = 0.02


class Mcp3008Chip:
    def __init__(self, spi: SpiDevice, clock: Clock, reference_v: float, random: Random) -> None:
        self.spi = spi
        self.clock = clock
        self.step_v = reference_v / CODES
        self.random = random

    def noise(self, source: Input) -> float:
        return self.step_v

    def mean(self, source: Input, seconds: float) -> float:
        """The chip samples instants, so take many, at random so as not to beat with the PWM."""
        codes: list[int] = []
        weights: list[float] = []
        self._require_presence()
        last = start = self.clock.monotonic()
        while last - start < seconds:
            self.clock.sleep(MEAN_PAUSE_S * self.random.uniform(0.5, 1.5))
            codes.append(self._code(source.pin, single_ended=source.minus_pin is None))
            last = self.clock.monotonic()
            weights.append(taper(min(1.0, (last - start) / seconds)) + 1e-9)
        self._require_presence()
        if max(codes) == CODES - 1:
            raise InputError(
                f"CH{source.pin} clips at the reference voltage: divide the signal down, or look "
                "for a broken divider"
            )
        mean = fmean(codes, weights)
        # Each edge is placed no better than to one sample, and those errors add up at random.
        error = sqrt(sum((b - a) ** 2 for a, b in pairwise(codes)) / 2) / len(codes)
        if error > MOST_ERROR_SHARE * mean + 1:
            raise InputError(
                f"CH{source.pin} switches too fast for a true mean: fit an RC filter before the "
                "pin (1 kΩ and 47 µF)"
            )
        return mean * self.step_v

    def _require_presence(self) -> None:
        """SPI has no acknowledgement, and a chip that is gone reads as zero on every pin."""
        if not any(self._code(pin, single_ended=True) for pin in range(8)):
            raise SensorError(
                "all eight pins of the MCP3008 read 0, as they do when it is missing: check its "
                "supply and SPI wires, and tie a spare pin to VREF so that it can be told from dark"
            )

    def _code(self, pin: int, *, single_ended: bool) -> int:
        mode = SINGLE_ENDED if single_ended else 0
        # In a differential pair the same three bits name the positive pin.
        _, high, low = self.spi.xfer2([START, mode | pin << 4, 0x00])
        if high & NULL_BIT:
            raise SensorError(
                "the reply is not an MCP3008's: check its supply, chip select and the DOUT wire"
            )
        return (high & 0x03) << 8 | low

"""The ADS1115's registers and timing (TI datasheet SBAS444)."""

from sunwarden.sdk import Clock, I2CDevice, SensorError
from sunwarden_plugins._analog.averaging import gapless_mean
from sunwarden_plugins._analog.i2c import is_ads1x15, wait_for
from sunwarden_plugins._analog.inputs import Input, InputError

RESULT, CONFIG = 0, 1
START = IDLE = 0x8000
SINGLE_SHOT = 0x0100
COMPARATOR_OFF = 0x0003

# Each list is in the order of the codes for its field.
PINS = [(0, 1), (0, 3), (1, 3), (2, 3), (0, None), (1, None), (2, None), (3, None)]
RANGES_V = [6.144, 4.096, 2.048, 1.024, 0.512, 0.256]
RATES_HZ = [8, 16, 32, 64, 128, 250, 475, 860]

SLOWEST_HZ, MEAN_HZ, WIDE_HZ, QUICK_HZ = 8, 32, 475, 860
NEAR_SUPPLY = 0.99
# An ADS1015 ends its slowest conversion within this, and an ADS1115 long after.
IDENTIFY_WAIT_S = 0.02


def range_v(source: Input) -> float:
    return source.range_v or source.default_range_v


def _step_v(source: Input) -> float:
    return range_v(source) / 32768


def _config(source: Input, rate_hz: int) -> int:
    return (
        PINS.index((source.pin, source.minus_pin)) << 12
        | RANGES_V.index(range_v(source)) << 9
        | RATES_HZ.index(rate_hz) << 5
        | COMPARATOR_OFF
    )


class Ads1115Chip:
    wide_ratio = QUICK_HZ / WIDE_HZ
    longest_pause_s = 0.0015

    def __init__(self, device: I2CDevice, clock: Clock, supply_v: float) -> None:
        self.device = device
        self.clock = clock
        self.supply_v = supply_v

    def identify(self, source: Input) -> None:
        """Refuse another chip at this address, and a 12-bit one sold under this name."""
        if not is_ads1x15(self.device):
            raise SensorError(
                f"the chip at {self.device.address:#04x} is not an ADS1115, or another program "
                "has set its comparator: run `sunwarden scan`, or cut the chip's power once"
            )
        self.stop(source)
        start = self.clock.monotonic()
        self._start(_config(source, SLOWEST_HZ), IDENTIFY_WAIT_S)
        if self.clock.monotonic() - start < 0.5 / SLOWEST_HZ:
            raise SensorError(
                "this chip converts far faster than an ADS1115: it is probably a 12-bit ADS1015 "
                "with the wrong label, and needs replacing"
            )

    def stop(self, source: Input) -> None:
        """Let any conversion finish: a busy chip ignores the order to start another."""
        config = _config(source, QUICK_HZ) | SINGLE_SHOT
        self.device.write_word(CONFIG, config)
        wait_for(lambda: self._is_idle(config), self.clock, "ADS1115")

    def noise(self, source: Input) -> float:
        return _step_v(source)

    def quick(self, source: Input, *, wide: bool = False) -> float:
        rate_hz = WIDE_HZ if wide else QUICK_HZ
        self._start(_config(source, rate_hz), 1 / rate_hz)
        return self._code(source) * _step_v(source)

    def mean(self, source: Input, seconds: float) -> float:
        config = _config(source, MEAN_HZ)
        self.device.write_word(CONFIG, config)
        # Nothing flags the first result, so outwait an oscillator that is 10% slow.
        self.clock.sleep(1.3 / MEAN_HZ)
        try:
            code = gapless_mean(lambda: self._code(source), 1 / MEAN_HZ, seconds, self.clock)
        finally:
            self._is_idle(config)  # Raises if the chip has reset meanwhile.
            self.stop(source)
        return code * _step_v(source)

    def _start(self, config: int, wait_s: float) -> None:
        self.device.write_word(CONFIG, config | SINGLE_SHOT | START)
        self.clock.sleep(wait_s)
        wait_for(lambda: self._is_idle(config | SINGLE_SHOT), self.clock, "ADS1115")

    def _is_idle(self, config: int) -> bool:
        """Also makes sure that the chip still has `config`: one that has reset is idle too."""
        found = self.device.read_word(CONFIG)
        if found & ~IDLE != config:
            raise SensorError(
                "the ADS1115 lost its settings during the read: check its supply and ground, "
                "and that no other program uses it"
            )
        return bool(found & IDLE)

    def _code(self, source: Input) -> int:
        code = self.device.read_word(RESULT, signed=True)
        # On the wide ranges the supply stops the signal before it reaches the last code.
        if abs(code) * _step_v(source) >= NEAR_SUPPLY * self.supply_v:
            raise InputError(
                f"A{source.pin} is at the chip's supply voltage: divide the signal down, or look "
                "for a broken divider"
            )
        if abs(code) >= 0x7FFF:
            raise InputError(
                f"A{source.pin} clips at ±{range_v(source)} V: raise range_v, or look for a "
                "loose wire"
            )
        return code

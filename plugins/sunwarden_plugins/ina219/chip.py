"""The INA219's own registers and timing (TI datasheet SBOS448)."""

from sunwarden.sdk import I2CDevice
from sunwarden_plugins._analog.i2c import is_ads1x15
from sunwarden_plugins._ina.chip import BUS, CONFIG, TEXAS_INSTRUMENTS, InaChip, Timing

RESET, RESET_CONFIG = 0x8000, 0x399F
# Where the later chips name their maker.
MANUFACTURERS = 0xFE, 0x3E
CONVERSION_READY = 0x0002


def _timing(adc_code: int, seconds: float) -> Timing:
    """The widest ranges, 32 V and ±320 mV, cost nothing: the steps are the same on all."""
    return Timing(0x3800 | adc_code << 7 | adc_code << 3, seconds)


class Ina219Chip(InaChip):
    model = "INA219"
    highest_v = 26.0
    shunt_range_v = 0.32
    shunt_step_v, shunt_noise_v = 10e-6, 40e-6
    bus_step_v, bus_noise_v = 4e-3, 16e-3
    bus_shift = 3
    quick_timing = _timing(1, 148e-6)  # 10 bits
    wide_timing = _timing(2, 276e-6)  # 11 bits
    mean_timing = _timing(14, 34.05e-3)  # 64 samples of 12 bits

    @classmethod
    def recognise(cls, device: I2CDevice) -> bool:
        # On an ADS1115 this register is the last result, which can be any number.
        return device.read_word(CONFIG) == RESET_CONFIG and not is_ads1x15(device)

    def is_other_model(self) -> bool:
        if self.device.read_word(CONFIG) & 0x4000:  # Always set on an INA226, never on this.
            return True
        named = any(self.device.read_word(r) == TEXAS_INSTRUMENTS for r in MANUFACTURERS)
        return named or is_ads1x15(self.device)

    def rest(self) -> None:
        # A scan can know an INA219 only by its reset configuration.
        if self._running:
            self._running = None
            self.device.write_word(CONFIG, RESET)

    def ready(self) -> bool:
        return bool(self.device.read_word(BUS) & CONVERSION_READY)

"""The INA226's own registers and timing (TI datasheet SBOS547)."""

from sunwarden.sdk import I2CDevice
from sunwarden_plugins._ina.chip import CONFIG, TEXAS_INSTRUMENTS, AveragingChip, Timing

MASK_ENABLE, MANUFACTURER, DIE = 0x06, 0xFE, 0xFF
CONVERSION_READY = 0x0008
FIXED_CONFIG_BITS = 0x4000
# By maker, the die without its revision. Many boards sold as INA226 hold Silergy's SQ52201.
DIES = {TEXAS_INSTRUMENTS: 0x226, 0x190F: 0x000}
TIMES_US = (140, 204, 332, 588, 1100, 2116, 4156, 8244)
COUNTS = (1, 4, 16, 64, 128, 256, 512, 1024)


def _timing(count: int, shunt_us: int, bus_us: int | None = None) -> Timing:
    """Without `bus_us`, for either input alone."""
    codes = TIMES_US.index(bus_us or shunt_us) << 6 | TIMES_US.index(shunt_us) << 3
    seconds = count * (shunt_us + (bus_us or 0)) / 1e6
    return Timing(FIXED_CONFIG_BITS | COUNTS.index(count) << 9 | codes, seconds)


class Ina226Chip(AveragingChip):
    model = "INA226"
    highest_v = 36.0
    shunt_range_v = 0.08192
    shunt_step_v, shunt_noise_v = 2.5e-6, 10e-6
    bus_step_v, bus_noise_v = 1.25e-3, 2.5e-3
    quick_timing = _timing(1, 140)
    wide_timing = _timing(1, 332)
    mean_timing = _timing(4, 8244)
    glance_timings = _timing(64, 8244), _timing(64, 8244, 140)
    long_timings = tuple(_timing(count, 8244, 8244) for count in (1024, 512, 256, 128))

    @classmethod
    def recognise(cls, device: I2CDevice) -> bool:
        # The configuration comes first because 0xFE is a command to some chips at 0x40.
        if device.read_word(CONFIG) & 0xF000 != FIXED_CONFIG_BITS:
            return False
        return DIES.get(device.read_word(MANUFACTURER)) == device.read_word(DIE) >> 4

    def ready(self) -> bool:
        return bool(self.device.read_word(MASK_ENABLE) & CONVERSION_READY)

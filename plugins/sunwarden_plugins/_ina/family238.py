"""The INA228 and INA238, which share their registers and timing."""

from typing import ClassVar

from sunwarden.sdk import I2CDevice
from sunwarden_plugins._ina.chip import BUS, CONFIG, SHUNT, TEXAS_INSTRUMENTS, AveragingChip, Timing

ADC_CONFIG, SHUNT_CAL, CHARGE, DIAGNOSIS, MANUFACTURER, DEVICE = 0x01, 0x02, 0x0A, 0x0B, 0x3E, 0x3F
RESULTS = {SHUNT: 0x04, BUS: 0x05}
CONVERSION_READY = 0x0002
TIMES_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
COUNTS = (1, 4, 16, 64, 128, 256, 512, 1024)
# At this calibration, which is the chip's own after a reset, one step of current is one of VSHUNT.
PLAIN_CALIBRATION = 0x1000


def timing(count: int, shunt_us: int, bus_us: int | None = None) -> Timing:
    """Without `bus_us`, for either input alone."""
    codes = TIMES_US.index(bus_us or shunt_us) << 9 | TIMES_US.index(shunt_us) << 6
    return Timing(codes | COUNTS.index(count), count * (shunt_us + (bus_us or 0)) / 1e6)


class Family238Chip(AveragingChip):
    device_id: ClassVar[int]
    highest_v = 85.0
    shunt_range_v = 0.16384
    witness_register, witness = SHUNT_CAL, 0x2000
    quick_timing = timing(1, 150)
    wide_timing = timing(1, 280)
    mean_timing = timing(16, 2074)
    glance_timings = timing(128, 4120), timing(128, 4120, 84)

    @classmethod
    def recognise(cls, device: I2CDevice) -> bool:
        return (
            device.read_word(MANUFACTURER) == TEXAS_INSTRUMENTS
            and device.read_word(DEVICE) >> 4 == cls.device_id
        )

    def mark(self) -> None:
        # Another program may have left the narrow range on, or a delay.
        self.device.write_word(CONFIG, 0)
        super().mark()

    def ready(self) -> bool:
        return bool(self.device.read_word(DIAGNOSIS) & CONVERSION_READY)

    def _configure(self, config: int, pins: int, continuous: bool) -> None:
        mode = bool(pins & BUS) | bool(pins & SHUNT) << 1 | continuous << 3
        self.device.write_word(ADC_CONFIG, mode << 12 | config)


class Ina238Chip(Family238Chip):
    model, device_id = "INA238", 0x238
    shunt_step_v, shunt_noise_v = 5e-6, 10e-6
    bus_step_v, bus_noise_v = 3.125e-3, 4e-3
    long_timings = tuple(timing(count, 4120, 4120) for count in (1024, 512, 256))

    def _result(self, pin: int) -> int:
        return self.device.read_word(RESULTS[pin], signed=True)


class Ina228Chip(Family238Chip):
    model, device_id = "INA228", 0x228
    shunt_step_v, shunt_noise_v = 312.5e-9, 10e-6
    bus_step_v, bus_noise_v = 195.3125e-6, 3e-3
    # The count needs no long average, and is best served by giving the shunt most of the time.
    long_timings = (timing(64, 4120, 280),)

    def counted_v_s(self) -> float:
        count = int.from_bytes(self.device.read(CHARGE, 5), signed=True)
        return count * self.shunt_step_v * self.witness / PLAIN_CALIBRATION

    def _result(self, pin: int) -> int:
        # Three bytes hold 20 bits, at the top.
        return int.from_bytes(self.device.read(RESULTS[pin], 3), signed=True) >> 4

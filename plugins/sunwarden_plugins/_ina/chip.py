"""What the INA chips have in common.

Only the shunt and bus voltages are read. The chips' own current and power arithmetic can overflow,
loses the sign of power and reads zero after a brown-out, and one division here replaces it.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from sunwarden.sdk import Clock, I2CDevice
from sunwarden_plugins._analog.averaging import gapless_mean
from sunwarden_plugins._analog.i2c import wait_for
from sunwarden_plugins._analog.inputs import Input, InputError

# The two inputs, which stand in for pins. On the INA219 and INA226 they are also their registers.
SHUNT, BUS = 1, 2
CONFIG = 0x00
TEXAS_INSTRUMENTS = 0x5449
# A conversion takes up to a tenth longer than the datasheets' typical time.
SLOWEST = 1.12
# The fewest polls a conversion that still tell one conversion from two.
POLLS = 4
CLIPPED_SHARE = 0.999


class Timing(NamedTuple):
    """A configuration word, without its mode bits, and how long one result then takes."""

    config: int
    seconds: float


class InaChip:
    """A subclass gives the figures from its datasheet. `pins` is SHUNT, BUS or their sum."""

    model: ClassVar[str]
    highest_v: ClassVar[float]
    shunt_range_v: ClassVar[float]
    shunt_step_v: ClassVar[float]
    shunt_noise_v: ClassVar[float]
    bus_step_v: ClassVar[float]
    bus_noise_v: ClassVar[float]
    bus_shift: ClassVar[int] = 0
    quick_timing: ClassVar[Timing]
    wide_timing: ClassVar[Timing]
    mean_timing: ClassVar[Timing]
    # A value to leave in the calibration register, which any reset replaces.
    witness_register: ClassVar[int] = 0x05
    witness: ClassVar[int] = 0x0002
    # A quick reading waits for no conversion, so only pauses spread them over some PWM periods.
    longest_pause_s = 0.0036

    def __init__(self, device: I2CDevice, clock: Clock) -> None:
        self.device = device
        self.clock = clock
        self.step_v = {SHUNT: self.shunt_step_v, BUS: self.bus_step_v}
        self._running: tuple[Timing, int] | None = None

    @classmethod
    def recognise(cls, device: I2CDevice) -> bool:
        """Whether this is such a chip, found without writing to it."""
        raise NotImplementedError

    def is_other_model(self) -> bool:
        """Whether the chip is plainly not the one configured."""
        return not self.recognise(self.device)

    def ready(self) -> bool:
        raise NotImplementedError

    def mark(self) -> None:
        self.device.write_word(self.witness_register, self.witness)

    def is_marked(self) -> bool:
        """False if the chip has reset since `mark`."""
        return self.device.read_word(self.witness_register) == self.witness

    def rest(self) -> None:
        """Stop converting."""
        if self._running:
            self.start(self.quick_timing, 0, continuous=False)

    def start(self, timing: Timing, pins: int, *, continuous: bool = True) -> None:
        self._running = (timing, pins) if continuous else None
        self._configure(timing.config, pins, continuous)

    @property
    def wide_ratio(self) -> float:
        return self.wide_timing.seconds / self.quick_timing.seconds

    def noise(self, source: Input) -> float:
        return self.shunt_noise_v if source.pin == SHUNT else self.bus_noise_v

    def quick(self, source: Input, *, wide: bool = False) -> float:
        timing = self.wide_timing if wide else self.quick_timing
        if self._running != (timing, source.pin):
            self.convert(timing, source.pin)
        return self.volts(source.pin)

    def mean(self, source: Input, seconds: float) -> float:
        self.convert(self.mean_timing, source.pin)
        period_s = self.mean_timing.seconds
        code = gapless_mean(lambda: self._code(source.pin), period_s, seconds, self.clock, POLLS)
        return code * self.step_v[source.pin]

    def convert(self, timing: Timing, pins: int, *, continuous: bool = True) -> None:
        """Start, and wait for the first result."""
        self.start(timing, pins, continuous=continuous)
        self.clock.sleep(SLOWEST * timing.seconds)
        wait_for(self.ready, self.clock, self.model)

    def volts(self, pin: int) -> float:
        """The last result."""
        return self._code(pin) * self.step_v[pin]

    def _configure(self, config: int, pins: int, continuous: bool) -> None:
        self.device.write_word(CONFIG, config | pins | continuous << 2)

    def _result(self, pin: int) -> int:
        if pin == SHUNT:
            return self.device.read_word(pin, signed=True)
        return self.device.read_word(pin) >> self.bus_shift

    def _code(self, pin: int) -> int:
        code = self._result(pin)
        volts = code * self.step_v[pin]
        if pin == SHUNT and abs(volts) >= CLIPPED_SHARE * self.shunt_range_v:
            raise InputError(
                f"the shunt voltage is beyond the {self.model}'s "
                f"±{self.shunt_range_v * 1e3:g} mV: look for a loose sense wire, or fit a "
                "shunt of lower resistance"
            )
        if volts > self.highest_v:
            raise InputError(
                f"{volts:.1f} V is above the {self.highest_v:g} V that "
                f"the {self.model} withstands: disconnect it"
            )
        return code


class AveragingChip(InaChip):
    """One that averages for seconds by itself, converting its two inputs by turns."""

    # For one input, and for both with nearly all of the time given to the shunt.
    glance_timings: ClassVar[tuple[Timing, Timing]]
    # For both inputs, longest first.
    long_timings: ClassVar[Sequence[Timing]]

    def glance(self, sources: Sequence[Input]) -> dict[str, float]:
        """Means over half a second, nearly all of it given to the shunt if that is among them."""
        pins = sum(source.pin for source in sources)
        self.convert(self.glance_timings[len(sources) - 1], pins, continuous=False)
        return {source.channel: source.value(self.volts(source.pin)) for source in sources}

    def counted_v_s(self) -> float | None:
        """The shunt voltage's running integral, if the chip keeps one."""
        return None

"""The `[[sensor.input]]` tables: what is wired to a pin, and how its volts become a value."""

from math import hypot
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from sunwarden.sdk import ChannelName, Positive, Settings

Finite = Annotated[float, Meta(ge=-1e12, le=1e12)]
Pin = Annotated[int, Meta(ge=0, le=7)]

# NAMUR NE 43 reserves currents outside this band for signalling failure.
LOOP_LOW_MA, LOOP_HIGH_MA = 3.6, 21.0
# Thermopiles read some 15 W/m² below zero under a clear night sky.
DARKEST_W_M2 = -50.0
# A sensor that rests above the first voltage is not working if its pin is below the second.
BIASED_V, DEAD_PIN_V = 0.3, 0.02
LOWEST_RMS_V, LOWEST_CELL_V = -0.05, -0.005
# How far an RMS value may move while its mean is taken: a share of it, plus so many noises.
MOST_RMS_CHANGE, RMS_NOISES = 0.05, 6


class InputError(Exception):
    """One input cannot be trusted. The chip, and its other inputs, are fine."""


class Input(Settings, frozen=True, kw_only=True, tag_field="kind"):
    """The voltage of `pin` against `minus_pin`, or against ground."""

    default_range_v: ClassVar[float] = 4.096

    channel: ChannelName
    pin: Pin
    minus_pin: Pin | None = None
    range_v: Positive | None = None

    @property
    def gain(self) -> float:
        """Units of the channel for each volt."""
        return 1.0

    def value(self, volts: float) -> float:
        return volts * self.gain


class Scaled(Input, frozen=True, kw_only=True):
    scale: Finite = 1.0
    offset: Finite = 0.0

    def __post_init__(self) -> None:
        if self.scale == 0:
            raise ValueError("scale must not be 0")

    @property
    def gain(self) -> float:
        return self.scale

    def value(self, volts: float) -> float:
        return volts * self.scale + self.offset


class Linear(Scaled, frozen=True, kw_only=True, tag="linear"):
    """A divider, a shunt, an amplifier or a Hall sensor."""

    def value(self, volts: float) -> float:
        rest_v = -self.offset / self.scale
        biased = self.minus_pin is None and rest_v > BIASED_V
        if biased and volts < DEAD_PIN_V:
            raise InputError(
                f"the pin is at 0 V, though this sensor rests at {rest_v:.2f} V: "
                "it is unplugged, unpowered or driven past its range"
            )
        return super().value(volts)


class Rms(Scaled, frozen=True, kw_only=True, tag="rms"):
    """The output of a true-RMS converter."""

    coupling: Literal["dc", "ac"]
    max_crest_factor: Annotated[float, Meta(gt=1, le=100)] | None = None

    def __post_init__(self) -> None:
        if self.scale <= 0:
            raise ValueError("an RMS value has no sign, so scale must be above 0")
        if self.mean_channel == self.channel:
            raise ValueError(
                f"channel = {self.channel!r} needs _rms in its name, as in 'array_current_rms_a'"
            )

    @property
    def mean_channel(self) -> str:
        return self.channel.replace("_rms", "", 1)

    def value(self, volts: float) -> float:
        if volts + self.offset / self.scale < LOWEST_RMS_V:
            raise InputError("an RMS converter's output is never negative: check wiring and offset")
        return max(0.0, super().value(volts))

    def total(self, before: float, after: float, mean: float | None, noise: float) -> float | None:
        """The whole signal's RMS, from the outputs either side of its mean. `None` if in doubt."""
        if mean is None:
            return (before + after) / 2 if self.coupling == "dc" else None
        if self.coupling == "ac":
            before, after = hypot(before, mean), hypot(after, mean)
        rms = (before + after) / 2
        # Duty is (mean / RMS)², so the two must describe the same light and the same duty.
        if abs(after - before) > MOST_RMS_CHANGE * rms + RMS_NOISES * noise:
            return None
        # For a pulse train, RMS / mean is also the crest factor.
        if self.max_crest_factor and rms > self.max_crest_factor * abs(mean) + RMS_NOISES * noise:
            return None
        return rms


class Pyranometer(Input, frozen=True, kw_only=True):
    channel: ChannelName = "poa_w_m2"

    def value(self, volts: float) -> float:
        irradiance = volts * self.gain
        if irradiance < DARKEST_W_M2:
            raise InputError(f"{irradiance:.0f} W/m² is darker than night: swap the two wires")
        return irradiance


class Thermopile(Pyranometer, frozen=True, kw_only=True, tag="thermopile"):
    default_range_v: ClassVar[float] = 0.256

    uv_per_w_m2: Positive

    @property
    def gain(self) -> float:
        return 1e6 / self.uv_per_w_m2


class Silicon(Pyranometer, frozen=True, kw_only=True, tag="silicon"):
    w_m2_per_mv: Positive

    @property
    def gain(self) -> float:
        return 1e3 * self.w_m2_per_mv


class CurrentLoop(Input, frozen=True, kw_only=True, tag="4-20ma"):
    """A transmitter whose current flows through a resistor."""

    channel: ChannelName = "poa_w_m2"
    resistor_ohm: Positive
    at_20ma: Finite
    at_4ma: Finite = 0.0

    def __post_init__(self) -> None:
        if self.at_20ma == self.at_4ma:
            raise ValueError("at_20ma and at_4ma must differ")

    @property
    def gain(self) -> float:
        return (self.at_20ma - self.at_4ma) / 0.016 / self.resistor_ohm

    def value(self, volts: float) -> float:
        loop_ma = 1e3 * volts / self.resistor_ohm
        if loop_ma < LOOP_LOW_MA:
            raise InputError(
                f"the loop carries {loop_ma:.1f} mA, where a working one has at least 4: "
                "look for a broken wire or a dead loop supply"
            )
        if loop_ma > LOOP_HIGH_MA:
            raise InputError(
                f"the loop carries {loop_ma:.1f} mA, where a working one has at most 20: "
                "look for a short circuit, and check resistor_ohm"
            )
        return self.at_4ma + (loop_ma - 4) / 16 * (self.at_20ma - self.at_4ma)


class ReferenceCell(Input, frozen=True, kw_only=True, tag="refcell"):
    """The voltage across a small cell's load resistor. `scale` undoes a divider."""

    channel: ChannelName = "refcell_voltage_v"
    scale: Positive = 1.0

    @property
    def gain(self) -> float:
        return self.scale

    def value(self, volts: float) -> float:
        if volts < LOWEST_CELL_V:
            raise InputError(f"the cell gives {volts:.3f} V: swap its two wires")
        return volts * self.scale


AnyInput = Linear | Rms | Thermopile | Silicon | CurrentLoop | ReferenceCell
Inputs = Annotated[tuple[AnyInput, ...], Meta(min_length=1, max_length=8)]

"""The `[[sensor]]` table of an INA chip."""

from typing import Annotated, Literal

from msgspec import Meta

from sunwarden.sdk import ChannelName, Settings
from sunwarden_plugins._analog.i2c import BusNumber
from sunwarden_plugins._analog.inputs import Finite, Linear
from sunwarden_plugins._ina.chip import BUS, SHUNT


class InaSettings(Settings, frozen=True):
    bus: BusNumber = 1
    address: Annotated[int, Meta(ge=0x40, le=0x4F)] = 0x40
    voltage_channel: ChannelName | None = None
    current_channel: ChannelName | None = None
    shunt_ohm: Annotated[float, Meta(ge=1e-6, le=1000)] | None = None
    invert: bool = False
    offset_a: Finite = 0.0
    side: Literal["array", "battery", "ground"] | None = None
    burst: bool = False
    average: Literal["interval", "moment"] | None = None

    def __post_init__(self) -> None:
        if not (self.voltage_channel or self.current_channel):
            raise ValueError("give voltage_channel, current_channel or both")
        if (self.current_channel is None) != (self.shunt_ohm is None):
            raise ValueError(
                "current_channel and shunt_ohm go together: a 20 A, 75 mV shunt is 0.00375 ohm"
            )
        for channel, unit in ((self.voltage_channel, "_v"), (self.current_channel, "_a")):
            if channel and (not channel.endswith(unit) or "_rms" in channel):
                raise ValueError(f"{channel} does not fit: the chip gives a mean, ending in {unit}")
        if self.side == "ground" and self.voltage_channel:
            raise ValueError('side = "ground" is for a chip that measures no voltage')
        if self.side == "battery" and self.voltage_channel == "array_voltage_v":
            raise ValueError('a chip that measures array_voltage_v is on side = "array"')
        if self.burst and self.average == "interval":
            raise ValueError('a burst is of one moment, so it cannot have average = "interval"')

    @property
    def spans_interval(self) -> bool:
        """Whether to average over the whole interval, as a current that is counted as charge needs.

        The array is compared with the light and the switching, which are seen only for a moment.
        """
        if self.average:
            return self.average == "interval"
        on_array = any(source.channel.startswith("array_") for source in self.inputs())
        return self.current_channel is not None and not on_array

    def inputs(self) -> list[Linear]:
        inputs = []
        if self.voltage_channel:
            inputs.append(Linear(channel=self.voltage_channel, pin=BUS))
        if self.current_channel and self.shunt_ohm:
            channel, offset = self.current_channel, self.offset_a
            scale = (-1 if self.invert else 1) / self.shunt_ohm
            # A shunt is a differential input, so 0 V on it is a reading like any other.
            shunt = Linear(channel=channel, pin=SHUNT, minus_pin=0, scale=scale, offset=offset)
            inputs.append(shunt)
        return inputs

"""A sunwarden driver for the Texas Instruments TMP102 thermometer."""

from sunwarden.sdk import ChannelName, Readings, Sensor, SensorError, Settings, hookimpl

TEMPERATURE, CONFIGURATION = 0x00, 0x01


class Tmp102Settings(Settings, frozen=True):
    channel: ChannelName = "air_temp_c"
    bus: int = 1
    address: int = 0x48


class Tmp102(Sensor[Tmp102Settings]):
    """A TMP102 thermometer on I²C."""

    driver = "tmp102"

    def channels(self) -> list[str]:
        return [self.settings.channel]

    def read(self) -> Readings:
        with self.context.buses.i2c_device(self.settings.bus, self.settings.address) as chip:
            # The bits that never change, and shutdown. An ADS1115 can have the same address.
            if chip.read_word(CONFIGURATION) & 0x610F != 0x6000:
                raise SensorError("this is not a running TMP102: check the address and ADD0")
            self.context.clock.sleep(0.035)  # Just after power-up it reads 0 °C.
            word = chip.read_word(TEMPERATURE, signed=True)
        sixteenths = word >> (3 if word & 1 else 4)  # Bit 0 marks the 13-bit format.
        return {self.settings.channel: sixteenths / 16}


@hookimpl
def sunwarden_sensors() -> list[type[Tmp102]]:
    return [Tmp102]

"""What is remembered of the sensors."""

from msgspec import Struct

from sunwarden.analysis.sensors.stuck import Stillness


class SensorMemory(Struct):
    still: dict[str, Stillness] = {}
    # The back sheet's temperature when it was last dark, and how much sun usually adds to it.
    dark_c: float | None = None
    dark_age_s: float = 0.0
    usual_rise: float | None = None
    # How much warmer the air's thermometer reads than the module's, in the dark.
    air_error_c: float = 0.0
    # Channels that the analysis should do without, while in doubt as well as once reported.
    doubted: list[str] = []
    # The battery's voltage and current at their last step, and how well their steps have agreed.
    battery: tuple[float, float] | None = None
    agreement: float = 0.0

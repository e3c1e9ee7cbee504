"""What the two kinds of PWM controller share."""

from msgspec import Struct

from sunwarden.analysis.measure.calibration import Calibration
from sunwarden.analysis.system import System

# A state that lasts less of the period than this is lost in the noise.
LEAST_ON, LEAST_OFF = 0.02, 0.1
# The relative noise of a calibrated transducer.
NOISE = 0.002
# The wiring's drop is extended no further than this share of the short-circuit current.
MOST_LOAD = 1.3


class Waveform(Struct, frozen=True, gc=False):
    """The array's mean and RMS voltage and current, and the other channels that tell of PWM."""

    v: float | None
    i: float | None
    v_rms: float | None
    i_rms: float | None
    duty: float | None
    battery_v: float | None
    # Battery current plus load current.
    delivered_a: float | None


class Solver:
    def __init__(self, system: System, calibration: Calibration) -> None:
        self.system, self.calibration = system, calibration

    def _wired_v(self, battery_v: float, on_a: float) -> float:
        """The array's voltage while it is joined to the battery."""
        load = on_a / self.system.isc_a
        return battery_v * (1 + self.calibration.drop.at(load if load < MOST_LOAD else MOST_LOAD))

"""What the two kinds of PWM controller share."""

from msgspec import Struct

from sunwarden.analysis.measure.moment import Demand

# A state that lasts less of the period than this is lost in the noise.
LEAST_ON, LEAST_OFF = 0.02, 0.1
# The relative noise of a calibrated transducer.
NOISE = 0.002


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


def is_fully_on(duty: float, demand: Demand) -> bool:
    """Noise keeps a duty a little under 1, and a hungry battery gives no reason to switch."""
    return duty > 0.99 or (duty > 0.96 and bool(demand.bulk))

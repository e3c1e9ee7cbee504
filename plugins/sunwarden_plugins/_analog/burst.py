"""RMS and duty of an array under PWM, from its means and a burst of quick readings.

Counting the readings that were on would leave duty some 5% out. So the burst only finds the two
levels, and duty is where the gapless mean lies between them. The *chopped* quantity is the one
that is zero in the off state: current under a series controller, voltage under a shunt one. The
*other* quantity is lower in the on state under both.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from statistics import fmean

from sunwarden.sdk import Array, Readings
from sunwarden_plugins._analog.levels import Levels, count_edges, find_levels, is_flat
from sunwarden_plugins._analog.probe import Probe

CURRENT, VOLTAGE, DUTY = "array_current_a", "array_voltage_v", "duty_measured"
RMS_OF = {CURRENT: "array_current_rms_a", VOLTAGE: "array_voltage_rms_v"}

READINGS, WIDE_READINGS, OTHER_ROUNDS = 160, 100, 3
LOWEST_DUTY, HIGHEST_DUTY = 0.045, 0.955
LOWEST_HZ = 6.0
# In multiples of the noise: a mean that counts as zero, the least mean that is resolved, and the
# least on level of the chopped quantity and of the other.
ZERO_NOISES, MEAN_NOISES, CHOPPED_NOISES, OTHER_NOISES = 3, 25, 100, 200
# The array is clearly on above these shares of its short-circuit current and open-circuit voltage.
ON_ISC_SHARE, ON_VOC_SHARE = 0.01, 0.25
# The chopped quantity's off level must be within this share of its on level from zero.
MOST_OFF_SHARE = 0.05
# How far the measured mean may be from the burst's, for the chopped quantity and for the other.
STANDARD_ERRORS, OTHER_MEAN_SHARE = 4, 0.03
# Wide readings must fall both above and below what a false level would give, by these factors.
ABOVE_FALSE, BELOW_FALSE = 1.25, 0.6
# How far the other quantity's low level may lie above its lowest reading, as a factor.
MOST_ABOVE_LEAST = 1.005


def chopped_and_other(array: Array) -> tuple[str, str]:
    return (VOLTAGE, CURRENT) if array.controller == "pwm-shunt" else (CURRENT, VOLTAGE)


class Burst:
    """Raises `ValueError` if the home or the channels do not allow a burst."""

    def __init__(self, array: Array, channels: Sequence[str]) -> None:
        if array.controller == "mppt":
            raise ValueError("burst is for PWM controllers: an MPPT one draws a steady current")
        self._chopped, self._other = chopped_and_other(array)
        for needed in (self._chopped, CURRENT):
            if needed not in channels:
                raise ValueError(f"burst under a {array.controller} controller needs {needed}")
        # The chopped mean comes last, and so lies next to its burst in time.
        self.inputs = [name for name in (self._other, self._chopped) if name in channels]
        self.channels = [*(RMS_OF[name] for name in self.inputs), DUTY]
        self._on_above = {CURRENT: ON_ISC_SHARE * array.isc_a, VOLTAGE: ON_VOC_SHARE * array.voc_v}
        self._switches_slowly = False

    def measure(self, probes: Mapping[str, Probe], means: Readings) -> Readings:
        """RMS and duty, or nothing if the switching is outside the range that can be resolved."""
        probe = probes[self._chopped]
        start = probe.clock.monotonic()
        values = list(probe.glimpses(READINGS))
        seconds = probe.clock.monotonic() - start
        if is_flat([*values, means[self._chopped]], probe.noise):
            return self.steady(probes, means)
        chopped = _chopped_levels(probe, values, seconds)
        if chopped is None:
            return {}
        readings = self._switching(probes, means, chopped, fmean(values))
        self._switches_slowly |= bool(readings)
        return readings

    def steady(self, probes: Mapping[str, Probe], means: Readings) -> Readings:
        """RMS and duty when no switching was seen, if the means tell whether it is off or on."""
        if any(abs(means[n]) <= ZERO_NOISES * probes[n].noise for n in (self._chopped, CURRENT)):
            duty = 0.0
        # PWM much faster than a conversion looks steady too. So believe in a steady current only
        # from a controller that has been seen to switch slowly.
        elif self._switches_slowly and all(means[n] > self._on_above[n] for n in self.inputs):
            duty = 1.0
        else:
            return {}
        return {RMS_OF[name]: abs(means[name]) for name in self.inputs} | {DUTY: duty}

    def _switching(
        self, probes: Mapping[str, Probe], means: Readings, chopped: Levels, burst_mean: float
    ) -> Readings:
        mean, swing = means[self._chopped], chopped.high - chopped.low
        duty = (mean - chopped.low) / swing
        faint = mean < MEAN_NOISES * probes[self._chopped].noise
        if faint or not LOWEST_DUTY <= duty <= HIGHEST_DUTY:
            return {}
        if abs(burst_mean - mean) > STANDARD_ERRORS * swing * sqrt(duty * (1 - duty) / READINGS):
            return {}  # The light or the duty changed during the read.
        readings = {DUTY: duty, RMS_OF[self._chopped]: _rms(chopped.high, chopped.low, duty)}
        if self._other in self.inputs:
            other = _other_levels(probes[self._other], chopped)
            if other is None:
                return {}
            # Power rests on the small gap between this mean and its RMS, so both come from the
            # same levels. The mean that was measured serves as a check on them.
            other_mean = duty * other.low + (1 - duty) * other.high
            if abs(other_mean - means[self._other]) > OTHER_MEAN_SHARE * other_mean:
                return {}
            readings[self._other] = other_mean
            readings[RMS_OF[self._other]] = _rms(other.low, other.high, duty)
        return readings


def _rms(on: float, off: float, duty: float) -> float:
    return sqrt(duty * on**2 + (1 - duty) * off**2)


def _chopped_levels(probe: Probe, values: Sequence[float], seconds: float) -> Levels | None:
    levels = find_levels(values, probe.noise)
    if levels is None or levels.high < CHOPPED_NOISES * probe.noise:
        return None
    too_slow = count_edges(values, levels) < 2 * LOWEST_HZ * seconds
    if too_slow or abs(levels.low) > MOST_OFF_SHARE * levels.high:
        return None
    # A pulse shorter than a conversion makes a clean level too, but a false one, which sinks in
    # proportion as the conversion is made longer. A true level sinks less, or not at all.
    if_false = levels.high / probe.wide_ratio
    seen_on = seen_off = False
    for value in probe.glimpses(WIDE_READINGS, wide=True):
        seen_on |= value > ABOVE_FALSE * if_false
        seen_off |= value < BELOW_FALSE * if_false
        if seen_on and seen_off:
            return levels
    return None


def _other_levels(probe: Probe, chopped: Levels) -> Levels | None:
    values: list[float] = []
    for _ in range(OTHER_ROUNDS):
        values += probe.glimpses(READINGS // 2)
        levels = find_levels(values, probe.noise, chopped.high_share, chopped.low_share)
        # Flat readings may only mean that none has met a short pulse yet.
        if levels and not is_flat(values, probe.noise):
            break
    if levels is None or levels.low < OTHER_NOISES * probe.noise:
        return None
    # Power is proportional to the low level, which a few readings on an edge must not raise.
    return levels._replace(low=min(levels.low, MOST_ABOVE_LEAST * levels.least + 2 * probe.noise))

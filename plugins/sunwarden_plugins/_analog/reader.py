"""One read of a chip: which input, for how long, and in what order."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from random import Random

from sunwarden.sdk import Context, Readings, SensorError
from sunwarden_plugins._analog.burst import CURRENT, MEAN_NOISES, VOLTAGE, Burst, chopped_and_other
from sunwarden_plugins._analog.inputs import Input, InputError, Linear, Rms
from sunwarden_plugins._analog.levels import is_steady
from sunwarden_plugins._analog.probe import Converter, Probe

# Seconds of averaging. Inputs that PWM takes right down to zero need the most, and share it.
PULSED_S = 2.3
RIPPLED_S = 0.5
SMOOTH_S = 0.25
RMS_S = 0.1
# Below this share of its open-circuit voltage, an array that is not shorted charges no battery.
DARK_VOC_SHARE = 0.1
# A larger current is no offset: the array is lit, and its voltage wire loose.
DARK_ISC_SHARE = 0.02
FAINT_ISC_SHARE = 0.01

# Why each of some channels cannot be trusted.
Faults = dict[str, str]


class Reader:
    """Reads inputs through a converter. Raises `ValueError` if they do not fit together."""

    def __init__(self, inputs: Sequence[Input], context: Context, *, burst: bool = False) -> None:
        self._inputs = {source.channel: source for source in inputs}
        self._array = context.home.array
        self._clock = context.clock
        self._random = Random(0)
        self._burst = Burst(self._array, list(self._inputs)) if burst else None
        self.channels = [source.channel for source in inputs]
        self.channels += self._burst.channels if self._burst else []
        if repeated := [name for name in self.channels if self.channels.count(name) > 1]:
            raise ValueError(f"{repeated[0]} would be measured twice by this sensor")
        linear = [source.channel for source in inputs if isinstance(source, Linear)]
        self._rms_of = _rms_by_mean(inputs, linear)
        chopped, rippled = chopped_and_other(self._array)
        currents = {name for name in linear if name.endswith("_a")} - {rippled}
        self._pulsed = [name for name in linear if name == chopped or name in currents]
        self._seconds = self._averaging_s(chopped, rippled)
        self.saw_switching = False  # In the last `read`.

    def confirm(self, converter: Converter, means: Readings) -> Readings | None:
        """Readings from the chip's own short means, or `None` if switching may have spoilt them."""
        probes = self._probes(converter)
        if not self._is_idle(probes, means):
            for channel in self._pulsed:
                if not is_steady(probes[channel].look(), means[channel], probes[channel].noise):
                    return None
        return means | (self._burst.steady(probes, means) if self._burst else {})

    def look_for_clipping(self, converter: Converter) -> Faults:
        """The channels whose pulses are out of range."""
        probes = self._probes(converter)
        clipped: Faults = {}
        for channel in self._pulsed:
            with noting(channel, clipped):
                probes[channel].look()
        return clipped

    def read(self, converter: Converter) -> Readings:
        """Raises `SensorError`, with the good readings, if any input cannot be trusted."""
        probes = self._probes(converter)
        self.saw_switching = False
        readings: Readings = {}
        faults: Faults = {}
        paired = {source.channel for source in self._rms_of.values()}
        in_burst = self._burst.inputs if self._burst else []
        for channel, probe in probes.items():
            if channel in self._rms_of:
                self._read_pair(channel, probes, readings, faults)
            elif channel not in paired and channel not in in_burst:
                self._read_mean(probe, readings, faults)
        for channel in in_burst:
            self._read_mean(probes[channel], readings, faults)
        if self._burst and all(channel in readings for channel in in_burst):
            finish = self._burst.steady if self._is_idle(probes, readings) else self._burst.measure
            try:
                readings |= finish(probes, readings)
            except InputError as error:
                # A pulse too rare for the first look has clipped, so the means are low.
                faults[" or ".join(in_burst)] = str(error)
                readings = {name: readings[name] for name in readings if name not in in_burst}
        if faults:
            raise SensorError("; ".join(f"{name}: {why}" for name, why in faults.items()), readings)
        return readings

    def _averaging_s(self, chopped: str, rippled: str) -> dict[str, float]:
        seconds = dict.fromkeys(self._inputs, SMOOTH_S)
        for channel in self._pulsed:
            seconds[channel] = RIPPLED_S if self._burst else PULSED_S / len(self._pulsed)
        if self._burst:
            seconds[chopped] = PULSED_S
        return seconds | {rippled: RIPPLED_S}

    def _probes(self, converter: Converter) -> dict[str, Probe]:
        return {
            channel: Probe(converter, source, self._clock, self._random)
            for channel, source in self._inputs.items()
        }

    def _is_idle(self, probes: dict[str, Probe], means: Readings) -> bool:
        """Whether the array is dark, or gives too little for its switching to be resolved."""
        array = self._array
        voltage_tells = VOLTAGE in means and array.controller != "pwm-shunt"
        dark = voltage_tells and means[VOLTAGE] < DARK_VOC_SHARE * array.voc_v
        if CURRENT not in means:
            return dark
        faint_a = min(MEAN_NOISES * probes[CURRENT].noise, FAINT_ISC_SHARE * array.isc_a)
        return abs(means[CURRENT]) < (DARK_ISC_SHARE * array.isc_a if dark else faint_a)

    def _read_mean(self, probe: Probe, readings: Readings, faults: Faults) -> None:
        channel = probe.source.channel
        with noting(channel, faults):
            mean = probe.mean(self._seconds[channel])
            if self._seconds[channel] > SMOOTH_S and (values := probe.look()):
                self.saw_switching |= not is_steady(values, mean, probe.noise)
            readings[channel] = mean

    def _read_pair(
        self, channel: str, probes: dict[str, Probe], readings: Readings, faults: Faults
    ) -> None:
        """Read RMS, mean and RMS again, so that both centre on the same moment."""
        source = self._rms_of[channel]
        probe = probes[source.channel]
        with noting(source.channel, faults):
            before = probe.mean(RMS_S)
        self._read_mean(probes[channel], readings, faults)
        if source.channel not in faults:
            with noting(source.channel, faults):
                rms = source.total(before, probe.mean(RMS_S), readings.get(channel), probe.noise)
                if rms is not None:
                    readings[source.channel] = rms


@contextmanager
def noting(channel: str, faults: Faults) -> Iterator[None]:
    """Put an `InputError` in `faults`, and carry on."""
    try:
        yield
    except InputError as error:
        faults[channel] = str(error)


def _rms_by_mean(inputs: Sequence[Input], linear: Sequence[str]) -> dict[str, Rms]:
    pairs = {}
    for source in inputs:
        if isinstance(source, Rms) and source.mean_channel in linear:
            pairs[source.mean_channel] = source
        elif isinstance(source, Rms) and source.coupling == "ac":
            raise ValueError(
                f"an AC-coupled converter leaves out the mean, so {source.channel} needs "
                f"a linear input for {source.mean_channel} on the same chip"
            )
    return pairs

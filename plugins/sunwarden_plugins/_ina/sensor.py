"""The driver for an INA chip, whichever model it is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

from sunwarden.sdk import Buses, Context, Problem, Readings, Sensor, SensorError
from sunwarden_plugins._analog.i2c import claim, find
from sunwarden_plugins._analog.inputs import InputError
from sunwarden_plugins._analog.reader import Faults, Reader
from sunwarden_plugins._ina.chip import AveragingChip, InaChip
from sunwarden_plugins._ina.interval import Interval, timing_for
from sunwarden_plugins._ina.limits import shunt_problems, voltage_problems
from sunwarden_plugins._ina.settings import InaSettings

# An average hides pulses that clip, so they are looked for this often, and whenever the current
# is large or is charging the battery. The last two are shares of the shunt's range.
LOOK_EVERY_READS = 60
LARGE_SHARE, CHARGING_SHARE = 0.4, 0.02


class InaSensor(Sensor[InaSettings]):
    chip: ClassVar[type[InaChip]]

    def __init__(self, settings: InaSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._inputs = settings.inputs()
        self._reader = Reader(self._inputs, context, burst=settings.burst)
        self._timing = None
        if issubclass(self.chip, AveragingChip) and settings.spans_interval:
            self._timing = timing_for(self.chip, context.interval_s)
        elif settings.average == "interval":
            raise ValueError(f'the {self.chip.model} cannot do average = "interval"')
        self._interval: Interval | None = None
        self._marked = False
        self._reads = 0
        # Channels that have been out of range since the last read.
        self._spoilt: Faults = {}

    def channels(self) -> Sequence[str]:
        return self._reader.channels

    def check(self) -> Iterator[Problem]:
        yield from voltage_problems(self.chip, self.settings, self.context.home)
        yield from shunt_problems(self.chip, self.settings, self.context.home)

    def read(self) -> Readings:
        try:
            readings, failure = self._measure(), ""
        except SensorError as error:
            if not self._spoilt:
                raise
            readings, failure = error.readings, str(error)
        if not self._spoilt:
            return readings
        # A value of the moment is no stand-in for the mean of an interval that was out of range.
        kept = {name: value for name, value in readings.items() if name not in self._spoilt}
        faults = [f"{name}: {why}" for name, why in self._spoilt.items() if name not in failure]
        self._spoilt.clear()
        raise SensorError("; ".join(filter(None, [*faults, failure])), kept)

    def between_reads(self) -> float | None:
        clock, interval_s = self.context.clock, self.context.interval_s
        if self._interval and self._interval.next_visit_s(clock, interval_s) == 0:
            # If the visit fails the interval is dropped, and the next read finds out why.
            interval, self._interval = self._interval, None
            with suppress(SensorError), self._claim() as chip:
                assert isinstance(chip, AveragingChip)
                interval.visit(chip)
                self._interval = interval
        return self._interval.next_visit_s(clock, interval_s) if self._interval else None

    @classmethod
    def scan(cls, buses: Buses) -> Iterator[dict[str, Any]]:
        for bus, address in find(buses, range(0x40, 0x50), cls.chip.recognise):
            yield {
                "bus": bus,
                "address": address,
                "voltage_channel": f"{cls.driver}_{bus}_{address:02x}_v",
                "note": "Set voltage_channel to array_voltage_v or battery_voltage_v. "
                "For the current, add current_channel and shunt_ohm.",
            }

    @contextmanager
    def _claim(self) -> Iterator[InaChip]:
        settings = self.settings
        with claim(self.context.buses, self.chip.model, settings.bus, settings.address) as device:
            yield self.chip(device, self.context.clock)

    def _measure(self) -> Readings:
        marked, self._marked = self._marked, False
        interval, self._interval = self._interval, None
        with self._claim() as chip:
            if not marked or (readings := self._read_cheaply(chip, interval)) is None:
                return self._read_afresh(chip)
            self._leave(chip)
            return readings

    def _read_cheaply(self, chip: InaChip, interval: Interval | None) -> Readings | None:
        """From the chip's own averages. None if they will not do, or anything is amiss."""
        if not isinstance(chip, AveragingChip):
            return None
        readings = None
        if interval and (readings := interval.end(chip)):
            self._reads += 1
            if self._reads % LOOK_EVERY_READS == 0 or self._may_clip(readings):
                self._spoilt |= self._reader.look_for_clipping(chip)
        elif not self._timing and not self._reader.saw_switching:
            with suppress(InputError):  # The full read that follows reports it, if it lasts.
                readings = self._reader.confirm(chip, self._glance(chip))
        return readings if readings and chip.is_marked() else None

    def _glance(self, chip: AveragingChip) -> Readings:
        """A shunt controller chops the voltage, so there that needs a glance of its own."""
        if self.context.home.array.controller != "pwm-shunt":
            return chip.glance(self._inputs)
        return {name: value for each in self._inputs for name, value in chip.glance([each]).items()}

    def _may_clip(self, readings: Readings) -> bool:
        channel, shunt_ohm = self.settings.current_channel, self.settings.shunt_ohm
        share = readings.get(channel or "", 0.0) * (shunt_ohm or 0.0) / self.chip.shunt_range_v
        return abs(share) > LARGE_SHARE or (channel != "load_current_a" and share > CHARGING_SHARE)

    def _read_afresh(self, chip: InaChip) -> Readings:
        """Refuse the wrong chip, and discard all that was read across a brown-out."""
        if chip.is_other_model():
            raise SensorError(
                f"the chip at {chip.device.address:#04x} is not an {chip.model}: "
                "`sunwarden scan` names the driver for it"
            )
        chip.mark()
        try:
            readings = self._reader.read(chip)
        finally:
            if not chip.is_marked():
                raise SensorError(
                    f"the {chip.model} reset itself during the read: check its 3.3 V supply and "
                    "ground, and keep its wires away from motors and inverters"
                )
            chip.rest()
        self._leave(chip)
        return readings

    def _leave(self, chip: InaChip) -> None:
        """Leave the chip averaging until the next read, or else at rest."""
        if self._timing and isinstance(chip, AveragingChip):
            self._interval = Interval(chip, self._timing, self._inputs, self._spoilt)
        else:
            chip.rest()
        self._marked = True

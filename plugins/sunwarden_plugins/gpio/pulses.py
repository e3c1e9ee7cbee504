"""Power from the pulse output of an energy meter."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Annotated

from msgspec import Meta

from sunwarden.sdk import (
    ChannelName,
    Context,
    Positive,
    Problem,
    Readings,
    Sensor,
    SensorError,
    Settings,
)
from sunwarden_plugins.gpio.pin import PinNumber, Pull, bus_conflicts, claim
from sunwarden_plugins.gpio.tally import Tally

JOULES_PER_KWH = 3.6e6
LOOKS_PER_PULSE = 3
# In lengths of a pulse: how long its contact may bounce, and when the line counts as stuck.
BOUNCE_PULSES, STUCK_PULSES = 1.5, 10


class PulsesSettings(Settings, frozen=True):
    pin: PinNumber
    pulses_per_kwh: Positive
    channel: ChannelName = "ac_power_w"
    pulse_ms: Annotated[float, Meta(ge=5, le=1000)] = 30.0
    zero_after_s: Positive = 900.0
    active_low: bool = True
    pull: Pull = "up"
    poll: bool = False

    def __post_init__(self) -> None:
        if not self.channel.endswith("_w"):
            raise ValueError(f"channel = {self.channel!r} gets watts, so it must end in '_w'")


class Pulses(Sensor[PulsesSettings]):
    """An energy meter's pulse output on a GPIO pin."""

    driver = "gpio_pulses"

    def __init__(self, settings: PulsesSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._count_channel = f"gpio{settings.pin}_pulses"
        self._pulse_s = settings.pulse_ms / 1000
        self._held = ExitStack()

    def channels(self) -> list[str]:
        return [self.settings.channel, self._count_channel]

    def check(self) -> Iterator[Problem]:
        return bus_conflicts(self.settings.pin)

    def open(self) -> None:
        settings, clock = self.settings, self.context.clock
        self._pin = self._held.enter_context(
            claim(self.context.buses, settings.pin, settings.pull, settings.active_low)
        )
        self._tally = tally = Tally(clock.monotonic(), dead_s=BOUNCE_PULSES * self._pulse_s)
        self._poll_error: Exception | None = None
        # No `bouncetime`: RPi.GPIO and rpi-lgpio give it different meanings.
        if settings.poll or not self._pin.watch(
            lambda: tally.pulse(clock.monotonic()), both_edges=False
        ):
            stop = threading.Event()
            poller = threading.Thread(
                target=self._poll, args=[stop], name=f"gpio{settings.pin}-poll", daemon=True
            )
            poller.start()
            self._held.callback(poller.join, 1.0)
            self._held.callback(stop.set)

    def close(self) -> None:
        self._held.close()

    def read(self) -> Readings:
        settings = self.settings
        if self._poll_error is not None:
            raise SensorError(f"polling GPIO {settings.pin} failed: {self._poll_error}")
        active = self._pin.is_active()
        span = self._tally.take(self.context.clock.monotonic())
        readings: Readings = {self._count_channel: span.pulses}
        if span.blind:
            raise SensorError(
                f"the Pi was too busy to poll GPIO {settings.pin} and may have missed a pulse: "
                "check pulse_ms, or use rpi-lgpio with poll = false",
                readings,
            )
        quiet = not span.pulses and span.quiet_s > STUCK_PULSES * self._pulse_s
        if active and quiet:
            raise SensorError(
                f"GPIO {settings.pin} is stuck in the pulse state: "
                "look for a short or swapped wires, and check active_low",
                readings,
            )
        rate_hz = span.rate_hz()
        if rate_hz is None:
            rate_hz = 0.0 if span.quiet_s >= settings.zero_after_s else span.held_hz()
        if rate_hz is not None:
            readings[settings.channel] = rate_hz * JOULES_PER_KWH / settings.pulses_per_kwh
        return readings

    def _poll(self, stop: threading.Event) -> None:
        clock = self.context.clock
        was_active, looked_s = True, clock.monotonic()
        try:
            while not stop.is_set():
                active, now_s = self._pin.is_active(), clock.monotonic()
                if now_s - looked_s > self._pulse_s:
                    self._tally.looked_away(now_s)
                elif active and not was_active:
                    self._tally.pulse(now_s)
                was_active, looked_s = active, now_s
                clock.sleep(self._pulse_s / LOOKS_PER_PULSE)
        except Exception as error:  # Handed to `read`, or a dead thread would look like 0 W.
            self._poll_error = error

"""The duty of a PWM charge controller, from a logic-level copy of its switching."""

import random
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Annotated

from msgspec import Meta

from sunwarden.sdk import Context, Problem, Readings, Sensor, SensorError, Settings
from sunwarden_plugins.gpio.pin import Pin, PinNumber, Pull, bus_conflicts, claim
from sunwarden_plugins.gpio.waveform import (
    MIN_CYCLES,
    MIN_LONG_PHASE_S,
    Edge,
    duty_from_edges,
    duty_from_looks,
)

GLANCES = 32
# At a duty of one half, this many random looks have a standard error of 0.008.
LOOKS = 4000
OVERTIME_S = 1.0
CLAIM_WAIT_S = 4.0
SPARE_EDGES = 4


class DutySettings(Settings, frozen=True):
    pin: PinNumber
    active_low: bool = False
    pull: Pull = "none"
    window_s: Annotated[float, Meta(ge=0.2, le=2)] = 1.0


class Duty(Sensor[DutySettings]):
    """PWM duty from a GPIO pin."""

    driver = "gpio_duty"

    def __init__(self, settings: DutySettings, context: Context) -> None:
        super().__init__(settings, context)
        self._random = random.Random(settings.pin)

    def channels(self) -> list[str]:
        return ["duty_measured"]

    def check(self) -> Iterator[Problem]:
        yield from bus_conflicts(self.settings.pin)
        if self.context.home.array.controller == "mppt":
            yield Problem(
                "duty means nothing to the analysis of an MPPT controller",
                "remove this sensor, or correct `controller` under [array]",
                fatal=False,
            )

    def read(self) -> Readings:
        # The pin is claimed only while it is measured, so it costs nothing in between.
        with self._claim() as pin:
            duty = self._time_edges(pin)
        if duty is None:
            with self._claim() as pin:
                duty = self._poll(pin)
        if duty is None:
            raise SensorError(
                f"no steady duty on GPIO {self.settings.pin}: window_s must hold "
                f"{MIN_CYCLES + 1} PWM periods; also look for a loose wire or an overloaded Pi"
            )
        return {"duty_measured": duty}

    def _claim(self) -> AbstractContextManager[Pin]:
        settings, buses = self.settings, self.context.buses
        return claim(buses, settings.pin, settings.pull, settings.active_low, CLAIM_WAIT_S)

    def _time_edges(self, pin: Pin) -> float | None:
        clock = self.context.clock
        edges: list[Edge] = []
        if not pin.watch(
            lambda: edges.append(Edge(clock.monotonic(), pin.is_active())), both_edges=True
        ):
            return None
        # Glancing at the level tells a steady pin from edge detection that is silently dead.
        levels = set()
        started = clock.monotonic()
        while (elapsed_s := clock.monotonic() - started) < self.settings.window_s:
            if len(edges) > SPARE_EDGES + 2 * elapsed_s / MIN_LONG_PHASE_S:
                return None  # Too fast to time.
            levels.add(pin.is_active())
            self._nap(self.settings.window_s / GLANCES)
        if not edges and len(levels) == 1:
            return float(levels.pop())
        return duty_from_edges(edges.copy())

    def _poll(self, pin: Pin) -> float | None:
        clock = self.context.clock
        window_s = self.settings.window_s
        levels: list[bool] = []
        deadline = clock.monotonic() + window_s + OVERTIME_S
        while len(levels) < LOOKS and clock.monotonic() < deadline:
            levels.append(pin.is_active())
            self._nap(window_s / LOOKS)
        return duty_from_looks(levels)

    def _nap(self, mean_s: float) -> None:
        self.context.clock.sleep(self._random.uniform(0, 2 * mean_s))

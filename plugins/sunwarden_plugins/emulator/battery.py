"""The battery: an open-circuit voltage, a resistance, and polarisation that lags the current."""

from math import sqrt

from sunwarden.pv.units import HOUR_S
from sunwarden_plugins.emulator.chemistry import Cell
from sunwarden_plugins.emulator.numeric import interpolate, settled

ROOM_C = 22.0
THERMAL_LAG_S = 6 * HOUR_S


class Bank:
    """Current is positive when charging.

    A step has three parts: `begin`, any number of trials with `voltage` and `current`, `finish`.
    """

    def __init__(self, cell: Cell, cells: int, capacity_ah: float, soc: float) -> None:
        self._cell = cell
        self.cells = cells
        self.rated_ah = capacity_ah
        self.soc = soc
        self.temp_c = ROOM_C
        self._polarisation_v = 0.0
        self.begin(1.0, ROOM_C, 0.0)
        self.voltage_v = self._open_v

    def begin(self, capacity_share: float, air_temp_c: float, lag_step_s: float) -> None:
        """Fix the relation of voltage to current at the end of the coming step."""
        cell, cells = self._cell, self.cells
        indoors_c = (air_temp_c + ROOM_C) / 2
        self.temp_c += (indoors_c - self.temp_c) * settled(lag_step_s, THERMAL_LAG_S)
        self._ah = ah = self.rated_ah * capacity_share
        self.ohm = cells * cell.ohm_ah / ah
        self._open_v = cells * interpolate(self.soc, cell.socs, cell.open_v)
        fresh = settled(lag_step_s, cell.lag_s)
        self._idle_v = self._open_v + self._polarisation_v * (1 - fresh)
        self._up_v = cells * cell.charge_swing_v * fresh
        self._down_v = cells * cell.discharge_swing_v * fresh
        self._up_a = ah * (cell.end_c + cell.charge_ease_c * (1 - self.soc))
        self._down_a = ah * (cell.end_c + cell.discharge_ease_c * self.soc)

    def voltage(self, current_a: float) -> float:
        """The terminal voltage at a current."""
        if current_a >= 0:
            polarisation_v = self._up_v * current_a / (self._up_a + current_a)
        else:
            polarisation_v = self._down_v * current_a / (self._down_a - current_a)
        return self._idle_v + self.ohm * current_a + polarisation_v

    def current(self, voltage_v: float) -> float:
        """The current at a terminal voltage."""
        excess_v = abs(voltage_v - self._idle_v)
        charging = voltage_v >= self._idle_v
        swing_v, half_a = (self._up_v, self._up_a) if charging else (self._down_v, self._down_a)
        middle = self.ohm * half_a + swing_v - excess_v
        size = (sqrt(middle * middle + 4 * self.ohm * excess_v * half_a) - middle) / (2 * self.ohm)
        return size if charging else -size

    def finish(self, current_a: float, step_s: float) -> None:
        """Carry a current through the step."""
        self.voltage_v = self.voltage(current_a)
        self._polarisation_v = self.voltage_v - self._open_v - self.ohm * current_a
        if current_a > 0 and self._cell.gasses:
            # The current that a full cell still takes only splits water.
            current_a *= 1 - self._ah * self._cell.end_c / self._up_a
        self.soc = max(0.0, min(1.0, self.soc + current_a * step_s / HOUR_S / self._ah))

"""Perturb-and-observe on a buck converter (Abuzairi, Ramadhan and Devara, 2019)."""

from sunwarden.pv import buck
from sunwarden.pv.diode import Curve, Point
from sunwarden.pv.units import HOUR_S
from sunwarden_plugins.emulator.flow import NOTHING, Flow, Outlet
from sunwarden_plugins.emulator.numeric import falling_root

START_DUTY = 0.6
DUTY_STEP = 0.0116
LEAST_DUTY = 0.001
PERTURB_S = 0.1
# After this many turns under one sky, the tracker only rocks about the peak.
TURNS_TO_SETTLE = 3
# It stops climbing at this multiple of the power that the battery may be given.
OVERSHOOT = 1.02


class Tracker:
    """The battery fixes the converter's output voltage, so the duty sets the array's."""

    def __init__(self, efficiency: float) -> None:
        self._efficiency = efficiency
        self._duty = START_DUTY
        self._direction = 1
        self._power_w = self._output_a = self._owed_s = 0.0

    def step(
        self, curve: Curve, outlet: Outlet, lag_step_s: float, held_voc_share: float | None
    ) -> Flow:
        """Track for a step. A broken tracker holds a share of the open-circuit voltage instead."""
        open_v = curve.voltage(0)
        if open_v <= outlet.voltage(0):
            self._duty, self._direction = START_DUTY, 1
            self._power_w = self._output_a = 0.0
            return Flow(Point(open_v, 0.0), NOTHING, 1.0, 0.0, converter_duty=0.0)
        if outlet.allowed_a <= 0:
            return Flow(Point(open_v, 0.0), NOTHING, 1.0, 0.0, limiting=True, converter_duty=0.0)
        output_v = outlet.voltage(min(self._output_a, outlet.allowed_a))
        if held_voc_share is None:
            self._owed_s += min(lag_step_s, HOUR_S)
            self._perturb(curve, output_v, outlet.allowed_a * output_v / self._efficiency)
        else:
            self._duty = min(1.0, output_v / (held_voc_share * open_v))
        point = self._settle(curve, outlet)
        self._output_a = buck.output_current(point.current_a, self._duty, self._efficiency)
        limiting = self._output_a > outlet.allowed_a
        if limiting:
            point = self._back_off(curve, outlet, point.voltage_v, open_v)
        elif point.current_a <= 0:
            point = Point(open_v, 0.0)
        return Flow(point, NOTHING, 1.0, self._output_a, limiting, self._duty)

    def _perturb(self, curve: Curve, output_v: float, enough_w: float) -> None:
        """Nudge the duty, and turn round whenever the power has fallen."""
        count, self._owed_s = divmod(self._owed_s + 1e-9, PERTURB_S)
        turns = 0
        for _ in range(int(count)):
            # At a duty of 10%, the full step would move the array's voltage by a ninth.
            step = DUTY_STEP * min(1.0, self._duty / START_DUTY)
            self._duty = max(LEAST_DUTY, min(1.0, self._duty + self._direction * step))
            array_v = buck.input_voltage(output_v, self._duty)
            power_w = array_v * max(0.0, curve.current(array_v))
            if power_w == 0 and self._duty < 1:
                self._direction = 1
            elif power_w <= self._power_w:
                self._direction = -self._direction
                turns += 1
            self._power_w = power_w
            if turns == TURNS_TO_SETTLE or power_w > OVERSHOOT * enough_w:
                break

    def _settle(self, curve: Curve, outlet: Outlet) -> Point:
        """Where the array and the battery agree at the present duty."""
        gain = buck.output_current(1.0, self._duty, self._efficiency)

        def array_v(current_a: float) -> float:
            return buck.input_voltage(outlet.voltage(gain * current_a), self._duty)

        most_a = curve.photocurrent_a
        current_a = falling_root(lambda a: curve.current(array_v(a)) - a, 0, most_a, 1e-5 * most_a)
        return Point(array_v(current_a), current_a)

    def _back_off(self, curve: Curve, outlet: Outlet, from_v: float, open_v: float) -> Point:
        """Lower the duty, moving towards open circuit, until only the allowed current flows."""
        output_v = outlet.voltage(outlet.allowed_a)
        wanted_w = output_v * outlet.allowed_a / self._efficiency
        array_v = falling_root(
            lambda v: v * curve.current(v) - wanted_w, from_v, open_v, 1e-4 * wanted_w
        )
        self._duty, self._direction = min(1.0, output_v / array_v), 1
        self._power_w, self._output_a = wanted_w, outlet.allowed_a
        return Point(array_v, wanted_w / array_v)

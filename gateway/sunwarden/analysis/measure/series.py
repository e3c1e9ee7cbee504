"""The states of an array under a series controller, whose off state is open circuit."""

from math import sqrt

from sunwarden.analysis.measure.moment import Demand, Flow, Light
from sunwarden.analysis.measure.waveform import LEAST_OFF, LEAST_ON, NOISE, Solver, Waveform
from sunwarden.pv import pwm

# No sky drives more than this share of the label's short-circuit current.
MOST_CURRENT = 1.8
# The light that stands in for a sensor's when the wiring's drop must be guessed.
ASSUMED_W_M2 = 700
# An idle array is at open circuit above this share of the battery's voltage, or else of its Voc.
OPEN_OVER_BATTERY, OPEN_SHARE = 1.12, 0.8
# A faint current (of Isc) is steady DC below this share of the battery's voltage, or else of Voc.
FAINT, JOINED_OVER_BATTERY, JOINED_SHARE = 0.05, 1.015, 0.68
# A duty is taken from the voltage's spread if noise moves it by less than this share of itself.
MOST_DUTY_ERROR = 0.1


class Series(Solver):
    def solve(self, wave: Waveform, demand: Demand, light: Light) -> Flow:
        system, v, i = self.system, wave.v, wave.i
        if i is None and wave.i_rms is not None and wave.duty is not None:
            i = wave.i_rms * sqrt(wave.duty)
        if i is None:
            return Flow()
        if i < system.noise_a:
            return self._idle(wave, i)

        duty = self._duty(wave, demand, i)
        on_a = i / duty if duty is not None and duty >= LEAST_ON else None
        if on_a is not None and on_a > MOST_CURRENT * system.isc_a:
            duty = on_a = None
        if v is None and wave.v_rms is not None and duty is not None:
            v = self._mean_voltage(wave.v_rms, duty, wave.battery_v, on_a or i)

        on_v = None
        if duty == 1 and v is not None:
            on_v = v
        elif wave.battery_v:
            suns = (light.cells_w_m2 or ASSUMED_W_M2) / 1000
            on_v = self._wired_v(wave.battery_v, on_a or max(i, suns * system.imp_a))
        elif v is not None and wave.v_rms is not None and duty is not None and on_a is not None:
            on_v = pwm.levels(v, wave.v_rms, duty)[0]
        open_v = _open_v(v, duty, on_v)
        if on_v is None:
            return Flow(None, duty, None, None, open_v)
        return Flow(on_v * i, duty, None if on_a is None else on_v, on_a, open_v)

    def _idle(self, wave: Waveform, i: float) -> Flow:
        """Night, no array, or a switch that stays open."""
        system, v, battery_v = self.system, wave.v, wave.battery_v
        power_w = (battery_v or min(v or 0.0, system.vmp_v)) * i
        open_v = OPEN_OVER_BATTERY * battery_v if battery_v else OPEN_SHARE * system.voc_v
        if v is not None and v > open_v:
            return Flow(power_w, wave.duty or 0.0, open_v=v)
        return Flow(power_w, wave.duty)

    def _duty(self, wave: Waveform, demand: Demand, i: float) -> float | None:
        """By the best of the ways to know it."""
        duty = wave.duty
        if duty is None:
            duty = self._duty_by_current(wave, i)
        if duty is None:
            duty = self._duty_by_voltage(wave, i)
        if duty is None:
            return None if demand.may_limit else 1.0
        return 1.0 if demand.is_fully_on(duty) else duty

    def _duty_by_current(self, wave: Waveform, i: float) -> float | None:
        if wave.i_rms is None or wave.i_rms <= 0.9 * i:
            return None
        return 1.0 if self._is_faint_dc(wave, i) else pwm.duty_from_rms(i, wave.i_rms)

    def _duty_by_voltage(self, wave: Waveform, i: float) -> float | None:
        v = wave.v
        if v is None or not wave.battery_v:
            return None
        above = v - self._wired_v(wave.battery_v, i)
        if above < self.calibration.drop.slack * v:
            return 1.0
        # Two levels, of which the lower is known, are fixed by their mean and spread. But the
        # spread is a small difference of large numbers, usable only once the gains are matched.
        if wave.v_rms is not None and self.calibration.voltage_gain.blocks >= 3:
            variance = max(0.0, wave.v_rms * wave.v_rms - v * v)
            if 2 * NOISE * v * v * above**2 < MOST_DUTY_ERROR * variance * (variance + above**2):
                return variance / (variance + above * above)
        return None

    def _is_faint_dc(self, wave: Waveform, i: float) -> bool:
        """At dusk, noise alone can lift RMS above a small mean. The voltage shows no off state."""
        v = wave.v
        if v is None or i > FAINT * self.system.isc_a:
            return False
        if wave.battery_v:
            return v < JOINED_OVER_BATTERY * self._wired_v(wave.battery_v, i)
        smooth = wave.v_rms is None or wave.v_rms < 1.02 * v
        return smooth and v < JOINED_SHARE * self.system.voc_v

    def _mean_voltage(
        self, v_rms: float, duty: float, battery_v: float | None, on_a: float
    ) -> float | None:
        if duty == 1:
            return v_rms
        if not battery_v:
            return None
        on_v = self._wired_v(battery_v, on_a)
        return duty * on_v + sqrt(max(0.0, v_rms**2 - duty * on_v**2) * (1 - duty))


def _open_v(mean_v: float | None, duty: float | None, on_v: float | None) -> float | None:
    if mean_v is None or duty is None or duty > 1 - LEAST_OFF:
        return None
    if on_v is None:
        return mean_v if duty < LEAST_ON else None
    return (mean_v - duty * on_v) / (1 - duty)

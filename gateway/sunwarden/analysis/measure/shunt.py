"""The states of an array under a shunt controller, whose off state is a short circuit."""

from math import sqrt

from sunwarden.analysis.measure.calibration import LEAST_READINGS
from sunwarden.analysis.measure.moment import Demand, Flow, Heat
from sunwarden.analysis.measure.waveform import LEAST_OFF, LEAST_ON, NOISE, Solver, Waveform
from sunwarden.pv import pwm

# The relative error of an RMS transducer's gain, until it has been calibrated.
UNCALIBRATED = 0.012
# A measured on current with a smaller relative error than this overrules the model.
SURE_ERROR = 0.02
# Battery plus load current is believed if it has missed the array's less often than this.
MOST_MISSES = 0.1
# The error of the modelled on current, as a share of the short-circuit one: at the least; and for
# each share that the knee of the curve takes, by the label and for each degree of doubt.
LEAST_MODEL_ERROR, KNEE_ERROR, KNEE_ERROR_PER_C = 0.005, 0.15, 0.04
# Battery plus load current must lie within these shares of the model's; the first with RMS.
LEAST_BORNE_OUT, LEAST_ALONE, MOST_OVER_MODEL = 0.5, 0.8, 1.15


class Shunt(Solver):
    def solve(self, wave: Waveform, demand: Demand, heat: Heat) -> Flow:
        system, drop, duty = self.system, self.calibration.drop, wave.duty
        amps = wave.i_rms if wave.i is None else wave.i
        if amps is None:
            return Flow()
        if amps < system.noise_a:
            return Flow((wave.v or 0.0) * amps, duty)
        on_v = self._wired_v(wave.battery_v, amps) if wave.battery_v else None
        v = _mean_voltage(wave, on_v)
        if v is None:
            return Flow()
        if v < system.noise_v:
            shorted = wave.i is not None and demand.may_limit
            return Flow(0.0, 0.0, short_a=wave.i) if shorted else Flow()

        if duty is None and on_v and (drop.count >= LEAST_READINGS or wave.v_rms is None):
            duty = v / on_v
        elif duty is None and wave.v_rms is not None:
            duty = pwm.duty_from_rms(v, wave.v_rms)
        if duty is not None and demand.is_fully_on(duty):
            return Flow(v * amps, 1.0, v, amps)
        if duty is not None and duty >= LEAST_ON:
            on_v = v / duty
        if not on_v or duty is None:
            return Flow(duty=duty)
        return self._switching(wave, heat, v, amps, duty, on_v)

    def _switching(
        self, wave: Waveform, heat: Heat, v: float, amps: float, duty: float, on_v: float
    ) -> Flow:
        """The model says how the two currents compare; measurements may then correct it."""
        system, short_a = self.system, amps
        for _ in range(3):
            curve = system.yardstick.at(1000 * short_a / system.isc_a, heat.cell_c)
            share = min(1.0, max(0.02, curve.current(on_v) / curve.photocurrent_a))
            mean = pwm.mean_from_rms(amps, duty, 1 / share) if wave.i is None else wave.i
            guess_a, short_a = short_a, mean / (1 - duty * (1 - share))
            if short_a < 1.05 * guess_a:
                break
        knee_error = KNEE_ERROR + KNEE_ERROR_PER_C * heat.error_c
        model_error_a = short_a * (LEAST_MODEL_ERROR + (1 - share) * knee_error)
        on_a, measured = self._fuse(wave, share * short_a, model_error_a, duty)
        off_a = (mean - duty * on_a) / (1 - duty) if duty <= 1 - LEAST_OFF else None
        if duty < LEAST_ON:
            return Flow(v * on_a, duty, short_a=off_a, on_measured=measured)
        return Flow(v * on_a, duty, on_v, on_a, short_a=off_a, on_measured=measured)

    def _fuse(
        self, wave: Waveform, modelled_a: float, model_error_a: float, duty: float
    ) -> tuple[float, bool]:
        """The on current, and whether a measurement decided it."""
        learned, i, i_rms = self.calibration, wave.i, wave.i_rms
        if duty < LEAST_ON:
            return modelled_a, False
        found: list[tuple[float, float]] = []
        if i is not None and i_rms is not None:
            gain_error = NOISE if learned.current_gain.value else UNCALIBRATED
            low, high = (pwm.levels(i, i_rms * (1 + k * gain_error), duty)[0] for k in (2, -2))
            found.append(((low + high) / 2, (high - low) / 2 + NOISE * i))
        gain = learned.balance_gain.value
        if wave.delivered_a is not None and gain and learned.balance_misses < MOST_MISSES:
            on_a = wave.delivered_a / gain / duty
            error = 0.003 * on_a + 0.1 * self.system.noise_a / duty
            # An unmetered load that runs only now would pass for a weak array; RMS can tell.
            agrees = all(abs(on_a - other) < 1.5 * spread + 3 * error for other, spread in found)
            least = LEAST_BORNE_OUT if found else LEAST_ALONE
            if agrees and least * modelled_a < on_a < MOST_OVER_MODEL * modelled_a:
                found.append((on_a, error))
        if not found:
            return modelled_a, False
        on_a, error = min(found, key=lambda estimate: estimate[1])
        refutes_model = abs(on_a - modelled_a) > error + 2 * model_error_a
        return (on_a, True) if error < SURE_ERROR * on_a or refutes_model else (modelled_a, False)


def _mean_voltage(wave: Waveform, on_v: float | None) -> float | None:
    if wave.v is not None:
        return wave.v
    if wave.duty is not None:
        return wave.v_rms * sqrt(wave.duty) if wave.v_rms is not None else on_v and on_v * wave.duty
    return wave.v_rms * wave.v_rms / on_v if wave.v_rms is not None and on_v else None

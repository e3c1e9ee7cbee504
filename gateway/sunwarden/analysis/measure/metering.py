"""True array power and the PWM states, from whichever channels the site has."""

from msgspec.structs import replace

from sunwarden.analysis.measure.calibration import SETTLED_BLOCKS, Calibration
from sunwarden.analysis.measure.logged_power import POWER
from sunwarden.analysis.measure.moment import Demand, Flow, Heat, Light
from sunwarden.analysis.measure.series import Series
from sunwarden.analysis.measure.shunt import Shunt
from sunwarden.analysis.measure.waveform import Waveform
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System

# Two transducers that differ by more than this are not on steady DC.
MOST_MISMATCH = 0.06
# Calibration needs this share of the short-circuit current; and this duty, if that is measured.
LEAST_CURRENT, STEADY_DUTY = 0.08, 0.997
# On steady DC, RMS over the mean lies this close to its learned gain. While that is being learned
# it must be under a plain limit, which is wider where no battery voltage can bear it out.
FORM_SLACK, MOST_FORM, MOST_FORM_ALONE = 0.004, 1.03, 1.04
# Array voltage over battery voltage: the most that is wiring and gain, and the most left in bulk.
MOST_DROP, BULK_SLACK = 0.4, 0.03
# Battery plus load current misses the array's by more than this share. Each reading's weight.
BALANCE_SLACK, MISS_WEIGHT = 0.03, 0.02


class Meter:
    """Finds the flow from the array, and calibrates itself as it goes."""

    def __init__(self, system: System, calibration: Calibration) -> None:
        self.system, self.calibration = system, calibration
        self._series, self._shunt = Series(system, calibration), Shunt(system, calibration)

    def measure(self, channels: Channels, demand: Demand, light: Light, heat: Heat) -> Flow:
        v, i = channels.get("array_voltage_v"), channels.get("array_current_a")
        if self.system.mppt:
            flow = Flow(None if v is None or i is None else v * i, None, v, i)
        elif self.system.series:
            flow = self._series.solve(self._waveform(channels, demand, v, i), demand, light)
        else:
            flow = self._shunt.solve(self._waveform(channels, demand, v, i), demand, heat)
        if POWER in channels:
            flow = replace(flow, power_w=channels[POWER])
        # A sensor's offset at night is no power.
        if flow.power_w is not None and -0.01 * self.system.rated_w < flow.power_w < 0:
            return replace(flow, power_w=0.0)
        return flow

    def _waveform(
        self, channels: Channels, demand: Demand, v: float | None, i: float | None
    ) -> Waveform:
        """The channels, with the RMS ones brought to the gain of the means."""
        get, learned = channels.get, self.calibration
        v_rms, i_rms = get("array_voltage_rms_v"), get("array_current_rms_a")
        battery_v, duty = get("battery_voltage_v"), get("duty_measured")
        battery_a, load_a = get("battery_current_a"), get("load_current_a")
        delivered_a = None if battery_a is None or load_a is None else battery_a + load_a
        if duty is not None:
            duty = min(1.0, max(0.0, duty))
        if v is not None and i is not None and i > LEAST_CURRENT * self.system.isc_a:
            raw = Waveform(v, i, v_rms, i_rms, duty, battery_v, delivered_a)
            if v > self.system.noise_v and self._is_steady(raw, demand, v, i):
                self._calibrate(raw, v, i)
        if v_rms is not None:
            v_rms /= learned.voltage_gain.value or 1.0
        if i_rms is not None:
            i_rms /= learned.current_gain.value or 1.0
        return Waveform(v, i, v_rms, i_rms, duty, battery_v, delivered_a)

    def _calibrate(self, raw: Waveform, v: float, i: float) -> None:
        learned = self.calibration
        if raw.v_rms is not None and abs(raw.v_rms / v - 1) < MOST_MISMATCH:
            learned.voltage_gain.add(raw.v_rms / v)
        if raw.i_rms is not None and abs(raw.i_rms / i - 1) < MOST_MISMATCH:
            learned.current_gain.add(raw.i_rms / i)
        if raw.battery_v and abs(v / raw.battery_v - 1) < MOST_DROP:
            learned.drop.add(i / self.system.isc_a, v / raw.battery_v - 1)
        if raw.delivered_a is not None:
            gain = learned.balance_gain.value or 1.0
            missed = abs(raw.delivered_a - gain * i) > BALANCE_SLACK * i + 2 * self.system.noise_a
            learned.balance_misses += MISS_WEIGHT * (missed - learned.balance_misses)
            if abs(raw.delivered_a / i - 1) < MOST_MISMATCH:
                learned.balance_gain.add(raw.delivered_a / i)

    def _is_steady(self, raw: Waveform, demand: Demand, v: float, i: float) -> bool:
        """Whether the controller is fully on, by the best sign there is."""
        learned, series = self.calibration, self.system.series
        if raw.duty is not None:
            return raw.duty > STEADY_DUTY
        mean, rms = (i, raw.i_rms) if series else (v, raw.v_rms)
        gain = learned.current_gain if series else learned.voltage_gain
        form = None if rms is None else rms / mean
        if form is not None and gain.value is not None and form < gain.value + FORM_SLACK:
            return True
        if not raw.battery_v:
            return form is not None and form < MOST_FORM_ALONE and gain.blocks < SETTLED_BLOCKS
        excess = v / raw.battery_v - 1 - learned.drop.at(i / self.system.isc_a)
        if not demand.may_limit or (demand.bulk and abs(excess) < BULK_SLACK):
            return form is None or form < 1 + MOST_MISMATCH
        if form is not None and (gain.value is not None or form > MOST_FORM):
            return False
        return excess < learned.drop.slack if series else excess > -learned.drop.slack

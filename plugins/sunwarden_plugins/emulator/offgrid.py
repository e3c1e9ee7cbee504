"""A charge controller with its battery and loads, sized to suit the array."""

from sunwarden.pv.diode import Curve
from sunwarden.sdk import Array, Battery, Home
from sunwarden_plugins.emulator.battery import Bank
from sunwarden_plugins.emulator.chemistry import CELLS, REGIMES, Regime
from sunwarden_plugins.emulator.faults import Condition
from sunwarden_plugins.emulator.flow import Delivery, Outlet, Step
from sunwarden_plugins.emulator.loads import Loads
from sunwarden_plugins.emulator.place import Place
from sunwarden_plugins.emulator.pwm import Switch
from sunwarden_plugins.emulator.settings import EmulatorSettings
from sunwarden_plugins.emulator.stages import Stages
from sunwarden_plugins.emulator.tracker import Tracker

CONVERTER_EFFICIENCY = 0.96
# What heat and the converter leave of the rated power.
MPPT_YIELD = 0.85
RESTART_OF_FLOAT = 0.98
# A load gets no more current than pulls the battery down to this share of its voltage.
LOWEST_SAG = 0.8
# The share of the battery's voltage that a PWM switch drops at the array's rated current.
SWITCH_DROP = 0.01
# The default capacity, in hours of the array's rated charging current.
CAPACITY_H = 12
# The default daily load is the lesser of these shares: of a clear day in the darkest season, and
# of the capacity.
LOAD_OF_YIELD = 0.33
LOAD_OF_CAPACITY = 0.2
ARRAY_V_PER_BLOCK, ARRAY_V_PER_CELL = 15, 2.7


class OffGrid:
    def __init__(self, home: Home, settings: EmulatorSettings, place: Place) -> None:
        array, battery = home.array, home.battery or _battery_for(home.array)
        cells, regime = battery.cells, _regime_for(battery)
        self._controller: Tracker | Switch
        if array.controller == "mppt":
            self._controller = Tracker(CONVERTER_EFFICIENCY)
            charge_a = MPPT_YIELD * array.rated_w / (cells * regime.restart_v)
        else:
            ohm = SWITCH_DROP * battery.nominal_v / array.imp_a
            self._controller = Switch(array.controller == "pwm-shunt", ohm)
            charge_a = array.imp_a
        capacity_ah = battery.capacity_ah or CAPACITY_H * charge_a
        sun_hours = place.sun_hours()
        if settings.load_wh_per_day is None:
            darkest_ah = charge_a * max(1.0, min(sun_hours))
            daily_ah = min(LOAD_OF_YIELD * darkest_ah, LOAD_OF_CAPACITY * capacity_ah)
        else:
            daily_ah = settings.load_wh_per_day / battery.nominal_v
        self._best_mean_a = charge_a * max(sun_hours) / 24
        self._bank = Bank(CELLS[battery.chemistry], cells, capacity_ah, settings.soc)
        self._stages = Stages(regime, self._bank)
        self._loads = Loads(
            daily_ah, cells * regime.disconnect_v, cells * regime.reconnect_v, settings.seed
        )

    def step(self, curve: Curve, step: Step, condition: Condition) -> Delivery:
        bank, outdoors = self._bank, step.outdoors
        bank.begin(condition.capacity_share, outdoors.air_temp_c, step.lag_s)
        extra_a = condition.overload * self._best_mean_a
        load_a = self._loads.current_a(step.unix_s, outdoors.solar_hour, bank.voltage_v, extra_a)
        load_a = min(load_a, max(0.0, -bank.current(LOWEST_SAG * bank.voltage(0))))
        allowed_a = max(0.0, self._stages.allowed_a(condition.setpoint_rise) + load_a)
        outlet = Outlet(lambda output_a: bank.voltage(output_a - load_a), allowed_a, bank.ohm)
        if isinstance(self._controller, Tracker):
            flow = self._controller.step(curve, outlet, step.lag_s, condition.held_voc_share)
        else:
            flow = self._controller.step(curve, outlet)
        battery_a = flow.output_a - load_a
        bank.finish(battery_a, step.length_s)
        stage = self._stages.advance(flow.limiting, battery_a, step.length_s)
        values = {
            "battery_voltage_v": bank.voltage_v,
            "battery_current_a": battery_a,
            "battery_temp_c": bank.temp_c,
            "load_current_a": load_a,
            "soc": bank.soc,
        }
        return Delivery(flow, stage, values)


def _regime_for(battery: Battery) -> Regime:
    regime = REGIMES[battery.chemistry]
    if not (battery.float_v and regime.float_v):
        return regime
    float_v = battery.float_v / battery.cells
    restart_v = min(regime.restart_v, RESTART_OF_FLOAT * float_v)
    return regime._replace(float_v=float_v, full_v=max(regime.full_v, float_v), restart_v=restart_v)


def _battery_for(array: Array) -> Battery:
    """The largest lead-acid bank that a PWM controller can fill from this array."""
    if blocks := int(array.vmp_v / ARRAY_V_PER_BLOCK):
        return Battery("lead-acid", 12 * blocks)
    return Battery("lead-acid", 2 * max(1, int(array.vmp_v / ARRAY_V_PER_CELL)))

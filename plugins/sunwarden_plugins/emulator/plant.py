"""The whole home, stepped through time."""

from math import ceil, inf
from pathlib import Path

from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.sdk import Home
from sunwarden_plugins.emulator.faults import Condition, Fault, condition_under
from sunwarden_plugins.emulator.flow import Step
from sunwarden_plugins.emulator.grid import Grid
from sunwarden_plugins.emulator.offgrid import OffGrid
from sunwarden_plugins.emulator.panels import Panels
from sunwarden_plugins.emulator.place import Place
from sunwarden_plugins.emulator.recording import Recording
from sunwarden_plugins.emulator.settings import EmulatorSettings
from sunwarden_plugins.emulator.truth import Truth
from sunwarden_plugins.emulator.weather import Weather

LONGEST_STEP_S = 180.0
# Of a longer pause between reads only the end is lived through, so that a read stays quick.
LONGEST_PAUSE_S = 3 * DAY_S


class Plant:
    def __init__(self, home: Home, settings: EmulatorSettings) -> None:
        self.on_grid = home.array.controller == "mppt" and home.battery is None
        for fault in settings.fault:
            fault.check_against(home, self.on_grid)
        place = Place.of(home)
        file = settings.weather_file
        recording = None if file is None else Recording(Path(file), home.site.timezone)
        self._array = home.array
        self._weather = Weather(place, settings.clouds, settings.seed, recording)
        self._panels = Panels(home.array, settings.derate_pct, settings.wire_loss_pct)
        self._system = Grid(home.array) if self.on_grid else OffGrid(home, settings, place)
        self._faults = settings.fault
        self._holding: list[Fault] = []
        self._age_s: float | None = None
        self._energy_wh = 0.0
        self.condition = Condition()

    def advance(self, unix_s: float, age_s: float) -> Truth:
        """Live until `age_s` after the start, when the sun stands as it does at `unix_s`."""
        before_s, self._age_s = self._age_s, age_s
        if before_s is None:
            return self._step(unix_s, age_s, 0.0, inf)
        pause_s = max(0.0, min(age_s - before_s, LONGEST_PAUSE_S))
        count = max(1, ceil(pause_s / LONGEST_STEP_S))
        step_s = pause_s / count
        for left in range(count - 1, 0, -1):
            self._step(unix_s - left * step_s, age_s - left * step_s, step_s, step_s)
        return self._step(unix_s, age_s, step_s, step_s)

    def _step(self, unix_s: float, age_s: float, step_s: float, lag_s: float) -> Truth:
        outdoors, panels = self._weather.at(unix_s), self._panels
        holding = [fault for fault in self._faults if fault.holds(age_s, outdoors.solar_hour)]
        if holding != self._holding:
            self._holding = holding
            self.condition = condition_under(holding, self._array)
        curve = panels.step(outdoors, self.condition, lag_s)
        step = Step(unix_s, step_s, lag_s, outdoors)
        flow, stage, values = self._system.step(curve, step, self.condition)
        power_w = flow.on.power_w * flow.duty
        self._energy_wh += power_w * step_s / HOUR_S
        return Truth(
            time=unix_s,
            poa_w_m2=outdoors.direct_w_m2 + outdoors.diffuse_w_m2,
            direct_w_m2=outdoors.direct_w_m2,
            effective_w_m2=panels.effective_w_m2,
            air_temp_c=outdoors.air_temp_c,
            cell_temp_c=panels.cell_temp_c,
            module_temp_c=panels.module_temp_c,
            mpp_power_w=curve.mpp().power_w,
            array_power_w=power_w,
            array_energy_wh=self._energy_wh,
            duty=flow.duty,
            on_voltage_v=flow.on.voltage_v,
            on_current_a=flow.on.current_a,
            off_voltage_v=flow.off.voltage_v,
            off_current_a=flow.off.current_a,
            converter_duty=flow.converter_duty,
            limiting=flow.limiting,
            stage=stage if flow.output_a > 0 or flow.limiting else "idle",
            faults=tuple(fault.kind for fault in holding),
            **values,
        )

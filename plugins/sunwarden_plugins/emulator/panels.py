"""The array: the light that gets in, the heat that builds up, and the I-V curve that results."""

from dataclasses import replace

from sunwarden.pv.diode import Curve, DiodeModel
from sunwarden.pv.label import Label, fit_label
from sunwarden.pv.sun import glass_transmission
from sunwarden.pv.temperature import cell_from_air, cell_from_back
from sunwarden.sdk import Array
from sunwarden_plugins.emulator.faults import Condition
from sunwarden_plugins.emulator.numeric import settled
from sunwarden_plugins.emulator.weather import Outdoors

THERMAL_LAG_S = 420.0
# `glass_transmission` averaged over the sky.
DIFFUSE_TRANSMISSION = 0.95
DARK_W_M2 = 1e-3
NO_CURVE = Curve(0.0, 1.0, 0.0, 0.0, 1.0)


class Panels:
    """The modules and their wires, as seen from the controller's terminals."""

    def __init__(self, array: Array, derate_pct: float, wire_loss_pct: float) -> None:
        label = Label._make(getattr(array.module, name) for name in Label._fields)
        self._array = array
        self._module = fit_label(label)
        self._share = 1 - derate_pct / 100
        self._wire_ohm = wire_loss_pct / 100 * array.vmp_v / array.imp_a
        self._condition = Condition()
        self._model = self._wired()
        self.effective_w_m2 = self.module_temp_c = self.cell_temp_c = 0.0

    def step(self, outdoors: Outdoors, condition: Condition, lag_step_s: float) -> Curve:
        """Warm or cool for a step, and give the curve at its end."""
        if condition is not self._condition:
            self._condition = condition
            self._model = self._wired()
        direct, diffuse = outdoors.direct_w_m2 * condition.direct_share, outdoors.diffuse_w_m2
        steady_c = cell_from_air(outdoors.air_temp_c, direct + diffuse, outdoors.wind_m_s)
        self.module_temp_c += (steady_c - self.module_temp_c) * settled(lag_step_s, THERMAL_LAG_S)
        self.cell_temp_c = cell_from_back(self.module_temp_c, direct + diffuse)
        admitted = direct * glass_transmission(outdoors.incidence) + diffuse * DIFFUSE_TRANSMISSION
        self.effective_w_m2 = admitted * condition.light_share
        if self._model is None or self.effective_w_m2 < DARK_W_M2:
            return NO_CURVE
        return self._model.at(self.effective_w_m2 * self._share, self.cell_temp_c)

    def _wired(self) -> DiodeModel | None:
        in_series = self._array.modules_in_series - self._condition.modules_lost
        strings = self._array.strings - self._condition.strings_lost
        if in_series <= 0 or strings <= 0:
            return None
        model = self._module.wired(in_series, strings)
        outside_ohm = self._wire_ohm + self._condition.added_ohm
        return replace(model, series_ohm=model.series_ohm + outside_ohm)

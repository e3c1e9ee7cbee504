"""The light and heat that the array is in."""

from sunwarden.analysis.measure.moment import Estimate, Flow, Heat, Light, Sky
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System
from sunwarden.pv import irradiance
from sunwarden.pv.temperature import cell_from_air, cell_from_back

# The measurement errors that go into `poa_estimate_error_pct`. The last is for the label.
VOLTAGE_PCT, CURRENT_PCT, LABEL_PCT = 0.5, 1.0, 5.0
WITHHOLD_ABOVE_PCT, WITHHOLD_ABOVE_W_M2 = 17.0, 2000
CELL_ERROR_C = {"back": 2.0, "voltage": 4.0, "air": 8.0, None: 25.0}
ASSUMED_AIR_C = 20.0
_UNSENSED = Light()


def sense(system: System, channels: Channels, sky: Sky | None) -> tuple[Light, Heat]:
    """Irradiance from a pyranometer or else a reference cell, and a first cell temperature."""
    current = channels.get("array_current_a", 0.0)
    least = 1000 * current / system.isc_a if current > 0 else 0.0
    poa, light = channels.get("poa_w_m2"), _UNSENSED
    if poa is not None and _is_credible(poa, least):
        poa = poa if poa > 0 else 0.0
        light = Light(poa, poa * _transmission(poa, sky))
    heat = _heat(channels, least if light.poa_w_m2 is None else light.poa_w_m2)
    if system.refcell is None:
        return light, heat
    poa, estimate = _ask_refcell(system, channels, heat, least)
    if light.poa_w_m2 is not None or poa is None:
        return Light(light.poa_w_m2, light.cells_w_m2, estimate), heat
    return Light(poa, poa, estimate), _heat(channels, poa)


def ask_array(
    system: System, channels: Channels, flow: Flow, light: Light, heat: Heat
) -> tuple[Estimate | None, Heat]:
    """What the array's own states say of irradiance and cell temperature."""
    on_v, on_a, model = flow.on_v, flow.on_a, system.model
    if flow.short_a is not None:
        on_v, on_a = 0.0, flow.short_a
    if on_v is None or on_a is None or on_a < system.noise_a:
        return None, heat
    if heat.source != "back" and flow.open_v is not None and on_a > 0.1 * system.isc_a:
        both = irradiance.from_two_states(model, on_v, on_a, flow.open_v)
        if both is not None:
            heat = Heat(both[1], CELL_ERROR_C["voltage"], "voltage")
    heat_needs_light = light.cells_w_m2 is None and heat.source != "voltage"
    found = irradiance.estimate(model, on_v, on_a, heat.cell_c)
    if found is not None and heat_needs_light:
        heat = _heat(channels, min(found.poa_w_m2, 1200))
        found = irradiance.estimate(model, on_v, on_a, heat.cell_c)
    own = found and _usable(found, heat.cell_c, heat.error_c)
    if own is None and heat_needs_light:
        heat = _heat(channels, 1000 * on_a / system.isc_a)
        if heat.source == "air":
            heat = Heat(heat.cell_c, CELL_ERROR_C[None], None)
    return own, heat


def _is_credible(poa_w_m2: float, least_w_m2: float) -> bool:
    """A sensor that sees far less than the array's own current proves is not believed."""
    return poa_w_m2 > 0.5 * least_w_m2 - 25


def _transmission(poa_w_m2: float, sky: Sky | None) -> float:
    """Only direct light is reflected; take it to be whatever exceeds a clear sky's diffuse."""
    if sky is None or poa_w_m2 <= sky.diffuse_w_m2:
        return 1.0
    return 1 - min(sky.direct_w_m2, poa_w_m2 - sky.diffuse_w_m2) / poa_w_m2 * (1 - sky.passed)


def _ask_refcell(
    system: System, channels: Channels, heat: Heat, least_w_m2: float
) -> tuple[float | None, Estimate | None]:
    """The irradiance, and unless it is dark the estimate that gave it."""
    volts, refcell = channels.get("refcell_voltage_v"), system.config.refcell
    if volts is None or refcell is None or system.refcell is None:
        return None, None
    temp_c = channels.get("refcell_temp_c", heat.cell_c)
    error_c = 2.0 if "refcell_temp_c" in channels else heat.error_c + 5
    found = irradiance.estimate_on_resistor(system.refcell, volts, refcell.resistor_ohm, temp_c)
    if found is not None and _is_credible(found.poa_w_m2, least_w_m2):
        estimate = _usable(found, temp_c, error_c)
        return (None, None) if estimate is None else (estimate.poa_w_m2, estimate)
    dark = volts <= 0.01 * refcell.voc_v and least_w_m2 <= 50
    return (0.0 if dark else None), None


def _heat(channels: Channels, poa_w_m2: float) -> Heat:
    if (back := channels.get("module_temp_c")) is not None:
        return Heat(cell_from_back(back, poa_w_m2), CELL_ERROR_C["back"], "back")
    if (air := channels.get("air_temp_c")) is not None:
        return Heat(cell_from_air(air, poa_w_m2), CELL_ERROR_C["air"], "air")
    return Heat(cell_from_air(ASSUMED_AIR_C, poa_w_m2), CELL_ERROR_C[None], None)


def _usable(found: irradiance.Estimate, temp_c: float, error_c: float) -> Estimate | None:
    # The last term is the offset of a current sensor, which rules in weak light.
    error = found.error_pct(temp_c, VOLTAGE_PCT, CURRENT_PCT, error_c) + LABEL_PCT
    error += 100 / found.poa_w_m2
    if error > WITHHOLD_ABOVE_PCT or found.poa_w_m2 > WITHHOLD_ABOVE_W_M2:
        return None
    return Estimate(found.poa_w_m2, error)

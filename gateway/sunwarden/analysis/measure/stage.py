"""The stage of charge: the controller's own word, or else what it is seen to do."""

from sunwarden.analysis.measure.charging import TAPERED_C, set_point_shift_v
from sunwarden.analysis.measure.moment import Currents, Demand, Flow
from sunwarden.analysis.measure.regulation import Regulation
from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System
from sunwarden.sdk import Stage

HELD = frozenset(("absorption", "float", "equalisation"))
_SAID = {float(stage): stage.name.lower() for stage in Stage if stage != Stage.OFF}
# As shares of the capacity an hour: no current, and what a full battery takes.
IDLE_C, FLOATING_C = 0.001, 0.008
# A PWM controller is holding back below this duty; any is, if the array idles at this much of Voc.
HOLDING_DUTY, IDLE_OPEN_SHARE = 0.98, 0.75
# A lithium cell is trickled below this share of the voltage that harms it.
TRICKLE_SHARE = 0.955


def name_stage(
    system: System,
    regulation: Regulation,
    channels: Channels,
    demand: Demand,
    flow: Flow,
    currents: Currents,
    limited: bool | None,
    span_s: float,
) -> str | None:
    """`limited` says whether an MPPT controller is backing off."""
    limits, volts, net_a = system.battery, channels.get("battery_voltage_v"), currents.net_a
    if limits is None or volts is None:
        return None
    regulation.follow(volts, currents.inflow_a, span_s)
    stage = _SAID.get(channels.get("controller_stage", 0.0))
    if stage is None and demand.may_limit:
        holding = _is_holding_back(system, flow, limited)
        stage = _held_stage(regulation, channels, currents, holding)
    if stage is not None:
        regulation.learn(stage)
        return stage
    idle_a = IDLE_C * system.nominal_ah
    if net_a is None:
        if (currents.fed_a or 0.0) <= idle_a and (flow.power_w or 0) <= 0.01 * system.rated_w:
            return None
    elif net_a <= idle_a:
        return "discharging" if net_a < -idle_a else "idle"
    return "trickle" if volts < TRICKLE_SHARE * limits.low_v and not limits.volts_per_c else "bulk"


def _is_holding_back(system: System, flow: Flow, limited: bool | None) -> bool | None:
    holding = limited if flow.duty is None else flow.duty < HOLDING_DUTY
    if holding is None and flow.power_w is not None and flow.power_w < 0.003 * system.rated_w:
        is_open = flow.open_v is not None or (flow.on_v or 0.0) > IDLE_OPEN_SHARE * system.voc_v
        return True if is_open else None
    return holding


def _held_stage(
    regulation: Regulation, channels: Channels, currents: Currents, holding: bool | None
) -> str | None:
    """Which set point the battery is being held at, if any."""
    system, volts, amps = regulation.system, channels["battery_voltage_v"], currents.inflow_a
    limits, cell = system.limits, system.cell
    assert cell is not None
    rate_c = None if amps is None else amps / system.nominal_ah
    # A charger that has no sensor can hold a battery up while it seems to be draining.
    propped = regulation.is_steady and volts > cell.resting_v(1.0) * system.cells * 1.01
    draining = rate_c is not None and rate_c < -2 * IDLE_C
    if draining and not (propped or holding):
        return None
    if holding and rate_c is not None and rate_c < IDLE_C and not cell.gasses:
        return "float"
    shift_v, kept = set_point_shift_v(system, channels), holding or regulation.is_steady
    floatable = volts >= limits.float_v + min(0.0, shift_v)
    if (holding or (floatable and kept)) and regulation.is_at_float(volts):
        return "float"
    tapered = rate_c is not None and rate_c < FLOATING_C
    if volts >= limits.absorb_v + shift_v:
        climbing = holding is False or regulation.is_short_of_absorption(volts)
        return regulation.name_high(volts) if kept or tapered or not climbing else None
    # An MPPT controller also holds back at its own limit of current. A PWM one has none.
    if holding and not system.mppt:
        return "absorption" if (currents.net_a or 0.0) > TAPERED_C * system.nominal_ah else "float"
    if holding:
        return "float" if tapered or amps is None or regulation.is_surely_held(amps) else None
    if not floatable or (holding is False and not kept):
        return None
    # LiFePO4 stays as steady as this all through its bulk charge.
    told = amps is not None or not cell.plateau
    return "float" if tapered or (told and regulation.is_surely_held(amps)) else None

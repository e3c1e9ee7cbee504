"""What the fields of each kind of device mean."""

import re
from typing import Literal

from sunwarden.sdk import Stage
from sunwarden_plugins._serial import Values
from sunwarden_plugins.vedirect.parser import Block

Kind = Literal["charger", "monitor"]

# By the field MPPT: limited, or tracking. 0 is off, which says nothing about the array.
LIMITING_BY_TRACKER: dict[float | None, int] = {1: 1, 2: 0}
# By the field CS, for firmware without MPPT: bulk; absorption, float and the two equalisations.
LIMITING_BY_STAGE: dict[float | None, int] = {3: 0, 4: 1, 5: 1, 7: 1, 247: 1}
# By the field CS. A charger that is starting, or under external control, has no stage of its own.
STAGES: dict[float | None, Stage] = {
    0: Stage.OFF,
    2: Stage.OFF,
    3: Stage.BULK,
    4: Stage.ABSORPTION,
    5: Stage.FLOAT,
    7: Stage.EQUALISATION,
    247: Stage.EQUALISATION,
}


def kind_of(block: Block) -> Kind | None:
    """`None` for the second of a device's two blocks, and for a device of any other kind."""
    if "VPV" in block:
        return "charger"
    # A shunt set up as a DC meter (MON is not 0) measures one load or source, not the battery.
    if "SOC" in block and block.get("MON", "0") == "0":
        return "monitor"
    return None


def values(kind: Kind, fields: Block) -> Values:
    """Every channel of this kind of device, with `None` where the fields do not give it."""
    return _charger(fields) if kind == "charger" else _monitor(fields)


def _charger(fields: Block) -> Values:
    array_v, array_w = _number(fields, "VPV", per=1000), _number(fields, "PPV")
    current_a, stage = _number(fields, "I", per=1000), _number(fields, "CS")
    # With no load output the loads hang on the battery unseen, so I is not the net current.
    sees_loads = "IL" in fields
    if "MPPT" in fields:
        limiting = LIMITING_BY_TRACKER.get(_number(fields, "MPPT"))
    else:
        limiting = LIMITING_BY_STAGE.get(stage)
    return {
        "array_voltage_v": array_v,
        "array_current_a": _array_current_a(array_v, array_w),
        "battery_voltage_v": _number(fields, "V", per=1000),
        "battery_current_a": current_a if sees_loads else None,
        "charge_current_a": None if sees_loads else current_a,
        "load_current_a": _number(fields, "IL", per=1000),
        "controller_limiting": limiting,
        "controller_stage": STAGES.get(stage),
        "controller_power_w": array_w,
        "controller_yield_today_wh": _number(fields, "H20", times=10),
        "controller_yield_total_wh": _number(fields, "H19", times=10),
        "controller_state_code": stage,
        "controller_error_code": _number(fields, "ERR"),
    }


def _monitor(fields: Block) -> Values:
    left_min, soc_pct = _number(fields, "TTG"), _number(fields, "SOC", per=10)
    return {
        "battery_voltage_v": _number(fields, "V", per=1000),
        "battery_current_a": _number(fields, "I", per=1000),
        "battery_temp_c": _number(fields, "T"),
        # Any other number says that the charge is not known, and not that the monitor has failed.
        "battery_soc_pct": soc_pct if soc_pct is not None and 0 <= soc_pct <= 100 else None,
        "battery_consumed_ah": _number(fields, "CE", times=-1, per=1000),
        # -1 means that the battery is not discharging.
        "battery_time_left_min": None if left_min == -1 else left_min,
        "battery_discharged_total_wh": _number(fields, "H17", times=10),
        "battery_charged_total_wh": _number(fields, "H18", times=10),
    }


def _array_current_a(array_v: float | None, array_w: float | None) -> float | None:
    if array_v is None or array_w is None:
        return None
    if array_w == 0:
        return 0.0
    return array_w / array_v if array_v >= 1 else None


def _number(fields: Block, label: str, *, times: int = 1, per: int = 1) -> float | None:
    text = fields.get(label, "")
    return int(text) * times / per if re.fullmatch(r"-?[0-9]{1,10}", text) else None

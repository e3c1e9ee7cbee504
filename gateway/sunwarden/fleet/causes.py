"""Which of a site's faults follow from which, what they cost, and what to bring for them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sunwarden.analysis.advice import ADVICE
from sunwarden.analysis.decide.naming import ARRAY_CODES
from sunwarden.records import Record

SILENT = "silent"
_STARVED = ("battery_failed", "array", "battery_never_full", "battery_capacity_loss")
# What each may follow from, the likeliest first.
_CAUSES = {
    "battery_never_full": ("array",),
    "battery_deep_discharge": _STARVED,
    "blackout": (*_STARVED, "battery_deep_discharge"),
    SILENT: (*_STARVED, "battery_deep_discharge", "blackout"),
}
# An array that has lost less than this is not why its battery is flat.
LEAST_LOSS_PCT = 15
_COSTS = {
    **dict.fromkeys(ARRAY_CODES, "part of the array's energy"),
    "no_output": "all of the array's energy",
    "battery_deep_discharge": "each day that it stays flat shortens the battery's life",
    "battery_overvoltage": "the battery is being damaged, and may give off gas",
    "battery_never_full": "the battery wears out early",
    "battery_capacity_loss": "fewer hours of power each night",
    "battery_failed": "no power after dark",
    "blackout": "the home goes without power",
    "sensor_fault": "no power is lost, but other faults may go unseen",
}
# Tools, of which a trip needs one each, and parts, which each site may use up.
_KITS = {
    "no_output": ("multimeter", "fuses, connectors"),
    "string_open": ("clamp meter", "fuses, connectors"),
    "modules_shorted": ("multimeter", "bypass diodes, {module}"),
    "high_resistance": ("screwdriver, crimping tool", "connectors, cable"),
    "shading": ("saw", ""),
    "low_output": ("clamp meter, brush and cloth", ""),
    "tracker_off_mpp": ("multimeter", "charge controller"),
    "inverter_low_output": ("multimeter", ""),
    "battery_deep_discharge": ("multimeter, battery charger", ""),
    "battery_overvoltage": ("multimeter", "charge controller"),
    "battery_never_full": ("multimeter", ""),
    "battery_capacity_loss": ("multimeter", "{battery}"),
    "battery_failed": ("multimeter", "fuses, {battery}"),
    "blackout": ("multimeter, battery charger", ""),
    "sensor_fault": ("screwdriver", "{sensor}"),
    "journal_corrupt": ("", "SD card"),
    "journal_unwritable": ("", "SD card"),
    SILENT: ("multimeter, battery charger", ""),
}
_SENSORS_BY_UNIT = {
    "_c": "thermometer",
    "_w_m2": "light sensor",
    "_a": "current sensor",
    "_v": "voltage sensor",
}
_BRING = re.compile(r"\bBring ([^.;]+)")
_ARTICLE = re.compile(r"^(an?|the|some) ")


class Folded(NamedTuple):
    cause: Record
    consequences: list[Record]

    @property
    def faults(self) -> list[Record]:
        return [self.cause, *self.consequences]


class Kit(NamedTuple):
    tools: list[str]
    parts: list[str]


def fold(faults: Sequence[Record]) -> list[Folded]:
    """In the order of each group's first member."""
    groups: dict[int, Folded] = {}
    for fault in faults:
        root = fault
        while (cause := _cause_of(root, faults)) is not None:
            root = cause
        group = groups.setdefault(id(root), Folded(root, []))
        if root is not fault:
            group.consequences.append(fault)
    return [*groups.values()]


def cost(fault: Record) -> str | None:
    if fault.get("lost_wh_per_day"):
        return f"about {fault['lost_wh_per_day']:,.0f} Wh a day"
    return _COSTS.get(fault["code"])


def kit(faults: Sequence[Record], about: Record) -> Kit:
    """For every cause that is still possible. `about` gives the sizes of the parts."""
    tools, parts = list[str](), list[str]()
    for fault in faults:
        names = _part_names(about) | {"sensor": _sensor_for(fault.get("subject", ""))}
        for code in (fault["code"], *fault.get("candidates", "").split(",")):
            own_tools, own_parts = _KITS.get(code, ("", ""))
            tools += own_tools.split(", ")
            parts += (part.format_map(names) for part in own_parts.split(", "))
        # A plugin's fault has only its advice to go by.
        asked = _BRING.search(fault.get("advice", ""))
        if asked and not any(asked[0] in advice for _, advice in ADVICE.values()):
            items = [_ARTICLE.sub("", item) for item in re.split(", | and ", asked[1])]
            parts += (item for item in items if item not in tools)
    return Kit([*dict.fromkeys(filter(None, tools))], [*dict.fromkeys(filter(None, parts))])


def without_kit(advice: str) -> str:
    return re.sub(r"\s*\bBring [^.]*\.?", "", advice).strip()


def _cause_of(fault: Record, faults: Sequence[Record]) -> Record | None:
    if fault["code"] == SILENT and not fault.get("dark"):
        return None
    # The gateway has weighed the array's part in this one itself.
    if fault["code"] == "battery_never_full" and fault.get("cause", "array_fault") != "array_fault":
        return None
    serious = [
        other
        for other in faults
        if other["severity"] != "info" and other.get("loss_pct", 100) >= LEAST_LOSS_PCT
        # A new fault must not be hidden under one that has been acknowledged.
        if "acknowledged" not in other or "acknowledged" in fault
    ]
    for wanted in _CAUSES.get(fault["code"], ()):
        codes = ARRAY_CODES if wanted == "array" else {wanted}
        if found := [other for other in serious if other["code"] in codes]:
            return max(found, key=lambda other: other.get("lost_wh_per_day", 0))
    return None


def _sensor_for(subject: str) -> str:
    """`subject` is a channel, or a sensor's name."""
    kind = next((k for unit, k in _SENSORS_BY_UNIT.items() if subject.endswith(unit)), "sensor")
    return f"{kind} ({subject})" if subject else kind


def _part_names(about: Record) -> dict[str, str]:
    """A site can send anything as its tables."""
    names = {"module": "module", "battery": "battery"}
    match about.get("array"):
        case {"module": {"vmp_v": float(v) | int(v), "imp_a": float(a) | int(a), "cells": int(n)}}:
            names["module"] = f"{v * a:.0f} W module of {n} cells"
    match about.get("battery"):
        case {"nominal_v": float(v) | int(v), "chemistry": str(kind), **rest}:
            ah = rest.get("capacity_ah")
            size = f" {ah:g} Ah" if isinstance(ah, int | float) else ""
            names["battery"] = f"{v:g} V{size} {kind[:20]} battery"
    return names

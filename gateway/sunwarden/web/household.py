"""What a household asks of its battery: how full, for how long, and whether to save power."""

from collections.abc import Sequence
from typing import NamedTuple

from sunwarden.records import Record
from sunwarden.records.times import duration
from sunwarden.status import battery as told
from sunwarden.web.verdict import Verdict, is_showing

_TONIGHT = {
    "enough": Verdict("ok", "Enough for tonight", "There is no need to save power."),
    "close": Verdict(
        "warning", "Save some power tonight", "At your usual use, it may not last until morning."
    ),
    "short": Verdict(
        "critical",
        "Save power tonight",
        "At your usual use, it will probably run out before morning.",
    ),
    "cut_off": Verdict(
        "critical",
        "The battery has run out",
        "Switch things off. The power comes back once the sun has charged it.",
    ),
}
# Faults for which it is wise to use less, even when tonight is safe.
_REASONS_TO_SAVE = {
    "no_output": "the panels are not charging it",
    "battery_deep_discharge": "it has lately been nearly empty",
    "blackout": "the power has lately run out",
    "battery_never_full": "it has not been full for days",
}


class Answers(NamedTuple):
    """`None` means not known, and `note` then says why. `gauge` is the least and most charge."""

    tonight: Verdict
    full: str | None = None
    lasts: str | None = None
    note: str = ""
    gauge: tuple[float, float] | None = None


def answers(
    battery: Record, sample: Record, faults: Sequence[Record], stale_s: float | None, set_up: bool
) -> Answers:
    """`stale_s` is the sample's age if it is no longer current. `set_up` says that the
    configuration describes the battery."""
    soc_pct, error_pct = battery.get("soc_pct"), battery.get("soc_error_pct")
    full = told.how_full(soc_pct, error_pct)
    if stale_s is not None:
        then = f" It was {full} full then." if full else ""
        detail = f"The last reading is {duration(stale_s)} old.{then}"
        return Answers(Verdict("silent", "Charge not known now", detail))
    showing = {fault["code"] for fault in faults if is_showing(fault)}
    if "battery_failed" in showing:
        detail = "It is disconnected or has failed, or else the wire that measures it has."
        return Answers(Verdict("critical", "Do not count on the battery", detail))
    lasts = told.how_long(battery.get("hours_left"), soc_pct, error_pct)
    why = _why_unknown(battery, sample, set_up) if not (full and lasts) else ""
    tonight = _tonight(battery, faults, showing)
    if tonight is None and not full and not lasts:
        return Answers(Verdict("silent", "Charge not known", why))
    if tonight is None:
        tonight = Verdict("silent", "Tonight is not known yet", why or "It is too early to say.")
        why = ""
    if battery.get("tonight") == "cut_off":
        lasts, why = "no time left", ""
    gauge = told.bounds(soc_pct, error_pct) if full and soc_pct is not None else None
    return Answers(tonight, full, lasts, why or _source(battery, bool(full and lasts)), gauge)


def _tonight(battery: Record, faults: Sequence[Record], showing: set[str]) -> Verdict | None:
    found = _TONIGHT.get(battery.get("tonight", ""))
    if found is not None and found.tone == "critical":
        return found
    if "battery_deep_discharge" in showing:
        return Verdict("critical", "Save power now", "The battery has run harmfully low.")
    active = {fault["code"] for fault in faults if fault["severity"] != "info"}
    reason = next((words for code, words in _REASONS_TO_SAVE.items() if code in active), None)
    if found is not None and found.tone == "ok" and reason:
        return found._replace(tone="warning", detail=f"But use less if you can: {reason}.")
    return found


def _why_unknown(battery: Record, sample: Record, set_up: bool) -> str:
    if not set_up:
        return "The gateway has not been told what battery this is."
    if told.is_telling(battery.get("soc_pct"), battery.get("soc_error_pct")):
        return (
            "How fast this home uses its battery is not known. That takes a night or two to "
            "learn, and with LiFePO4 a current sensor."
        )
    if "battery_voltage_v" not in sample:
        return "No sensor gives the battery's voltage."
    return "The battery's voltage says too little just now. Wait until it has been full."


def _source(battery: Record, known: bool) -> str:
    if not known:
        return ""
    if battery.get("by_monitor"):
        return "By the battery monitor, at your usual use."
    return "Estimated, at your usual use."

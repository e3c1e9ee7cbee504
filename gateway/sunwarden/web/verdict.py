"""A site's condition in plain words."""

from collections.abc import Sequence
from typing import NamedTuple

from sunwarden.records import Record
from sunwarden.status.headlines import HEADLINES, headline
from sunwarden.status.scope import is_whole, reservations, state_of_array

# Release 0.1 had the headlines here.
__all__ = ["HEADLINES", "Verdict", "headline", "is_showing", "of_faults", "title"]

# With no fault and not everything judged, by how far the array's strength is.
_IN_PART = {
    "judged": ("ok", "No fault in what could be judged"),
    "learning": ("info", "No fault so far, but still learning"),
    "not_judged": ("info", "The array cannot be fully judged"),
}


class Verdict(NamedTuple):
    """`tone` is a severity, or "ok". With no fault, "info" says that little could be judged."""

    tone: str
    headline: str
    detail: str

    @property
    def is_quiet(self) -> bool:
        return self.tone in ("ok", "info")


def is_showing(fault: Record) -> bool:
    """Events do not say when a fault that comes and goes is away, so by them it may be."""
    recurs = "occurrences" in fault or "occurrences" in fault.get("evidence", ())
    return bool(fault.get("showing", not recurs))


def title(fault: Record) -> str:
    words = headline(fault["code"])
    # It stays active for days after the power is back, and its words hold either way.
    if fault["code"] == "blackout":
        return words
    return words if is_showing(fault) else f"Comes and goes: {words[:1].lower()}{words[1:]}"


def of_faults(
    faults: Sequence[Record],
    *,
    measured: bool,
    judged: bool = True,
    scope: Sequence[Record] = (),
) -> Verdict:
    """`faults` come worst first, and `measured` says whether array power was known. Without a
    `scope`, or with `judged` false, it is not known that all was looked at."""
    serious = [fault for fault in faults if fault["severity"] != "info"]
    more = f" There is more below ({len(serious) - 1})." if len(serious) > 1 else ""
    if worst := next(filter(is_showing, serious), None):
        return Verdict(worst["severity"], title(worst), worst["message"] + more)
    if serious:
        words = title(serious[0]) if serious[0]["code"] == "blackout" else "A fault comes and goes"
        return Verdict("warning", words, serious[0]["message"] + more)
    if not measured:
        return Verdict(
            "warning", "The array is not being measured", "No sensor or column gives its power."
        )
    if not scope or not judged:
        return Verdict(
            "info", "No fault was reported", "What could be judged at the time is not on record."
        )
    if is_whole(scope):
        return Verdict("ok", "All is well", "No fault has been found.")
    tone, words = _IN_PART[state_of_array(scope)]
    return Verdict(tone, words, reservations(scope))

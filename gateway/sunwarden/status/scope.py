"""What is being judged, what is still being learned and what cannot be judged, in plain words."""

from collections.abc import Sequence
from typing import NamedTuple

from sunwarden.records import Record

TITLES = {"judged": "Judged", "learning": "Learning", "not_judged": "Not judged"}
SUBJECTS = {
    "no_output": "a dead array",
    "low_output": "low output",
    "shading": "a new shadow",
    "string_open": "a lost string",
    "modules_shorted": "shorted modules",
    "high_resistance": "a bad joint",
    "tracker_off_mpp": "poor tracking",
    "inverter_low_output": "a weak inverter",
    "battery_deep_discharge": "deep discharge",
    "battery_overvoltage": "overcharging",
    "battery_never_full": "undercharging",
    "battery_capacity_loss": "battery wear",
    "battery_failed": "a failed battery",
    "blackout": "blackouts",
}


class Group(NamedTuple):
    """The faults that share a state and a note."""

    state: str
    title: str
    subjects: str
    note: str


def groups(scope: Sequence[Record]) -> list[Group]:
    """In the order of `TITLES`. Only the first of each state has the title."""
    found = []
    for state, title in TITLES.items():
        by_note: dict[str, list[Record]] = {}
        for aspect in scope:
            if aspect["state"] == state:
                by_note.setdefault(aspect["note"], []).append(aspect)
        for n, (note, aspects) in enumerate(by_note.items()):
            found.append(Group(state, "" if n else title, _listed(aspects).capitalize(), note))
    return found


def is_whole(scope: Sequence[Record]) -> bool:
    """Whether every fault that the site can have is being looked for."""
    return bool(scope) and all(aspect["state"] == "judged" for aspect in scope)


def state_of_array(scope: Sequence[Record]) -> str:
    """Whether the array's strength is judged, which most of its faults come down to."""
    return next((str(a["state"]) for a in scope if a["code"] == "low_output"), "not_judged")


def reservations(scope: Sequence[Record]) -> str:
    """What a verdict of no fault does not cover, as sentences."""
    leads = {"learning": "Still learning to judge", "not_judged": "Not judged:"}
    return " ".join(
        f"{lead} {_listed(aspects)}."
        for state, lead in leads.items()
        if (aspects := [aspect for aspect in scope if aspect["state"] == state])
    )


def subject(code: str) -> str:
    return SUBJECTS.get(code) or code.replace("_", " ")


def _listed(aspects: Sequence[Record]) -> str:
    *rest, last = (subject(aspect["code"]) for aspect in aspects)
    return f"{', '.join(rest)} and {last}" if rest else last

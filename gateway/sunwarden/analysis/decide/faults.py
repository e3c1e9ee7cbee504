"""Which faults are active, and the events that say so."""

from typing import Any

from msgspec import Struct

from sunwarden.analysis.reading import When
from sunwarden.analysis.sign import Sign
from sunwarden.pv.units import DAY_S
from sunwarden.records import Record, format_time
from sunwarden.sdk import Finding, Severity

SEVERITY_RANK = {"critical": 0, "warning": 1, "info": 2}
# A fault that is back within this time is the same fault.
RECURS_WITHIN_S = 30 * DAY_S
# It is then over only when it has stayed away for this long, or for twice its longest absence.
LEAST_ABSENCE_S = 7.0 * DAY_S
# A fault that nothing has been able to judge for this long is no longer claimed.
UNJUDGED_S = 7 * DAY_S


class Fault(Struct):
    code: str
    subject: str | None
    severity: Severity
    since: float
    since_trusted: bool
    message: str
    advice: str
    evidence: dict[str, Any]
    occurrences: int = 1
    # For a fault that comes and goes: when it last went, and how long it must now stay away.
    absent_age_s: float | None = None
    patience_s: float = 0.0

    def fields(self, state: str) -> Record:
        """The body of its event."""
        message, evidence = self.message, self.evidence
        if self.occurrences > 1:
            just_now = "" if self.absent_age_s is None else ", though not just now"
            message += f" It comes and goes, and has shown {self.occurrences} times{just_now}."
            evidence = evidence | {"occurrences": self.occurrences}
        return {
            "code": self.code,
            "state": state,
            "severity": self.severity,
            "since": format_time(self.since),
            **({"subject": self.subject} if self.subject else {}),
            "message": message,
            "advice": self.advice,
            "evidence": evidence,
        }


class Tally(Struct, array_like=True):
    """Evidence that a fault's state should change."""

    first_age_s: float
    seconds: float = 0.0
    count: int = 0


class Past(Struct, array_like=True):
    """A fault that has lately cleared."""

    cleared_age_s: float
    occurrences: int


class Ledger(Struct):
    """What is remembered of faults. Keys are `code` or `code/subject`."""

    active: dict[str, Fault] = {}
    tallies: dict[str, Tally] = {}
    expiries: dict[str, float] = {}
    past: dict[str, Past] = {}
    # Of active faults: the age since which one could not be judged, and the plugin behind one.
    unjudged: dict[str, float] = {}
    owners: dict[str, str] = {}


class Faults:
    """Raises and clears faults. Their events wait in `events` until the analyser takes them."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.active = ledger.active
        self.events: list[Record] = []
        self._list_codes()

    def shows(self, key: str) -> bool:
        """Whether a fault is active, and is not one that comes and goes and is away."""
        fault = self.active.get(key)
        return fault is not None and fault.absent_age_s is None

    def weigh(self, sign: Sign, now: When, span_s: float) -> None:
        """Count a sign that stands for `span_s`. One that needs time to prove also needs a second
        sign, and a sign the other way takes back twice its own time."""
        key, found, tallies = sign.key, sign.finding, self.ledger.tallies
        showing, tally = self.shows(key), tallies.get(key)
        if (found is not None) == showing:
            if tally is not None:
                tally.seconds -= 2 * span_s
                if tally.seconds <= 0:
                    del tallies[key]
            if found is not None and sign.followed:
                self._revise(self.active[key], found)
            return
        if tally is None:
            tally = tallies[key] = Tally(now.age_s)
        tally.seconds += span_s
        tally.count += 1
        needed_s = sign.clear_s if showing else sign.raise_s
        if needed_s and (tally.count < 2 or tally.seconds < needed_s):
            return
        if found is not None:
            self._show(sign, found, now)
        elif sign.followed:
            self._go(key, now, sign.lingers_s)
        else:
            self.clear(key)

    def raise_(
        self, key: str, finding: Finding, now: When, since_age_s: float | None = None
    ) -> None:
        if key not in self.active:
            self._begin(key, finding, now, since_age_s)

    def clear(self, key: str, why: str = "No longer seen") -> None:
        ledger = self.ledger
        for notes in (ledger.tallies, ledger.expiries, ledger.unjudged, ledger.owners):
            notes.pop(key, None)
        fault = self.active.pop(key, None)
        if fault is not None:
            fault.absent_age_s = None
            event = fault.fields("cleared")
            event["message"] = f"{why}. It was: {event['message']}"
            self.events.append(event | {"advice": "Nothing to do for this."})
            self._list_codes()

    def lapse(self, key: str, now: When, after_s: float, why: str) -> None:
        """A fault cannot be judged now. It is cleared if that has been so for `after_s`."""
        if key in self.active:
            since_age_s = self.ledger.unjudged.setdefault(key, now.age_s)
            if now.age_s - since_age_s >= after_s:
                self.clear(key, why)

    def expire(self, now: When) -> None:
        """Clear the faults that were raised for a fixed time, or have stayed away."""
        for key, age_s in list(self.ledger.expiries.items()):
            if now.age_s > age_s:
                recurring = key in self.active and not self.shows(key)
                if recurring:
                    self.ledger.past[key] = Past(now.age_s, self.active[key].occurrences)
                self.clear(key, "It has stayed away" if recurring else "No longer current")

    def follow_step(self, step_s: float) -> None:
        """The clock was set: move the onsets that were read from it while it was wrong."""
        for fault in self.active.values():
            if not fault.since_trusted:
                fault.since += step_s
                fault.since_trusted = True

    def _show(self, sign: Sign, found: Finding, now: When) -> None:
        key, ledger = sign.key, self.ledger
        fault, past = self.active.get(key), ledger.past.pop(key, None)
        if fault is not None and fault.absent_age_s is not None:
            fault.patience_s = max(fault.patience_s, 2 * (now.age_s - fault.absent_age_s))
            fault.occurrences, fault.absent_age_s = fault.occurrences + 1, None
            ledger.tallies.pop(key, None)
            ledger.expiries.pop(key, None)
            self._revise(fault, found)
        elif past is not None and now.age_s - past.cleared_age_s < RECURS_WITHIN_S:
            patience_s = max(LEAST_ABSENCE_S, 2 * (now.age_s - past.cleared_age_s))
            self._begin(key, found, now, sign.since_age_s, past.occurrences + 1, patience_s)
        else:
            self._begin(key, found, now, sign.since_age_s)

    def _go(self, key: str, now: When, lingers_s: float) -> None:
        fault, ledger = self.active[key], self.ledger
        if fault.occurrences == 1 and not lingers_s:
            ledger.past[key] = Past(now.age_s, fault.occurrences)
            self.clear(key)
        else:
            fault.absent_age_s, fault.patience_s = now.age_s, max(fault.patience_s, lingers_s)
            ledger.tallies.pop(key, None)
            ledger.expiries[key] = now.age_s + min(fault.patience_s, RECURS_WITHIN_S)

    def _begin(
        self,
        key: str,
        found: Finding,
        now: When,
        since_age_s: float | None,
        occurrences: int = 1,
        patience_s: float = 0.0,
    ) -> None:
        tally = self.ledger.tallies.pop(key, None)
        if since_age_s is None:
            since_age_s = tally.first_age_s if tally else now.age_s
        code, _, subject = key.partition("/")
        fault = self.active[key] = Fault(
            code,
            subject or None,
            found.severity,
            since=now.time - (now.age_s - since_age_s),
            since_trusted=now.trusted,
            message=found.message,
            advice=found.advice,
            evidence=_plain(found),
            occurrences=occurrences,
            patience_s=patience_s,
        )
        self.events.append(fault.fields("raised"))
        self._list_codes()

    def _revise(self, fault: Fault, found: Finding) -> None:
        """People are told again only if it has become more severe."""
        fault.message, fault.advice, fault.evidence = found.message, found.advice, _plain(found)
        if SEVERITY_RANK[found.severity] < SEVERITY_RANK[fault.severity]:
            fault.severity = found.severity
            self.events.append(fault.fields("raised"))

    def _list_codes(self) -> None:
        self.codes: list[str] = sorted({fault.code for fault in self.active.values()})


def _plain(found: Finding) -> dict[str, Any]:
    """Its evidence, rounded, without NaN or huge numbers. Adding 0 turns -0.0 into 0.0."""
    return {
        name: round(value, 3) + 0 if isinstance(value, float) else value
        for name, value in found.evidence.items()
        if isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 1e15)
    }

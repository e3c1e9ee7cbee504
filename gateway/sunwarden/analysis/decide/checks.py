"""Faults that plugins' checks report, and the faults of those checks themselves."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any, Literal

from sunwarden.acquire.boundary import values
from sunwarden.acquire.boundary.calls import Bugs, Failure, Hung, attempt
from sunwarden.analysis.advice import ADVICE, finding
from sunwarden.analysis.decide.faults import UNJUDGED_S, Faults
from sunwarden.analysis.reading import When
from sunwarden.analysis.sign import Sign
from sunwarden.pv.units import DAY_S, HOUR_S
from sunwarden.records import Record
from sunwarden.sdk import Check, Finding, Home

# A check that hangs holds up a sample, so it is tried again ever more rarely.
REST_S, REST_GROWTH = HOUR_S, 12
# A collector takes a sample with 100 faults, and the gateway's own need room among them.
MOST_CODES = 70
# The gateway's own checks are called directly: timing them would slow a replay.
_BUILT_IN = "sunwarden_plugins."

# A fault, the check's own failure, `False` for no fault, or `None` for no telling.
_Verdict = Finding | Failure | Literal[False] | None


@dataclass(slots=True)
class _Entry:
    """A check, with its class's attributes read once. `refusal` is why it is not run."""

    kind: type[Check]
    code: str = "unnamed"
    raise_s: float = 0.0
    clear_s: float = 0.0
    timed: bool = True
    refusal: Failure | None = None
    check: Check | None = None
    hangs: int = 0
    rests_until_s: float = 0.0

    def read_terms(self) -> None:
        kind = self.kind
        code = self.code = values.text(kind.code, values.MOST_NAME_BYTES, 0) or self.code
        head = code.partition("/")[0]
        if not (head and code.isprintable() and code == kind.code):
            raise ValueError("its code must be a name of at most 64 letters, digits and _")
        if head in ADVICE:
            raise ValueError(f"the code {head} is the gateway's own: choose another")
        self.raise_s = values.seconds(kind.raise_after_s, "raise_after_s")
        self.clear_s = values.seconds(kind.clear_after_s, "clear_after_s")
        self.timed = not kind.__module__.startswith(_BUILT_IN)


def _entry(kind: type[Check]) -> _Entry:
    entry = _Entry(kind)
    entry.refusal = attempt(entry.read_terms)
    return entry


def refusal(kind: type[Check]) -> str:
    """Why a check cannot be run at all, or ""."""
    failure = _entry(kind).refusal
    return failure.reason if failure else ""


class Checks:
    """Runs plugins' checks. One that fails is reported, and costs only its own verdicts."""

    def __init__(self, kinds: Iterable[type[Check]], home: Home, faults: Faults) -> None:
        self._home, self._faults = home, faults
        self._entries: list[_Entry] = []
        self.bugs = Bugs()
        self.adopt(kinds)

    def adopt(
        self,
        kinds: Iterable[type[Check]],
        owners: Mapping[str, str] | None = None,
        broken: Collection[str] = (),
    ) -> None:
        """Say which checks there are, the plugin of each, and the plugins that failed to load."""
        known = {id(entry.kind): entry for entry in self._entries}
        self._entries = [known.get(id(kind)) or _entry(kind) for kind in kinds]
        self._owners, self._broken = owners or {}, broken
        # Nothing is cleared until a sample comes: `status` restores the analysis with no plugin.
        self._awaited: list[str] | None = None

    def watch(self, sample: Record, now: When, span_s: float) -> None:
        faults = self._faults
        if self._awaited is None:
            self._awaited = self._settle()
        for key in self._awaited:
            faults.lapse(key, now, UNJUDGED_S, "Its plugin has not loaded for a week")
        view = MappingProxyType(sample)
        for entry in self._entries:
            verdict: _Verdict = entry.refusal
            if not entry.refusal and now.age_s >= entry.rests_until_s:
                verdict = self._ask(entry, view)
                if "plugin_fault" in faults.codes and type(verdict) is not Failure:
                    faults.weigh(Sign(f"plugin_fault/{entry.code}", None, 0, DAY_S), now, span_s)
            if verdict is not None or entry.code in faults.active:
                self._weigh(entry, verdict, now, span_s)

    def _ask(self, entry: _Entry, sample: MappingProxyType[str, Any]) -> _Verdict:
        if entry.timed or entry.check is None:
            return attempt(partial(self._judge, entry, sample))
        try:
            return entry.check.judge(sample)
        except Exception as error:
            return Failure.of(error)

    def _judge(self, entry: _Entry, sample: MappingProxyType[str, Any]) -> _Verdict:
        if entry.check is None:
            entry.check = entry.kind(self._home)
        # Of a copy, since a check may keep it, and the record is yet to be stored.
        verdict = entry.check.judge(MappingProxyType(sample.copy()))
        if verdict is None or verdict is False:
            return verdict
        if isinstance(verdict, Finding):
            return values.finding(verdict)
        if values.unwrapped(verdict) is False:
            return False
        raise TypeError(f"judge must return a Finding, False or None, not {type(verdict).__name__}")

    def _weigh(self, entry: _Entry, verdict: _Verdict, now: When, span_s: float) -> None:
        faults, code = self._faults, entry.code
        if isinstance(verdict, Failure):
            self._fail(entry, verdict, now)
        elif verdict is not None:
            faults.ledger.unjudged.pop(code, None)
            has_room = code in faults.active or len(faults.codes) < MOST_CODES
            if has_room or not verdict:
                faults.weigh(Sign(code, verdict or None, entry.raise_s, entry.clear_s), now, span_s)
            if verdict:
                self._note_owner(code, code)
            return
        if code.partition("/")[0] not in ADVICE:
            faults.lapse(code, now, UNJUDGED_S, "Its check has given no verdict for a week")

    def _fail(self, entry: _Entry, failure: Failure, now: When) -> None:
        faults, key = self._faults, f"plugin_fault/{entry.code}"
        if type(failure.error) is Hung:
            entry.rests_until_s = now.age_s + REST_S * REST_GROWTH**entry.hangs
            entry.hangs += 1
        self.bugs.note(entry.code, failure)
        faults.ledger.tallies.pop(key, None)
        message = f"The check {entry.code} has failed: {failure.reason}"
        faults.raise_(key, finding("plugin_fault", message), now)
        self._note_owner(key, entry.code)

    def _note_owner(self, key: str, code: str) -> None:
        if key in self._faults.active and code in self._owners:
            self._faults.ledger.owners[key] = self._owners[code]

    def _settle(self) -> list[str]:
        """Clear what was left by checks that are gone. Gives the faults of any that may return."""
        ledger, awaited = self._faults.ledger, []
        codes = {entry.code for entry in self._entries}
        for key in list(ledger.active | ledger.tallies):
            head, _, subject = key.partition("/")
            fault, ours = ledger.active.get(key), head in ADVICE
            from_plugin = not ours or head == "plugin_fault"
            if fault and (from_plugin or "error" in fault.evidence):
                # An earlier release stored a plugin's words as they came.
                fault.message, fault.advice = values.text(fault.message), values.text(fault.advice)
                fault.evidence = values.evidence(fault.evidence)
            # An output's `plugin_fault` has an expiry, and so ends by itself.
            failed = head == "plugin_fault" and key not in ledger.expiries
            code = subject if failed else key
            if (ours and not failed) or code in codes:
                continue
            owner = ledger.owners.get(key)
            may_return = owner in self._broken if owner else bool(self._broken)
            if fault and may_return:
                awaited.append(key)
            else:
                self._faults.clear(key, "Its check is no longer installed")
        return awaited

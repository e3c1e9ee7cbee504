"""Faults that plugins' checks report, and the faults of those checks themselves."""

from collections.abc import Iterable
from types import MappingProxyType

from sunwarden.analysis.advice import finding
from sunwarden.analysis.decide.faults import Faults
from sunwarden.analysis.reading import DAY_S, When
from sunwarden.analysis.sign import Sign
from sunwarden.errors import describe
from sunwarden.records import Record
from sunwarden.sdk import Check, Finding, Home


class Checks:
    """Runs plugins' checks. One that raises is reported, and costs only its own verdicts."""

    def __init__(self, kinds: Iterable[type[Check]], home: Home, faults: Faults) -> None:
        self._kinds, self._home, self._faults = list(kinds), home, faults
        self._checks: dict[type[Check], Check] = {}

    def watch(self, sample: Record, now: When, span_s: float) -> None:
        faults, view = self._faults, MappingProxyType(sample)
        for kind in self._kinds:
            try:
                check = self._checks.get(kind) or self._checks.setdefault(kind, kind(self._home))
                verdict = check.judge(view)
                if verdict is not None:
                    self._weigh(kind, verdict, now, span_s)
            except Exception as error:
                message = f"The check {kind.code} has failed: {describe(error)}"
                key = f"plugin_fault/{kind.code}"
                faults.ledger.tallies.pop(key, None)
                faults.raise_(key, finding("plugin_fault", message), now)
            else:
                if "plugin_fault" in faults.codes:
                    faults.weigh(Sign(f"plugin_fault/{kind.code}", None, 0, DAY_S), now, span_s)

    def _weigh(self, kind: type[Check], verdict: object, now: When, span_s: float) -> None:
        if verdict is not False and not isinstance(verdict, Finding):
            raise TypeError("judge must return a Finding, False or None")
        found = None
        if isinstance(verdict, Finding):
            if verdict.severity not in ("info", "warning", "critical"):
                raise ValueError(f"{verdict.severity!r} is not a severity")
            texts = str(verdict.message), str(verdict.advice)
            found = Finding(*texts, verdict.severity, verdict.evidence)
        sign = Sign(kind.code, found, kind.raise_after_s, kind.clear_after_s)
        self._faults.weigh(sign, now, span_s)

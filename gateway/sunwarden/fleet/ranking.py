"""Which sites need a visit, and what to bring."""

from collections import defaultdict
from typing import Any

from sunwarden.analysis.advice import ADVICE
from sunwarden.fleet import batteries, losses, visits
from sunwarden.fleet.archive import whole_event
from sunwarden.fleet.causes import SILENT
from sunwarden.fleet.database import Database
from sunwarden.fleet.store import Store, as_record
from sunwarden.records import Record, format_time

URGENCIES = ("critical", "warning", "silent", "minor", "ok")
WORTH_A_TRIP = ("critical", "warning")
BATTERY_RISKS = {
    "blackout": "high",
    "battery_failed": "high",
    "battery_deep_discharge": "high",
    "battery_overvoltage": "high",
    "no_output": "medium",
    "battery_never_full": "medium",
    "battery_capacity_loss": "medium",
}
_RISK_ORDER = ("high", "medium", "low")
_LACKS = {
    "missing_records": "{:,} still to come",
    "lost_records": "{:,} lost",
    "lost_uncounted": "an unknown number lost",
}
_EVENT_FIELDS = ("code", "subject", "severity", "time", "message", "advice")
_LARGEST_AMOUNT = 1e12
SILENT_ADVICE = (
    "Ask the household whether the lights work. If they do, it is the link or the gateway, and "
    "its records will arrive when it returns. If not, bring a charger and a multimeter."
)
DARK_ADVICE = (
    "Its battery was nearly flat when it fell silent, so the home is probably without power. Ask "
    "the household to switch everything off, and bring a charger and a multimeter."
)


def rank(
    store: Store, now: float, silent_after_s: float, site: str | None = None, retired: bool = False
) -> list[Record]:
    """One summary a site, most urgent first; or of that `site` alone. Those that are retired are
    left out unless asked for."""
    return Survey(store.db, now, silent_after_s, site).ranked(retired)


class Survey:
    """One reading of the store, for every site or `only` one."""

    def __init__(
        self, db: Database, now: float, silent_after_s: float, only: str | None = None
    ) -> None:
        self._now, self._silent_after_s = now, silent_after_s
        # By site, with their times: the newest sample, and the newest event of each fault.
        self._samples: dict[str, tuple[float, Record]] = {}
        self.events: dict[str, list[tuple[float, Record]]] = defaultdict(list)
        query = "SELECT site, subject, stream, time, record FROM latest WHERE {site}"
        for site, subject, stream, time, stored in db.of_site(only, query):
            # A fork's seqs say nothing of the order of the history that it left.
            record = as_record(stored) | {"stream": stream}
            if subject:
                self.events[site].append((time, record))
            else:
                self._samples[site] = time, record
        self.visits = visits.load(db, only)
        self._rejects = dict(db.execute("SELECT site, count FROM reject_counts"))
        self._losses, self._twins = losses.count(db, only), _twins(db)
        self._days = batteries.recent_days(db, now, only)
        self._sites = db.of_site(only, "SELECT site, online, heard FROM sites WHERE {site}")

    def ranked(self, retired: bool = False) -> list[Record]:
        rows = (row for row in self._sites if retired or not self.visits[row[0]].retired)
        return sorted((self._summary(*row) for row in rows), key=_order)

    def _summary(self, name: str, online: int | None, heard: float) -> Record:
        log, lacks = self.visits[name], self._losses.get(name, losses.Losses())
        sample_time, sample = self._samples.get(name, (heard, {}))
        if sample.get("clock") != "unsynced":
            heard = min(heard, sample_time)
        faults = _active(sample_time, sample, self.events[name]) + self._twins.get(name, [])
        battery = batteries.figures(sample, sample_time, self._days.get(name, ()))
        note = log.last_note
        summary = battery | {
            "battery_voltage_v": sample.get("battery_voltage_v"),
            "sampled": sample.get("time"),
            "last_heard": format_time(round(heard)) if heard > 0 else None,
            "silent": self._now - heard > self._silent_after_s,
            "online": None if online is None else bool(online),
            "by_hand": (log.imported and online is None) or None,
            "complete": self._losses.get(name) == losses.Losses() and name not in self._twins,
            "missing_records": lacks.missing or None,
            "lost_records": lacks.lost or None,
            "lost_uncounted": lacks.uncounted or None,
            "rejected": self._rejects.get(name),
            "retired": log.retired or None,
            "note": note and {"time": format_time(round(note.time)), "text": note.note},
            "faults": faults,
        }
        return _known({"site": name} | _judge(summary, log) | summary)


def troubles_of(site: Record) -> list[Record]:
    """The faults of a summary that `rank` has made, with its silence as one more."""
    return [*site["faults"], *([site["silence"]] if "silence" in site else [])]


def open_troubles(site: Record) -> list[Record]:
    """Those that call for a visit: serious, and not acknowledged."""
    return [f for f in troubles_of(site) if "acknowledged" not in f and f["severity"] != "info"]


def lacks_in_words(site: Record) -> str | None:
    """Of a summary that `rank` has made."""
    return ", ".join(text.format(site[key]) for key, text in _LACKS.items() if key in site) or None


def _judge(site: Record, log: visits.Visits) -> Record:
    """Marks and sorts the site's faults, and says what they come to."""
    faults = site["faults"]
    flat = batteries.was_flat(site, faults)
    # A site with no link is expected to say nothing.
    silence = _silence(site["last_heard"], flat) if site["silent"] and not site["by_hand"] else {}
    dark = silence.get("dark")
    for fault in filter(None, (*faults, silence)):
        if entry := log.acknowledgement(fault):
            fault["acknowledged"] = format_time(round(entry.time))
    faults.sort(key=_fault_order)
    worst = faults[0] if faults else {}
    urgency = min(_urgency(worst), _urgency(silence), key=URGENCIES.index)
    advice = SILENT_ADVICE if urgency == "silent" else worst.get("advice")
    lost = [fault["lost_wh_per_day"] for fault in faults if "lost_wh_per_day" in fault]
    risks = [BATTERY_RISKS.get(fault["code"], "low") for fault in faults]
    if flat:
        risks.append("high" if dark else "medium")
    if site["battery_voltage_v"] is not None and not site["silent"]:
        risks.append("low")
    return {
        "urgency": urgency,
        "fault": worst.get("code"),
        "advice": DARK_ADVICE if dark else advice,
        "lost_wh_per_day": max(lost, default=None),
        "battery_risk": min(risks, key=_RISK_ORDER.index, default=None),
        "probably_dark": dark or None,
        "silence": silence or None,
    }


def _silence(since: str | None, dark: bool) -> Record:
    severity, advice = ("critical", DARK_ADVICE) if dark else ("warning", SILENT_ADVICE)
    fault = {"code": SILENT, "severity": severity, "dark": dark, "since": since, "advice": advice}
    return _known(fault)


def _known(record: Record) -> Record:
    return {key: value for key, value in record.items() if value is not None}


def _active(sample_time: float, sample: Record, events: list[tuple[float, Record]]) -> list[Record]:
    """By the events; but a newer sample's list of codes outranks an event that may be stale."""
    listed, settled, faults = sample.get("faults"), set(), []
    for time, event in events:
        same_stream = event["stream"] == sample.get("stream")
        newer = event["seq"] > sample["seq"] if same_stream else time > sample_time
        if newer:
            settled.add(event["code"])
        believed = newer or listed is None or event["code"] in listed
        if believed and event["state"] == "raised":
            settled.add(event["code"])
            fault = {name: event[name] for name in _EVENT_FIELDS if name in event}
            fault["since"] = whole_event(event)["since"]
            faults.append(fault | _from_evidence(event.get("evidence", {})))
    for code in sorted(set(listed or ()) - settled):
        severity, advice = ADVICE.get(code, ("warning", ""))
        faults.append({"code": code, "severity": severity, "advice": advice})
    return faults


def _twins(db: Database) -> dict[str, list[Record]]:
    """The fault `site_id_shared`. It stands until the site is heard alone."""
    query = "SELECT site, since FROM twins JOIN sites USING (site) WHERE heard <= until"
    severity, advice = ADVICE["site_id_shared"]
    fault = {"code": "site_id_shared", "severity": severity, "advice": advice}
    fault["message"] = "Records from two journals are arriving by turns."
    rows = db.execute(query) if db.has_table("twins") else []
    return {site: [fault | {"since": format_time(round(since))}] for site, since in rows}


def _from_evidence(evidence: Record) -> Record:
    amounts = ("lost_wh_per_day", "loss_pct", "occurrences")
    found = {name: evidence[name] for name in amounts if _is_amount(evidence.get(name))}
    words = ("candidates", "cause")
    return found | {name: evidence[name] for name in words if isinstance(evidence.get(name), str)}


def _is_amount(value: object) -> bool:
    return isinstance(value, int | float) and 0 <= value < _LARGEST_AMOUNT


def _urgency(fault: Record) -> str:
    if not fault:
        return "ok"
    severity: str = fault["severity"]
    # A failed sensor does not darken the home, so it can wait for the next visit.
    can_wait = fault["code"] == "sensor_fault" and severity != "critical"
    if can_wait or severity == "info" or "acknowledged" in fault:
        return "minor"
    return "silent" if fault["code"] == SILENT and severity == "warning" else severity


def _fault_order(fault: Record) -> tuple[int, bool, float]:
    lost = fault.get("lost_wh_per_day", 0)
    return URGENCIES.index(_urgency(fault)), "acknowledged" in fault, -lost


def _order(site: Record) -> tuple[Any, ...]:
    return (
        URGENCIES.index(site["urgency"]),
        all("acknowledged" in fault for fault in troubles_of(site)),
        "probably_dark" not in site,
        _RISK_ORDER.index(site.get("battery_risk", "low")),
        -site.get("lost_wh_per_day", 0),
        site.get("last_heard", "") if site["silent"] else "~",  # That sorts after any time.
        site["site"],
    )

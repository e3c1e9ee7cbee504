"""The score card's diagnosis on measured logs and on untidy homes, by the scorers in ../shared."""

import importlib
import sys
import warnings
from pathlib import Path

import pandas as pd

from sunwarden.records import CODES
from tests import datasets
from tests.datasets import of_kind

SHARED = Path(__file__).resolve().parents[3] / "shared"
PRODUCT = str(Path(sys.executable).with_name("sunwarden"))
# Kept out of sight while the diagnosis is worked on. Move on to others once they have been studied.
SEEDS = range(1000, 1016)
HEALTHY_DAYS = 120
BATTERY_CODES = {code for code in CODES if code.startswith("battery")} | {"blackout"}
ONSETS = ("2018-05-25", "2018-09-15", "2019-04-05")
KITS = {
    "reference": "Reference build",
    "bare": "Array voltage and current, battery voltage",
    "basic": "Those, RMS and a module thermometer",
    "full": "Reference build and a pyranometer",
}


def scorer(name):
    sys.dont_write_bytecode = True
    if str(SHARED / "field") not in sys.path:
        sys.path.append(str(SHARED / "field"))
    return importlib.import_module(name)


def untidy_homes():
    """The rows of two tables: by set of sensors, and by fault."""
    score, homes = scorer("score"), scorer("homes")
    homes.KITS["reference"] = tuple(name for name in homes.KITS["full"] if name != "poa_w_m2")
    faults = list(homes.FAULTS)
    drawn = [homes.draw(seed) for seed in SEEDS]
    rows = score.score(PRODUCT, drawn, tuple(KITS), faults, HEALTHY_DAYS)
    by_kit = []
    for kit, words in KITS.items():
        part = rows[rows.kit == kit]
        summary, healthy = (
            score.summary(part[part.fault != "worn_battery"]),
            part[part.fault == "healthy"],
        )
        shares = (f"{summary[f'{name}_pct']:.0f}%" for name in ("noticed", "named", "misnamed"))
        alarms = f"{sum(map(len, healthy['false']))} in {healthy.days.sum() / 365:.1f}"
        by_kit.append((words, *shares, alarms))
    by_fault = [
        (fault, *(_named(rows[(rows.kit == kit) & (rows.fault == fault)]) for kit in KITS))
        for fault in faults
    ]
    return by_kit, by_fault


def _named(cases):
    days = cases.days_to_name[cases.named]
    return f"{len(days)} of {len(cases)}" + (f", {days.median():.1f} d" if len(days) else "")


def injected():
    """How many faults put into a measured log were noticed and named, of how many."""
    folder = SHARED / "data" / "studer_huts"
    log = pd.read_csv(folder / "valley_roof.csv.gz", parse_dates=["time"])
    site, inject = (folder / "valley_roof.toml").read_text(), scorer("inject")
    with warnings.catch_warnings(action="ignore"):
        rows = [row for onset in ONSETS for row in inject.trials(PRODUCT, log, site, onset)]
    return sum(row["noticed"] for row in rows), sum(row["named"] for row in rows), len(rows)


def measured_alarms():
    """All that is raised on each measured log, but for the battery."""
    for name in datasets.MEASURED:
        events = of_kind(datasets.measured(SHARED / "data", name), "event")
        raised = [e for e in events if e["state"] == "raised" and e["code"] not in BATTERY_CODES]
        firsts = {}
        for event in raised:
            firsts.setdefault((event["code"], event["since"]), event)
        yield name, ", ".join(map(_describe, firsts.values())) or "none"


def _describe(event):
    remarks = ["snow"] * ("snow" in event["message"]) + ["info"] * (event["severity"] == "info")
    return f"`{event['code']}` {event['time'][:10]}" + "".join(f" ({x})" for x in remarks)

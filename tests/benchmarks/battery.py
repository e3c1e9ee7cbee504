"""The score card's battery: against the monitors of two measured banks."""

import pandas as pd

from tests import datasets
from tests.benchmarks.field import SHARED
from tests.datasets import of_kind

BANKS = ("bank_600ah", "bank_1900ah")
KITS = {
    "Voltage and current": ("battery_voltage_v", "battery_current_a", "battery_temp_c"),
    "Voltage alone": ("battery_voltage_v",),
}
ROW_H = 5 / 60


def measured_banks():
    """The rows of two tables: the state of charge, and the capacity."""
    charges, capacities = [], []
    for name in BANKS:
        for words, channels in KITS.items():
            rows, records = datasets.bank(SHARED / "data", name, channels)
            log, samples = pd.DataFrame(rows), pd.DataFrame(of_kind(records, "sample"))
            miss = (samples.battery_soc_estimate_pct - log.monitor_soc_pct).abs().dropna()
            stated = samples.battery_soc_estimate_error_pct.dropna()
            shares = (f"{100 * x:.0f}%" for x in ((miss <= stated).mean(), len(miss) / len(log)))
            charges.append((name, words, f"{miss.mean():.1f}", f"{stated.mean():.0f}", *shares))
            if "battery_current_a" in channels:
                capacities.append((name, *_capacity(log, records)))
    return charges, capacities


def _capacity(log, records):
    """Two measures of what it delivered: with no charging between, and less what came back."""
    amps, net_ah = log.battery_current_a, (log.battery_current_a * ROW_H).cumsum()
    unbroken_ah = -(amps.clip(upper=0) * ROW_H).groupby((amps > 0).cumsum()).sum().min()
    held = pd.DataFrame(of_kind(records, "day")).battery_capacity_ah
    worn = [e for e in of_kind(records, "event") if e["code"] == "battery_capacity_loss"]
    amounts = held.min(), held.median(), unbroken_ah, (net_ah.cummax() - net_ah).max()
    return (*(f"{ah:.0f}" for ah in amounts), len(worn))

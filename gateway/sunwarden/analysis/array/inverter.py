"""An inverter that makes too little of what the array gives it."""

from sunwarden.analysis.advice import cost, finding
from sunwarden.analysis.measure.moment import Moment
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S

# Shares of the modelled AC power: below the first is a fault, and above the second it is over.
LOW, WELL = 0.9, 0.94
# Below this share of its rating, an inverter's own consumption rules its output.
LEAST_LOAD = 0.1


def watch(system: System, now: Moment, usual_wh: float | None) -> Sign | None:
    measured, expected = now.channels.get("ac_power_w"), now.expected_ac_w
    if system.inverter is None or measured is None or expected is None:
        return None
    if expected < LEAST_LOAD * min(system.inverter.paco_w, system.rated_w):
        return None
    ratio = measured / expected
    if LOW <= ratio <= WELL:
        return None
    found = None
    if ratio < LOW:
        found = finding(
            "inverter_low_output",
            f"The inverter gives {ratio:.0%} of the AC power that its DC input should make.",
            ac_power_w=measured,
            expected_ac_power_w=expected,
            **cost(1 - ratio, usual_wh, system.rated_w),
        )
    return Sign("inverter_low_output", found, HOUR_S, HOUR_S, followed=True)

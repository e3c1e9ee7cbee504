"""What each fault means for the person who must travel to it."""

from sunwarden.sdk import Finding, Severity

ADVICE: dict[str, tuple[Severity, str]] = {
    "no_output": (
        "critical",
        "Check the array's fuse, switch and connectors, then the controller, and that the modules "
        "are there and uncovered. Bring a multimeter, fuses and connectors.",
    ),
    "string_open": (
        "warning",
        "Measure each string's current to find the dead one, then check its fuse and connectors. "
        "Bring a clamp meter, fuses and connectors.",
    ),
    "modules_shorted": (
        "warning",
        "Measure each module's open-circuit voltage, and test the bypass diodes of the low one. "
        "Bring a multimeter, bypass diodes and, if you can, a module.",
    ),
    "high_resistance": (
        "warning",
        "Look for a loose, corroded or hot joint between the modules and the controller; it can "
        "start a fire. Bring a screwdriver, a crimping tool, connectors and cable.",
    ),
    "shading": (
        "warning",
        "Ask the household what casts a shadow at that time. Trim or move it, or move the "
        "modules. Bring a saw.",
    ),
    "low_output": (
        "warning",
        "Ask the household to clear the modules of dirt, snow or anything on them. If that does "
        "not help, bring a clamp meter and inspect the modules and wiring.",
    ),
    "tracker_off_mpp": (
        "warning",
        "Restart the charge controller and check its settings and cooling. Bring a spare.",
    ),
    "inverter_low_output": (
        "warning",
        "Read the inverter's error display, and check its cooling and its AC connection.",
    ),
    "battery_deep_discharge": (
        "critical",
        "Ask the household to switch loads off until the battery is full. Check the controller's "
        "low-voltage disconnect, and look for loads wired straight to the battery.",
    ),
    "battery_overvoltage": (
        "critical",
        "Have the array disconnected and the room aired. Check the controller's battery type "
        "and the battery's terminals. Bring a spare controller.",
    ),
    "battery_never_full": (
        "warning",
        "The home uses more than the array gives, which wears the battery out. Ask for less use "
        "until it is full, or add a module.",
    ),
    "battery_capacity_loss": (
        "warning",
        "Check its terminals, each block's voltage, and the electrolyte if it can be topped up. "
        "If they are sound, plan a new battery.",
    ),
    "battery_failed": (
        "critical",
        "Ask the household whether the lights work: if so, it is only the wire that senses the "
        "battery. If not, check its fuse and terminals. Bring fuses, a multimeter and a battery.",
    ),
    "blackout": (
        "critical",
        "Ask the household to use less until the battery has been full. If this keeps happening, "
        "the site's other faults say why.",
    ),
    "sensor_fault": (
        "warning",
        "The solar system itself may be fine. On the next visit check this sensor's wiring and "
        "mounting, run `sunwarden check`, and bring a spare.",
    ),
    "plugin_fault": ("info", "Run `sunwarden plugins`, then reinstall or remove the plugin."),
    "journal_full": (
        "warning",
        "Restore the link, free space on the card, or raise max_mb under [storage].",
    ),
    "journal_corrupt": ("warning", "The SD card may be failing: bring a new one."),
    "journal_unwritable": (
        "warning",
        "Bring a new SD card. Until then, whatever has not been sent is lost at each power cut.",
    ),
    "journal_moved": (
        "info",
        "Nothing, if a part was replaced. If this card is a copy, give it a site id of its own.",
    ),
    "site_id_shared": (
        "warning",
        "Two gateways are using this site id, so its figures mix two homes. Give one of them "
        "another id under [site], and restart it.",
    ),
}
# By the cause of `battery_never_full`.
UNFILLED_ADVICE = {
    "charger_limit": "More modules would not help. Raise the charger's current limit if it is "
    "only a setting; if not, bring a larger charger. Until then, ask for less use.",
    "array_fault": "Mend the array's fault first. Until then, ask the household to use less.",
    "more_use": "Ask the household what has been added, and to use less until the battery is "
    "full. If the new use is to stay, add a module.",
    "weather": "Ask the household to use less until the sun returns, and to clear the modules of "
    "snow or dirt. If every dull season is like this, add a module.",
    "unknown": "Ask the household to use less until the battery is full. On the next visit, "
    "check the array, and the controller's charging voltages and limit of current.",
}
SNOW_ADVICE = "Ask the household to brush the snow off, if that is safe, or wait for a thaw."


def finding(code: str, message: str, /, **evidence: float | str | None) -> Finding:
    severity, advice = ADVICE[code]
    known = {name: value for name, value in evidence.items() if value is not None}
    return Finding(message, advice, severity, known)


def cost(lost_share: float, usual_wh: float | None, rated_w: float) -> dict[str, float]:
    """What losing this share of the array costs. Until a day is known, four hours of full sun."""
    share = min(1.0, max(0.0, lost_share))
    return {
        "loss_pct": round(100 * share),
        "lost_wh_per_day": round(share * (usual_wh or 4 * rated_w)),
    }

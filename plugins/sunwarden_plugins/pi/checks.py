"""Faults of the gateway itself, judged from the channels of the `pi` sensor."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Literal

from sunwarden.sdk import Check, Finding
from sunwarden_plugins.pi.sensor import TEMPERATURE, UNDERVOLTAGE

# Raspberry Pi's documentation: the firmware slows the cores from 80 °C; the limit is 85 °C.
THROTTLING_C = 80.0
LIMIT_C = 85.0
COOLED_C = 75.0
QUIET = timedelta(hours=1)


class Undervoltage(Check):
    """The Pi's 5 V supply has dipped."""

    code = "gateway_undervoltage"
    # One dip can spoil a write to the card, and dips that recur are one fault. The gateway's own
    # delay would let the many good samples between them clear it, so the quiet is timed here.
    raise_after_s = 0.0
    clear_after_s = 0.0
    _quiet_since: datetime | None = None

    def judge(self, sample: Mapping[str, Any]) -> Finding | Literal[False] | None:
        dipped = sample.get(UNDERVOLTAGE)
        if dipped is None:
            return None
        now = datetime.fromisoformat(sample["time"])
        if not dipped:
            self._quiet_since = min(now, self._quiet_since or now)  # The clock may step back.
            return False if now - self._quiet_since >= QUIET else None
        self._quiet_since = now
        battery_v = sample.get("battery_voltage_v")
        return Finding(
            "The gateway's 5 V supply dipped too low, which can corrupt its memory card.",
            "Check the 5 V converter and its connections, and use a short, thick power cable.",
            evidence={} if battery_v is None else {"battery_voltage_v": battery_v},
        )


class Overheating(Check):
    """The Pi is hot enough to slow itself down."""

    code = "gateway_overheating"
    clear_after_s = 1800.0

    def judge(self, sample: Mapping[str, Any]) -> Finding | Literal[False] | None:
        celsius = sample.get(TEMPERATURE)
        if celsius is None:
            return None
        if celsius < THROTTLING_C:
            return False if celsius < COOLED_C else None
        return Finding(
            f"The gateway's processor is at {celsius:.0f} °C and is slowing itself down.",
            "Shade and ventilate its box, and move it away from the controller and the inverter.",
            "critical" if celsius >= LIMIT_C else "warning",
            {TEMPERATURE: celsius},
        )

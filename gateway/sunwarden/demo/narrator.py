"""What the demo's subscriber says of the records that it receives."""

from collections.abc import Callable
from dataclasses import dataclass
from textwrap import fill

from sunwarden.records import Record
from sunwarden.records.times import local_time

# The width of the text, and of the time and topic before it.
WIDTH, MARGIN = 100, 21
WATTS_A_MARK, BAR_WIDTH = 8, 20
# On a day that is shown closely, the samples of these times are shown.
SHOWN_HOURS = ("07:00", "09:00", "11:00", "13:00", "15:00", "17:00")


@dataclass
class Voice:
    _say: Callable[[str], None]

    def aside(self, text: str) -> None:
        self._say("\n" + fill(f"--- {text} ---", WIDTH, subsequent_indent="    "))


@dataclass
class Narrator(Voice):
    """Every event and day, and some samples of the days in `_close_dates`."""

    _timezone: str
    _close_dates: set[str]

    def tell(self, record: Record) -> None:
        date, clock = local_time(record["time"], self._timezone).split()
        if record["kind"] == "day":
            self.line(record["date"][5:], "day", _day(record))
        elif record["kind"] == "event":
            self.line(f"{date[5:]} {clock}", "event", *_event(record))
        elif date in self._close_dates and clock in SHOWN_HOURS:
            self.line(f"{date[5:]} {clock}", "sample", _sample(record))

    def line(self, when: str, topic: str, *paragraphs: str) -> None:
        lead, margin = f"{when:<13}{topic}".ljust(MARGIN), " " * MARGIN
        for text in paragraphs:
            self._say(fill(text, WIDTH, initial_indent=lead, subsequent_indent=margin))
            lead = margin


def _day(day: Record) -> str:
    words = f"{day.get('array_energy_wh', 0):4.0f} Wh from the array"
    if "curtailed_energy_wh" in day:
        words += f", {day['curtailed_energy_wh']:3.0f} Wh turned away"
    if "array_health_pct" not in day:
        return f"{words}, health not known yet"
    return f"{words}, health {day['array_health_pct']:.0f}% ± {day['array_health_error_pct']:.0f}"


def _event(event: Record) -> list[str]:
    head = f"{event['code']} {event['state']}"
    if event["state"] != "raised":
        return [f"{head}: {event['message'].partition('. ')[0]}."]
    lost = event["evidence"].get("lost_wh_per_day")
    cost = f" It costs about {lost} Wh a day." if lost else ""
    return [f"{head} ({event['severity']}): {event['message']}{cost}", f"Advice: {event['advice']}"]


def _sample(sample: Record) -> str:
    power = max(0.0, sample.get("array_power_w", 0.0))
    words = f"{'#' * round(power / WATTS_A_MARK):<{BAR_WIDTH}} {power:3.0f} W"
    if "clear_day_power_w" in sample:
        words += f" of a clear day's {sample['clear_day_power_w']:3.0f}"
    return f"{words}  {sample['battery_voltage_v']:.1f} V {sample.get('charge_stage', '')}"

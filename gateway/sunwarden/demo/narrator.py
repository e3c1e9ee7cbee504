"""What the demo's subscriber says of the records that it receives."""

from collections.abc import Callable
from textwrap import fill

from sunwarden.records import Record
from sunwarden.records.times import local_time

# The width of the text, and of the time and topic before it.
WIDTH, MARGIN = 100, 21
WATTS_A_MARK = 8
# Of a day that is shown closely, the hours whose first sample is.
SHOWN_HOURS = ("07:00", "09:00", "11:00", "13:00", "15:00", "17:00")


class Narrator:
    """Every event and day, and some samples of the days in `close_dates`."""

    def __init__(self, say: Callable[[str], None], timezone: str, close_dates: set[str]) -> None:
        self._say, self._timezone, self._close_dates = say, timezone, close_dates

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

    def aside(self, text: str) -> None:
        self._say("\n" + fill(f"--- {text} ---", WIDTH, subsequent_indent="    "))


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
    words = f"{'#' * round(power / WATTS_A_MARK):<20} {power:3.0f} W"
    if "clear_day_power_w" in sample:
        words += f" of a clear day's {sample['clear_day_power_w']:3.0f}"
    return f"{words}  {sample['battery_voltage_v']:.1f} V {sample.get('charge_stage', '')}"

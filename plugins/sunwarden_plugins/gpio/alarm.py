"""A lamp, buzzer or relay that follows the active faults."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Literal, get_args

from sunwarden.sdk import Context, Output, Problem, Record, Settings, Severity
from sunwarden_plugins.gpio.pin import PinNumber, bus_conflicts, claim

RANK = {severity: rank for rank, severity in enumerate(get_args(Severity))}


class AlarmSettings(Settings, frozen=True):
    pin: PinNumber
    active_low: bool = False
    on_when: Literal["fault", "healthy"] = "fault"
    min_severity: Severity = "warning"
    codes: tuple[str, ...] = ()


class Alarm(Output[AlarmSettings]):
    """A status LED or an alarm on a GPIO pin."""

    driver = "gpio_alarm"

    def __init__(self, settings: AlarmSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._held = ExitStack()
        # The severity of each active fault, by code and subject.
        self._raised: dict[tuple[str, str | None], Severity] = {}
        # The codes in the newest sample, and those among them whose event never arrived.
        self._listed: set[str] | None = None
        self._unannounced: set[str] = set()

    def check(self) -> Iterator[Problem]:
        return bus_conflicts(self.settings.pin)

    def open(self) -> None:
        self._pin = self._held.enter_context(
            claim(self.context.buses, self.settings.pin, "output", self.settings.active_low)
        )
        self._held.callback(self._pin.drive, False)

    def close(self) -> None:
        self._held.close()

    def write(self, record: Record) -> None:
        if record["kind"] == "event":
            self._take_event(record)
        elif record["kind"] == "sample":
            self._take_sample(set(record["faults"]))
        faulty = self._faulty()
        healthy = self._listed is not None and not faulty
        self._pin.drive(faulty if self.settings.on_when == "fault" else healthy)

    def _take_event(self, event: Record) -> None:
        fault = (event["code"], event.get("subject"))
        self._unannounced.discard(event["code"])
        if event["state"] == "raised":
            self._raised[fault] = event["severity"]
        else:
            self._raised.pop(fault, None)

    def _take_sample(self, codes: set[str]) -> None:
        """Make up for missed events. A new code gets one sample's time for its event to follow."""
        self._raised = {fault: level for fault, level in self._raised.items() if fault[0] in codes}
        announced = {code for code, _ in self._raised}
        self._unannounced = (codes & (self._listed or set())) - announced
        self._listed = codes

    def _faulty(self) -> bool:
        faults = [(code, severity) for (code, _), severity in self._raised.items()]
        faults += [(code, "warning") for code in self._unannounced]
        wanted, least = self.settings.codes, RANK[self.settings.min_severity]
        return any(
            RANK[severity] >= least and (not wanted or code in wanted) for code, severity in faults
        )

"""The newest value of each input. The listener's thread writes it, and a read takes it."""

import threading
import time
from collections.abc import Collection
from dataclasses import dataclass

from sunwarden.sdk import Clock, Readings
from sunwarden_plugins.mqtt.payload import NoField, NoValue, parse, value_of
from sunwarden_plugins.mqtt.settings import Input, MqttSettings

# ESPHome's words, and in lower case Tasmota's.
ONLINE = {b"online": True, b"offline": False}
LARGEST_BYTES = 32_768


@dataclass
class _Slot:
    source: Input
    max_age_s: float
    value: float | None = None
    heard_at: float | None = None
    # What was wrong with the last message, if anything.
    complaint: str = ""
    complained_at: float = 0.0
    # Whether the broker holds a good value. That proves the topic and the field, and no more.
    retained: bool = False


class Inbox:
    def __init__(self, settings: MqttSettings, clock: Clock) -> None:
        self._settings, self._clock = settings, clock
        self._slots = [_Slot(s, s.max_age_s or settings.max_age_s) for s in settings.input]
        self._opened_at = clock.monotonic()
        self._wait_s = settings.wait_s
        self._changed = threading.Condition()
        # "" while subscribed, and `None` until the first attempt has ended.
        self._trouble: str | None = None
        self._refused: Collection[str] = ()
        self._online: bool | None = None

    def subscribed(self, refused: Collection[str]) -> None:
        with self._changed:
            self._trouble, self._refused = "", refused
            self._changed.notify_all()

    def cut_off(self, trouble: str) -> None:
        with self._changed:
            self._trouble, self._online = trouble, None
            self._changed.notify_all()

    def take(self, topic: str, payload: bytes, *, retained: bool) -> None:
        """A retained message is one that the broker has held since an unknown time."""
        with self._changed:
            if topic == self._settings.availability_topic:
                self._take_availability(payload)
            if slots := [slot for slot in self._slots if slot.source.topic == topic]:
                content = parse(payload) if len(payload) <= LARGEST_BYTES else None
                for slot in slots:
                    self._take_value(slot, content, retained)
            self._changed.notify_all()

    def wait(self, connect_s: float, longest_s: float) -> None:
        """Wait until every input has been heard or cannot be, in real time as the nodes keep."""
        deadline = time.monotonic() + longest_s
        self._wait_s = min(self._wait_s, longest_s)
        with self._changed:
            self._changed.wait_for(lambda: self._trouble is not None, min(connect_s, longest_s))
            self._changed.wait_for(self._is_settled, min(self._wait_s, deadline - time.monotonic()))

    def look(self, *, first: bool) -> tuple[Readings, list[str]]:
        """The fresh values, and what is wrong."""
        readings, problems = {}, []
        with self._changed:
            now = self._clock.monotonic()
            for slot in self._slots:
                fresh = slot.heard_at is not None and now - slot.heard_at <= slot.max_age_s
                if fresh and slot.value is not None:
                    readings[slot.source.channel] = slot.value
                elif not slot.source.optional and (why := self._why_not(slot, now, first)):
                    problems.append(f"no {slot.source.channel}: {why}")
            shared = self._shared_problem(bool(problems))
            return readings, [shared] if shared else problems

    def _take_availability(self, payload: bytes) -> None:
        self._online = ONLINE.get(payload.strip().lower())
        if self._online is False:
            for slot in self._slots:
                slot.value = None

    def _take_value(self, slot: _Slot, content: object, retained: bool) -> None:
        try:
            if content is None:
                raise NoValue(f"gave more than {LARGEST_BYTES} bytes: check the topic")
            value = value_of(slot.source, content)
        except NoValue as error:
            slot.complaint = f"{slot.source.topic} {error}"
            slot.complained_at = self._clock.monotonic()
            if not retained and not isinstance(error, NoField):
                slot.value, slot.heard_at = None, self._clock.monotonic()
            return
        slot.complaint = ""
        if retained:
            slot.retained = True
        else:
            slot.value, slot.heard_at = value, self._clock.monotonic()
            # A node that speaks is there, whatever its last will said.
            self._online = self._online or None

    def _is_settled(self) -> bool:
        heard = (s.heard_at is not None or s.source.topic in self._refused for s in self._slots)
        hopeless = self._trouble != "" or self._online is False
        return hopeless or all(heard)

    def _shared_problem(self, missing: bool) -> str:
        settings = self._settings
        if self._trouble is None:
            return f"the broker at {settings.address} has not answered: check url and the network"
        if self._trouble:
            return self._trouble
        if self._refused:
            return (
                f"the broker refused the subscription to {', '.join(self._refused)}: "
                f"let {settings.username or 'anonymous clients'} read it in its access list"
            )
        if self._online is False and missing:
            return f"{settings.availability_topic} says offline: check the node's power and Wi-Fi"
        return ""

    def _why_not(self, slot: _Slot, now: float, first: bool) -> str:
        """Empty while a slow node may simply not have had its turn."""
        topic = slot.source.topic
        if self._online is False:
            return "the node is offline"
        silent_s = now - (self._opened_at if slot.heard_at is None else slot.heard_at)
        overdue = silent_s > slot.max_age_s
        current = slot.complaint and now - slot.complained_at <= slot.max_age_s
        if current and (first or overdue or slot.heard_at is not None):
            return slot.complaint
        if overdue:
            return (
                f"nothing heard on {topic} for {silent_s:.0f} s: check the node, the topic, "
                "the broker's access list, and that the node publishes within max_age_s"
            )
        # `sunwarden check` reads only once, and must not pass a topic that may be wrong.
        if not first or (slot.retained and self._online):
            return ""
        heard = "only a retained value, of unknown age," if slot.retained else "nothing heard"
        return (
            f"{heard} on {topic} in {self._wait_s:g} s: check the node, the topic and the "
            "broker's access list; for a slower node, raise wait_s and timeout_s"
        )

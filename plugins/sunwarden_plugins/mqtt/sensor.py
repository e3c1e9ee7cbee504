"""Some topics on one broker."""

import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sunwarden.sdk import Problem, Readings, Sensor, SensorError
from sunwarden_plugins.mqtt.inbox import Inbox
from sunwarden_plugins.mqtt.settings import MqttSettings

if TYPE_CHECKING:
    from sunwarden_plugins.mqtt.listener import Listener

# Just over the listener's own limit for one step, so that it is the one to say what failed.
CONNECT_S = 4.5
# A read stops waiting this long before the gateway would give it up.
SPARE_S = 0.5


class Mqtt(Sensor[MqttSettings]):
    """Channels from topics on a local MQTT broker, as ESPHome and Tasmota nodes publish them."""

    driver = "mqtt"
    check_remedy = (
        "Check url, the login and the topics; `mosquitto_sub -v -t '#'` shows what the node "
        "publishes. For a slow node, raise wait_s and timeout_s."
    )
    _listener: "Listener | None" = None
    _found_nothing = False

    def channels(self) -> list[str]:
        return [each.channel for each in self.settings.input]

    def check(self) -> Iterator[Problem]:
        wait_s, timeout_s = self.settings.wait_s, self.context.timeout_s
        if wait_s > self._longest_s:
            yield Problem(
                f"wait_s = {wait_s:g} is cut short by timeout_s = {timeout_s:g}",
                f"Set timeout_s = {wait_s + 5:g} in this sensor's table.",
                fatal=False,
            )

    @property
    def _longest_s(self) -> float:
        return max(self.context.timeout_s - SPARE_S, self.context.timeout_s / 2)

    def open(self) -> None:
        from sunwarden_plugins.mqtt.listener import Listener

        self._found_nothing = False
        if self._listener is None:
            self._first = True
            self._inbox = Inbox(self.settings, self.context.clock)
            self._listener = Listener(self.settings, self._inbox)
            self._stop = weakref.finalize(self, self._listener.stop)

    def read(self) -> Readings:
        assert self._listener is not None
        first, self._first = self._first, False
        if first:
            self._inbox.wait(CONNECT_S, self._longest_s)
        readings, problems = self._inbox.look(first=first)
        self._found_nothing = bool(problems) and not readings
        if problems or not readings:
            self._listener.test_connection()
        if problems:
            more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
            raise SensorError(problems[0] + more, readings)
        return readings

    def close(self) -> None:
        # The gateway closes a sensor whose read found nothing, until the next sample. Nodes
        # publish between samples, so that one close leaves the listener running.
        if self._found_nothing:
            self._found_nothing = False
        elif self._listener is not None:
            self._stop()
            self._listener = None

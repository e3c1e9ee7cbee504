"""A thread that stays subscribed. It sleeps until a message comes or a keep-alive is due."""

import socket
import threading
import time
from contextlib import closing, suppress

from sunwarden_plugins.mqtt.inbox import Inbox
from sunwarden_plugins.mqtt.link import ANSWER_S, KEEP_ALIVE_S, Link, explain
from sunwarden_plugins.mqtt.settings import MqttSettings

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.5, 60.0
PING_EVERY_S = KEEP_ALIVE_S / 2


class Listener:
    def __init__(self, settings: MqttSettings, inbox: Inbox) -> None:
        self._settings, self._inbox = settings, inbox
        self._stopped = threading.Event()
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="mqtt sensor", daemon=True)
        self._thread.start()

    def test_connection(self) -> None:
        """A broker that has lost power looks just like a quiet one, until it is asked."""
        with suppress(OSError):
            self._ringer.send(b"!")

    def stop(self) -> None:
        self._stopped.set()
        self._ringer.close()

    def _run(self) -> None:
        pause_s = FIRST_PAUSE_S
        with self._bell:
            while not self._stopped.is_set():
                started = time.monotonic()
                try:
                    with closing(Link(self._settings, self._inbox, self._bell)) as link:
                        self._listen(link)
                except Exception as error:
                    self._inbox.cut_off(explain(self._settings, error))
                if time.monotonic() - started > LONGEST_PAUSE_S:
                    pause_s = FIRST_PAUSE_S
                self._stopped.wait(pause_s)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _listen(self, link: Link) -> None:
        asked_at = time.monotonic()
        while not self._stopped.is_set():
            patience_s = ANSWER_S if link.awaits_answer else PING_EVERY_S
            rang = link.wait(asked_at + patience_s - time.monotonic())
            now = time.monotonic()
            if link.awaits_answer and now - asked_at >= ANSWER_S:
                raise TimeoutError
            if not link.awaits_answer and (rang or now - asked_at >= PING_EVERY_S):
                link.ask()
                asked_at = now

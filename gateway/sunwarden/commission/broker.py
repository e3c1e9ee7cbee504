"""Trying on a broker all that the daemon will do, without disturbing the daemon or a subscriber.

So the trial has a client id of its own. Its will goes to the topic `check`, as does every payload
that is not empty.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from sunwarden.commission.outcome import Outcome
from sunwarden.config import Mqtt
from sunwarden.errors import InputError
from sunwarden.journal import Reader
from sunwarden.uplink import notes
from sunwarden.uplink.connection import Connection, Dialler, LinkError
from sunwarden.uplink.flight import SLOWEST_BYTES_PER_S
from sunwarden.uplink.homeassistant import node_id
from sunwarden.uplink.messages import Refusal
from sunwarden.uplink.notes import Note
from sunwarden.uplink.protocol import BAD_PASSWORD, NOT_AUTHORISED, TOO_FAST, Answer
from sunwarden.uplink.uplink import options_of

# How long to wait for an acknowledgement, and for a message to come back.
ANSWER_S, ECHO_S = 10.0, 2.0
POLL_S = 0.2
# A sample with a few sensors more than the reference build, and an hour of them as a batch.
RECORD_BYTES, BATCH_BYTES = 1000, 3000
# A hang-up may be the link's doing, or the daemon's if the broker allows a site one connection.
ATTEMPTS = 3
TRIED = "cmd", "about", "discovery"


class _Caller:
    """Dials again whenever the broker has hung up."""

    def __init__(self, settings: Mqtt, dialler: Dialler, site: str) -> None:
        self.topic, self._dialler = notes.topic_of("check", settings, site), dialler
        self._options = options_of(settings, site)._replace(
            client_id=f"{settings.client_id or site}-check", will=(self.topic, b"")
        )
        self.link, self._is_up = dialler.dial(self._options), True

    def refusal(self, act: Callable[[Connection], int]) -> Refusal | None:
        """Why the broker refuses it, if it does."""
        why = Refusal(NOT_AUTHORISED, "no answer")
        for _ in range(ATTEMPTS):
            if not self._is_up:
                self.link, self._is_up = self._dialler.dial(self._options), True
            try:
                answer = self._answer(act(self.link))
            except LinkError as error:
                self.link.abandon()
                reason = str(error) if error.code else "it hangs up"
                why = Refusal(error.code or NOT_AUTHORISED, reason)
                self._is_up = False
                continue
            if answer is None:
                return why
            why = Refusal(answer.code, answer.reason)
            if answer.code not in TOO_FAST:
                return why if answer.is_failure else None
            time.sleep(1)
        return why

    def publish(self, topic: str, *, retain: bool = False, size: int = 0) -> Refusal | None:
        return self.refusal(lambda link: link.publish(topic, b" " * size, retain=retain))

    def subscribe(self, topic: str) -> Refusal | None:
        return self.refusal(lambda link: link.subscribe([topic], qos=0))

    def echo(self, size: int) -> str | None:
        """The topic on which a message of that size comes back, if it does."""

        def echoed() -> str | None:
            mine = (m for m in self.link.messages if m.topic.endswith("/check"))
            return next((m.topic for m in mine if len(m.payload) == size), None)

        if self.subscribe(self.topic) is None and self.publish(self.topic, size=size) is None:
            with suppress(LinkError):
                self._wait_for(echoed, ECHO_S + size / SLOWEST_BYTES_PER_S)
        return echoed()

    def _answer(self, mid: int) -> Answer | None:
        def found() -> Answer | None:
            return next((ack for ack in self.link.acks if ack.mid == mid), None)

        self._wait_for(found, ANSWER_S)
        return found()

    def _wait_for(self, found: Callable[[], object], limit_s: float) -> None:
        deadline = time.monotonic() + limit_s
        while found() is None and time.monotonic() < deadline:
            self.link.wait(POLL_S)


def try_broker(settings: Mqtt, dialler: Dialler, site: str, directory: Path) -> Iterator[Outcome]:
    try:
        caller = _Caller(settings, dialler, site)
        try:
            found = list(_try_all(caller, settings, site))
        finally:
            caller.link.close()
        found += notes.of_terms(caller.link, dialler.conceded)
    except LinkError as error:
        yield Outcome("broker", "problem", f"{settings.address}: {error}", _remedy(error, settings))
        return
    found += notes.of_unseen_discovery(caller.link, settings, site)
    if not settings.tls and settings.host not in ("localhost", "127.0.0.1", "::1"):
        found.append(Note("clear", "it works, unencrypted", "Use an mqtts:// or wss:// url."))
    # Where the daemon and the trial have a note of the same code, the trial's stands.
    found = list({note.code: note for note in (*_daemons_notes(directory), *found)}.values())
    if not found:
        version = "5" if caller.link.v5 else "3.1.1"
        message = f"{settings.address}, MQTT {version}: will, retain, subscription and a message"
        caveat = "A record cannot be tried without sending one: `sunwarden status` shows a refusal."
        yield Outcome("broker", "ok", message, caveat)
    for note in found:
        message = f"{settings.address}: {note.message}"
        yield Outcome("broker", "problem" if note.problem else "warning", message, note.remedy)


def _try_all(caller: _Caller, settings: Mqtt, site: str) -> Iterator[Note]:
    if check_refused := caller.publish(caller.topic):
        yield notes.refused("check", settings, site, check_refused)
    elif caller.publish(caller.topic, retain=True):
        yield notes.NO_RETAIN
    if why := caller.subscribe(notes.topic_of("cmd", settings, site)):
        yield notes.refused("cmd", settings, site, why)
    if why := caller.publish(notes.topic_of("about", settings, site)):
        yield notes.refused("about", settings, site, why)
    discovery = f"{settings.home_assistant_prefix}/sensor/{node_id(site)}/check/config"
    if settings.home_assistant and (why := caller.publish(discovery)):
        yield notes.refused("discovery", settings, site, why)
    if not check_refused:
        yield from _judge_echo(caller, settings)


def _judge_echo(caller: _Caller, settings: Mqtt) -> Iterator[Note]:
    echoed = caller.echo(0)
    tells_refusals = caller.link.v5 and caller.link.terms.most_qos
    size = BATCH_BYTES if settings.batch_s else RECORD_BYTES
    if not caller.link.fits(caller.topic, bytes(size)) or caller.publish(caller.topic, size=size):
        yield notes.of_size(size)
    elif echoed and not tells_refusals and not caller.echo(size):
        # It acknowledged the message and dropped it, so records would count as sent, and be lost.
        yield notes.of_size(size)._replace(problem=True)
    if echoed is None and not tells_refusals:
        yield Note(
            "unseen",
            "it cannot be known whether messages are let through: this broker would not say no, "
            "and the test message did not come back",
            f"See that records arrive, or let this user read {caller.topic} in the broker's ACL.",
        )
    elif echoed and echoed != caller.topic:
        dotted = "id under [site] and of prefix" if "." in settings.prefix else "id under [site]"
        message = f"the broker delivers {caller.topic} as {echoed}, where subscribers will miss it"
        remedy = f"`sunwarden collect` copes. For others, leave the dot out of {dotted}."
        yield Note("renamed", message, remedy)


def _daemons_notes(directory: Path) -> Iterator[Note]:
    """A running daemon knows what only real traffic shows."""
    with suppress(InputError), Reader.open(directory) as reader:
        if reader.daemon_is_running():
            link = msgspec.json.decode(reader.state().get("link", b"{}"))
            for note in (Note(**each) for each in link.get("notes", ())):
                # Where the broker still refuses it, the note from the trial replaces this one.
                if note.code.removesuffix("_refused") in TRIED and "ACL" in note.remedy:
                    remedy = "It is allowed now. Restart sunwarden, or wait until it tries again."
                    note = note._replace(remedy=remedy, problem=False)
                yield note
            for why, count in reader.refusals().items():
                remedy = "Mend the broker's ACL or size limit. They are kept, and offered again."
                yield Note(why, f"{count:,} records are held back: {why}", remedy, problem=True)


def _remedy(error: LinkError, settings: Mqtt) -> str:
    if error.code in (BAD_PASSWORD, NOT_AUTHORISED):
        return "Check the username and password under [mqtt]."
    if "WebSocket" in str(error):
        return "Mend url under [mqtt]. The usual path is /mqtt."
    if error.closed or any(sign in str(error) for sign in ("reset", "TLS failed")):
        if settings.port == 443 and not settings.websocket_path:
            return "Port 443 needs a wss:// url, or else the broker's alpn under [mqtt]."
        return (
            "Check the port: mqtts:// needs one with TLS (8883), and mqtt:// one without (1883). "
            "Failing that, lower keepalive_s, or leave any dot out of the site's id."
        )
    return (
        "Check the url under [mqtt] and the network; for a private CA, set ca_file. "
        "Where only port 443 is open, use a wss:// url, or set alpn."
    )

"""Finding a way to connect that the broker will take.

MQTT 5 says why it refuses, mostly. Under 3.1.1 a broker just hangs up, and only trial can tell.
"""

import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf

from sunwarden.config import Broker
from sunwarden.pv.units import HOUR_S
from sunwarden.uplink.hangups import PATTERN
from sunwarden.uplink.link import CONNECT_S, NO_ANSWER, SILENT, Connection
from sunwarden.uplink.protocol import (
    BAD_CLIENT_ID,
    BAD_PASSWORD,
    NO_QOS,
    NO_RETAIN,
    NOT_NOW,
    UNSUPPORTED_VERSION,
    LinkError,
    Options,
)
from sunwarden.uplink.transport import Route

# Release 0.1 defined all four here.
__all__ = ["Connection", "Dialler", "LinkError", "Options"]

SAFE_KEEPALIVE_S = 60
# How long to wait for an answer to MQTT 5, from a broker that is not known to speak it.
FIRST_CONNECT_S = 3.0
# A broker's settings can be mended, so what was given up is asked for again after this.
FORGET_S = 6 * HOUR_S
# Trials cost connections, so they are made at only one failure in so many.
TRIAL_EVERY = 10
# AWS IoT Core allows one connection a second, and a trial must not fail for that.
HOSTED_GAP_S = 1.0


def _short_id(options: Options) -> Options:
    """Every broker must take 23 letters and digits: MQTT 3.1.1, 3.1.3.1."""
    digest = hashlib.sha256(options.client_id.encode()).hexdigest()
    return options._replace(client_id=f"sunwarden{digest[:14]}")


_CONCESSIONS: dict[str, Callable[[Options], Options]] = {
    "client_id": _short_id,
    "keepalive": lambda o: o._replace(keepalive_s=min(o.keepalive_s, SAFE_KEEPALIVE_S)),
    "will": lambda o: o._replace(will=None),
    "qos": lambda o: o._replace(most_qos=0),
    "retain": lambda o: o._replace(retain=False),
}
_BY_CODE = {BAD_CLIENT_ID: "client_id", NO_QOS: "qos", NO_RETAIN: "retain"}


class Dialler(Route):
    """Makes connections. `conceded` names what it has had to give up to get one."""

    def __init__(self, broker: Broker, source: str = "mqtt") -> None:
        super().__init__(broker, source)
        self.conceded: set[str] = set()
        self._conceded_at = self._dialled_at = -inf
        self._speaks_5, self._old_until = False, 0.0
        self._failures_to_trial = 0

    def dial(self, options: Options) -> Connection:
        if time.monotonic() - self._conceded_at > FORGET_S and self.conceded:
            self.conceded, self._failures_to_trial = set(), 0
        before = set(self.conceded)
        try:
            link = self._dial_heeding_codes(options)
        except LinkError as error:
            if not error.by_broker or error.code in (BAD_PASSWORD, UNSUPPORTED_VERSION, *NOT_NOW):
                raise
            self._failures_to_trial -= 1
            if self._failures_to_trial >= 0:
                raise
            self._failures_to_trial = TRIAL_EVERY - 1
            link = self._dial_by_trial(options, error)
        finally:
            if self.conceded != before:
                self._conceded_at = time.monotonic()
        self._failures_to_trial = TRIAL_EVERY - 1
        return link

    def _dial_heeding_codes(self, options: Options) -> Connection:
        conceded = set(self.conceded)
        while True:
            try:
                link = self._dial_conceding(options, conceded)
            except LinkError as error:
                named = _BY_CODE.get(error.code or 0)
                if named is None or named in conceded:
                    raise
                conceded.add(named)
            else:
                self.conceded = conceded
                return link

    def _dial_by_trial(self, options: Options, error: LinkError) -> Connection:
        """If the plainest connection is taken, win back one wish at a time."""
        wishes = ["keepalive"] if options.keepalive_s > SAFE_KEEPALIVE_S else []
        if options.will:
            wishes += ["will", "qos", "retain"]
        if not wishes:
            raise error
        earlier, self.conceded = self.conceded, self.conceded | {*wishes}
        try:
            self._dial_heeding_codes(options).close()
        except LinkError:
            self.conceded = earlier
            raise error from None
        # It may have been the link that failed, and not the broker.
        if self._takes(options, self.conceded - {*wishes}):
            self.conceded -= {*wishes}
        for wish in wishes:
            if wish in self.conceded and self._takes(options, self.conceded - {wish}):
                self.conceded.remove(wish)
        return self._dial_heeding_codes(options)

    def _takes(self, options: Options, conceded: set[str]) -> bool:
        for _ in range(PATTERN):
            with suppress(LinkError):
                self._dial_conceding(options, conceded).close()
                return True
        return False

    def _dial_conceding(self, options: Options, conceded: set[str]) -> Connection:
        """MQTT 5 if the broker has it, because only there does it say when it refuses a message."""
        for name in conceded:
            options = _CONCESSIONS[name](options)
        if self.broker.protocol != "auto":
            return self._connect(options, v5=self.broker.protocol == "5")
        if time.monotonic() < self._old_until:
            return self._connect(options, v5=False)
        try:
            patience_s = CONNECT_S if self._speaks_5 else FIRST_CONNECT_S
            link = self._connect(options, v5=True, patience_s=patience_s)
        except LinkError as error:
            if error.code != UNSUPPORTED_VERSION and (self._speaks_5 or not _is_mute(error)):
                raise
            old = error.code == UNSUPPORTED_VERSION or self._is_old(options)
            link = self._connect(options, v5=not old)
        self._speaks_5 = link.v5
        self._old_until = 0.0 if link.v5 else time.monotonic() + FORGET_S
        return link

    def _is_old(self, options: Options) -> bool:
        """Some old brokers hang up or say nothing; but so does a link that is failing."""
        began = time.monotonic()
        self._connect(options, v5=False).close()
        patience_s = min(CONNECT_S, FIRST_CONNECT_S + 3 * (time.monotonic() - began))
        try:
            self._connect(options, v5=True, patience_s=patience_s).close()
        except LinkError as error:
            return error.code == UNSUPPORTED_VERSION or _is_mute(error)
        return False

    def _connect(self, options: Options, *, v5: bool, patience_s: float = CONNECT_S) -> Connection:
        if self.tls:
            time.sleep(max(0.0, self._dialled_at + HOSTED_GAP_S - time.monotonic()))
        self._dialled_at = time.monotonic()
        return Connection(self, options, v5=v5, patience_s=patience_s)


def _is_mute(error: LinkError) -> bool:
    return error.closed or str(error) in (NO_ANSWER, SILENT)

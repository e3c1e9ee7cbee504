"""Why a broker hangs up without a word: a record, a rate, a rival, or no reason at all."""

import hashlib
from math import inf

from sunwarden.uplink.pace import reconnect_delay_s
from sunwarden.uplink.protocol import TAKEN_OVER, LinkError

TRIAL_S = 3.0
# Twice may be chance.
PATTERN = 3
# A connection that outlasts this was not taken over by a gateway that is itself reconnecting.
FIGHT_S = 300.0


class Hangups:
    """Telling a broker that hangs up on one record from a link that keeps failing.

    After a record has been in flight at two hang-ups, every other connection is a trial: it
    stays idle for a while first. A link that lasts through that, and then dies on the record,
    twice over, was not at fault.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.count, self.hold_until = 0, 0.0
        self._suspect = self._failed_trials = 0

    def connected(self, now: float) -> None:
        trial = self.count >= 2 and not self.hold_until
        self.hold_until = now + TRIAL_S if trial else 0.0

    def blame(self, id_: int, flown_s: float, refused_before: bool) -> bool:
        """Note a hang-up with this record first in flight. True if it is to blame."""
        if id_ != self._suspect:
            self.reset()
        self._suspect, self.count = id_, self.count + 1
        if flown_s > TRIAL_S:
            return False
        if self.hold_until:
            self._failed_trials += 1
        return refused_before or self._failed_trials >= 2


class Rivals:
    """Two gateways with one client id throw each other off the broker, for ever.

    So one that keeps being thrown off takes an id of its own. Where the broker gives out the ids,
    as it does by user name, it comes back ever more slowly, so that each gets a long turn.
    """

    def __init__(self) -> None:
        self.count, self._since = 0, inf
        self._renamed, self._last_at = False, -inf

    @property
    def are_fighting(self) -> bool:
        return self.count >= PATTERN

    def are_suspected(self, now: float) -> bool:
        return self.are_fighting and now - self._last_at < FIGHT_S

    def client_id(self, usual: str, stream: str) -> str:
        mark = hashlib.sha256(stream.encode()).hexdigest()[:6]
        return f"{usual}-{mark}" if self._renamed else usual

    def ended(self, error: LinkError, lasted_s: float, now: float, *, idle: bool) -> None:
        thrown_off = error.code == TAKEN_OVER or (error.is_bare_hangup and idle)
        if lasted_s > FIGHT_S:
            self.count, self._since = 0, inf
        elif thrown_off:
            self.count, self._since = self.count + 1, min(self._since, now)
            self._last_at = now
            self._renamed |= self.are_fighting

    def not_connected(self, error: LinkError) -> None:
        """Then there is no rival: the link is failing, or the broker will not have the new id."""
        self.count, self._since = 0, inf
        self._renamed &= not error.by_broker

    def delay_s(self, now: float) -> float:
        return reconnect_delay_s((now - self._since) / 2) if self.are_fighting else 0.0

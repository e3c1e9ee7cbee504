"""What to do about a broker that will not take some records.

Nothing is given up. Sending goes in passes over the outbox, each later than the last. A pass
offers a few refused records again, then goes on to the rest, and stops offering a kind of record
once it is plain that the broker wants none. So no record blocks another, and a wrong ACL costs a
metered link a few messages an hour.
"""

from collections import Counter
from math import inf

from sunwarden.pv.units import HOUR_S
from sunwarden.records import KINDS
from sunwarden.uplink.messages import Refusal
from sunwarden.uplink.protocol import BAD_TOPIC, NOT_AUTHORISED

# These are about the topic, not the record.
TOPIC_CODES = (NOT_AUTHORISED, BAD_TOPIC)
FIRST_DELAY_S, LONGEST_DELAY_S = 5.0, HOUR_S
# Refusals in a row after which a pass stops offering a kind's refused records, and all of them.
MOST_STRIKES_AGAIN, MOST_STRIKES = 3, 20
# In one pass of so many, every refused record gets its turn, lest the oldest hide the others.
FULL_PASS_EVERY = 8


class Refusals:
    def __init__(self) -> None:
        self.next_pass_at = inf
        self._delay_s = FIRST_DELAY_S
        self._passes = 0
        self.begin_pass()

    def begin_pass(self) -> None:
        self.kinds, self.refused_kinds = set(KINDS), set(KINDS)
        self.next_pass_at = inf
        self._strikes: Counter[str] = Counter()
        self._passes += 1

    def accepted(self, kind: str) -> None:
        if self._strikes:
            del self._strikes[kind]

    def try_later(self, now: float) -> None:
        if self.next_pass_at == inf:
            self.next_pass_at = now + self._delay_s
            self._delay_s = min(LONGEST_DELAY_S, 2 * self._delay_s)

    def refused(self, kind: str, refusal: Refusal, again: bool, now: float) -> None:
        self.try_later(now)
        self._strikes[kind] += 1
        code, strikes = refusal.code, self._strikes[kind]
        if again:
            # A full pass is not worth a connection for each record.
            is_full_pass = self._passes % FULL_PASS_EVERY == 0 and not refusal.hung_up
            if strikes >= MOST_STRIKES_AGAIN and not is_full_pass:
                self.refused_kinds.discard(kind)
        elif code in TOPIC_CODES or (code is not None and strikes >= MOST_STRIKES):
            self.kinds.discard(kind)
            self.refused_kinds.discard(kind)

    def pass_was_clean(self) -> None:
        if self.next_pass_at == inf:
            self._delay_s = FIRST_DELAY_S

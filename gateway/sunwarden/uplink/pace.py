"""Rates and delays."""

import random
from collections import deque
from math import inf

# After a refusal, the rate falls to this share, and then each accepted message adds a little.
SLOW_DOWN = 0.7
# Trying the limit is cheap where the broker only says no, and dear where it hangs up.
BOLD_STEP, WARY_STEP = 0.1, 0.03
# At so many times the rate that last failed, or this long after, the limit is forgotten.
GONE_AT, FORGET_S = 3.0, 600.0
FIRST_PAUSE_S, PAUSE_GROWTH, LONGEST_PAUSE_S = 0.1, 1.5, 900.0
SLOWEST_PER_S = 0.01
# Waking this late does not lower the rate.
LATE_S = 0.05


class Bucket:
    """A token bucket. A rate of 0 means no limit."""

    def __init__(self, rate_per_s: float, burst: float) -> None:
        self._rate, self._burst = rate_per_s, max(1.0, burst)
        self._tokens = self._burst
        self._filled_at = -inf

    def delay_s(self, now: float) -> float:
        """How long until `take` would succeed."""
        if not self._rate:
            return 0.0
        self._tokens = min(self._burst, self._tokens + (now - self._filled_at) * self._rate)
        self._filled_at = now
        return max(0.0, (1 - self._tokens) / self._rate)

    def take(self, now: float) -> bool:
        if self.delay_s(now) > 0:
            return False
        self._tokens -= 1
        return True


class Limit:
    """A broker's limit on messages, found by running into it. A `rate_per_s` of 0 means none."""

    def __init__(self) -> None:
        self.rate_per_s = 0.0
        self._recent: deque[float] = deque(maxlen=2000)
        self._failed_rate = self._step = self._next_at = self._slowed_at = 0.0
        # Set while nothing at all is accepted, as when a quota is used up.
        self.pause_s = 0.0

    def delay_s(self, now: float) -> float:
        return max(0.0, self._next_at - now)

    def burst(self) -> int:
        """How many messages went in the second that ended with the last."""
        return sum(at > self._recent[-1] - 1 for at in self._recent)

    def sent(self, now: float) -> None:
        self._recent.append(now)
        if now - self._slowed_at > FORGET_S and not self.pause_s:
            self.rate_per_s = 0.0
        if self.rate_per_s:
            self._next_at = max(self._next_at, now - LATE_S) + 1 / self.rate_per_s

    def accepted(self) -> None:
        self.pause_s = 0.0
        if self.rate_per_s:
            self.rate_per_s += self._step * min(1.0, self.rate_per_s)
            if self.rate_per_s > GONE_AT * self._failed_rate:
                self.rate_per_s = 0.0

    def exceeded(self, sent_at: float, now: float, step: float) -> None:
        if sent_at < self._slowed_at:
            return  # It was on its way already.
        still_refused = self.pause_s and self.rate_per_s
        if not still_refused or step == WARY_STEP:
            self._failed_rate = max(SLOWEST_PER_S, min(self.rate_per_s or inf, self.burst()))
            self.rate_per_s, self._step = SLOW_DOWN * self._failed_rate, step
        self.pause_s = min(LONGEST_PAUSE_S, max(FIRST_PAUSE_S, PAUSE_GROWTH * self.pause_s))
        self._slowed_at, self._next_at = now, now + max(self.pause_s, 1 / self.rate_per_s)


def reconnect_delay_s(down_s: float, longest_s: float = 120.0) -> float:
    """Longer as the outage lasts, and jittered so that a fleet does not return all at once."""
    return min(longest_s, max(1.0, down_s / 2)) * random.uniform(0.5, 1.0)

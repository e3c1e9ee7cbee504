"""What the analysis is given."""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec import Struct

Channels = dict[str, float]


class Reading(NamedTuple):
    """The channels measured at one time.

    `elapsed_s` is the true time since the previous reading, whatever the clock did, or `None`
    after a reboot or a logger's reset. `step_s` is how far the clock jumped meanwhile. `failures`
    gives, for each live sensor, why it failed, "" if it worked, or `None` if it is still at work.
    `impossible` holds a log's values that lie outside their channel's range.
    """

    time: float
    channels: Channels
    elapsed_s: float | None
    trusted: bool = True
    step_s: float = 0.0
    failures: Mapping[str, str | None] | None = None
    impossible: Mapping[str, float] | None = None


class When(Struct, frozen=True, gc=False):
    """`age_s` counts up through clock steps and restarts; durations are measured on it."""

    time: float
    age_s: float
    trusted: bool

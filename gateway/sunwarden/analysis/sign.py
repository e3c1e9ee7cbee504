"""What a watcher reports. Only `decide/` turns signs into faults."""

from msgspec import Struct

from sunwarden.sdk import Finding


class Sign(Struct, frozen=True):
    """A fault shows, with its finding, or is seen to be absent. No sign is given for "cannot tell".

    Keys are `code` or `code/subject`. The fault changes state once signs have said so for
    `raise_s` or `clear_s` seconds.
    """

    key: str
    finding: Finding | None
    raise_s: float = 0.0
    clear_s: float = 0.0
    since_age_s: float | None = None
    # A fault that is followed has its words kept current, can grow more severe, and is counted
    # rather than raised anew when it keeps coming back.
    followed: bool = False
    # One that is expected back stays active for this long even the first time that it goes.
    lingers_s: float = 0.0

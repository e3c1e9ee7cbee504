"""What people are told of the battery."""

from typing import Literal

from msgspec import Struct

Tonight = Literal["enough", "close", "short", "cut_off"]


class Outlook(Struct, frozen=True, omit_defaults=True):
    """`None` means unknown. Errors hold nine times in ten."""

    soc_pct: float | None = None
    # A battery monitor's own figure comes with no error.
    soc_error_pct: float | None = None
    by_monitor: bool = False
    # Until the loads are cut off, at this home's usual use and with no sun.
    hours_left: float | None = None
    # Until the next morning's sun has begun to charge the battery.
    hours_to_morning: float | None = None
    # Whether the charge lasts until then: surely, perhaps, or probably not; or it has run out.
    tonight: Tonight | None = None
    capacity_ah: float | None = None
    capacity_error_ah: float | None = None
    days_since_full: float | None = None
    # The controller's own set points.
    absorption_v: float | None = None
    float_v: float | None = None

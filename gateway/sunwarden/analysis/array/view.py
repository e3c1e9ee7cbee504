"""A slot with the sun that it was in."""

from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

from sunwarden.analysis.array.effect import Shadow
from sunwarden.analysis.array.envelope import Clear
from sunwarden.analysis.array.slots import Slot

# A slot this near the edge of a shadow may be in it or out of it.
EDGE_H = 0.2
# Direct sun is above this share of a clear sky, and this light; or the last, with no sky known.
SUNNY_SHARE, SUNNY_W_M2, SURELY_SUNNY_W_M2 = 0.65, 200.0, 600.0


class View(NamedTuple):
    """`clear` is for the slot's brightest glimpse. All is `None` until the sun can be placed."""

    slot: Slot
    hour: float | None = None
    height: float | None = None  # the sine of the sun's elevation
    clear: Clear | None = None

    def depth_in(self, shadow: Shadow) -> float:
        """1 inside a shadow, 0 outside it, and a half at its edge."""
        if self.hour is None:
            return 0.0
        inside_h = min(self.hour - shadow[0], shadow[1] - self.hour)
        edge_h = max(EDGE_H, self.slot.hours / 2 - 0.05)
        return 1.0 if inside_h >= edge_h else 0.5 if inside_h > -edge_h else 0.0

    @property
    def is_sunny(self) -> bool:
        """Whether a light sensor saw direct light, which is what casts a shadow."""
        sensed = (self.slot.compared or self.slot.top).sensed or 0.0
        if self.clear is None:
            return sensed > SURELY_SUNNY_W_M2
        return sensed > max(SUNNY_W_M2, SUNNY_SHARE * self.clear.light_w_m2)


class Hours:
    """Finds the views that lie in a shadow."""

    def __init__(self, views: Sequence[View]) -> None:
        placed = sorted((view.hour, n) for n, view in enumerate(views) if view.hour is not None)
        self._views, self._hours = views, [hour for hour, _ in placed]
        self._places = [n for _, n in placed]

    def within(self, shadow: Shadow) -> list[tuple[int, float]]:
        """The index of each, and how deep in it is."""
        first, last = bisect(self._hours, shadow[0] - 0.5), bisect(self._hours, shadow[1] + 0.5)
        near = self._places[first:last]
        return [(n, depth) for n in near if (depth := self._views[n].depth_in(shadow))]

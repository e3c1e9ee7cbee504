"""The map of shade, by the hour of the sun. Hours that are shaded say nothing of other faults."""

import itertools
from collections.abc import Iterator
from math import exp
from statistics import median, median_high
from typing import Literal

from msgspec import Struct

from sunwarden.analysis.array.effect import Shadow
from sunwarden.analysis.array.view import View
from sunwarden.pv.units import DAY_S

# Shade is a hill if it runs down to the horizon, old if it was there from the first day, or new.
Kind = Literal["hill", "old", "new"]
PATCHES_PER_HOUR = 2
# A hill is rarely higher than this, as the sine of its elevation.
HIGHEST_HILL = 0.55
# Sunny slots in which a shaded patch must be lit before the shadow counts as gone.
LIT_TO_CLEAR = 2
# A patch that was dark on this share of its sunny days has always been so.
ALWAYS = 0.88
# A slot this near to shade may be partly in it.
NEAR_H = 0.3
KEPT_DEPTHS = 4
KEPT_S = 30 * DAY_S


class Patch(Struct, array_like=True):
    """Half an hour of the solar day. Depths are logs of the light's share on recent sunny days."""

    seen: int = 0
    dark: int = 0
    depths: list[float] = []
    lit_age_s: float | None = None
    seen_age_s: float = 0.0
    # The sun's height and a clear day's light when it was last seen.
    height: float = 0.0
    light_w_m2: float = 0.0
    shade: Kind | None = None
    lit_since: int = 0

    def note(self, age_s: float, lit: bool | None, depth: float | None) -> None:
        self.seen, self.seen_age_s = self.seen + 1, age_s
        self.dark += lit is False
        if lit:
            self.lit_age_s, self.lit_since = age_s, self.lit_since + 1
            if self.lit_since >= LIT_TO_CLEAR:
                self.shade, self.depths = None, []
        elif lit is False and depth is not None:
            self.lit_since = 0
            self.depths = [*self.depths[1 - KEPT_DEPTHS :], round(depth, 2)]

    @property
    def share(self) -> float:
        """Of the light that is left in full sun."""
        if self.shade is None or not self.depths:
            return 1.0
        return min(1.0, exp(median_high(self.depths)))


class ShadeMap(Struct):
    patches: dict[int, Patch] = {}

    def at(self, hour: float) -> Patch | None:
        return self.patches.get(int(hour * PATCHES_PER_HOUR))

    def unshaded(self, views: list[View]) -> list[View]:
        return [view for view in views if view.hour is None or not self._is_near_shade(view.hour)]

    def note(self, view: View, age_s: float, lit: bool | None, depth: float | None) -> None:
        """`lit` is `None` if there is no telling. `depth` is given only if the sun was out."""
        if view.hour is None or view.clear is None:
            return
        count = max(1, round(view.slot.hours * PATCHES_PER_HOUR))
        first = round(view.hour * PATCHES_PER_HOUR - count / 2)
        for n in range(first, first + count):
            patch = self.patches.setdefault(n, Patch())
            patch.height = round(view.height or 0.0, 2)
            patch.light_w_m2 = round(view.clear.light_w_m2)
            patch.note(round(age_s), lit, depth)

    def has_recurred(self, shadow: Shadow) -> bool:
        """Whether some of it has been dark on two sunny days running."""
        return any(len(patch.depths) > 1 and not patch.lit_since for patch in self._within(shadow))

    def mark(self, shadow: Shadow, since_age_s: float, hills_hide: bool) -> None:
        """A shadow has been proved. A light sensor is behind the same hills as the array, so
        only without one do hills take light from it."""
        inside = [patch for patch in self._within(shadow) if patch.depths]
        if not inside:
            return
        kind: Kind = "new"
        if hills_hide and self._reaches_horizon(shadow, since_age_s):
            kind = "hill"
        elif max(patch.dark / max(patch.seen, 1) for patch in inside) > ALWAYS:
            kind = "old"
        # Cloud may have hidden some of it so far. That part is taken to be like the rest.
        depth = median(patch.depths[-1] for patch in inside)
        for patch in self._within(shadow):
            if patch.depths or (patch.lit_age_s or 0.0) < since_age_s:
                patch.shade, patch.lit_since = patch.shade or kind, 0
                patch.depths = patch.depths or [depth]

    def shadows(self, *kinds: Kind) -> Iterator[Shadow]:
        """The unbroken stretches of those kinds, in solar hours."""
        shaded = {n for n, patch in self.patches.items() if patch.shade in kinds}
        for first in sorted(n for n in shaded if n - 1 not in shaded):
            last = next(n for n in itertools.count(first) if n not in shaded)
            yield first / PATCHES_PER_HOUR, last / PATCHES_PER_HOUR

    def lost_share(self, *kinds: Kind) -> float:
        """Of a clear day's light."""
        patches = self.patches.values()
        lost = sum(p.light_w_m2 * (1 - p.share) for p in patches if p.shade in kinds)
        return lost / max(1.0, sum(patch.light_w_m2 for patch in patches))

    def forget_unseen(self) -> None:
        """Drop the patches that the seasons have taken the sun away from."""
        latest_s = max((patch.seen_age_s for patch in self.patches.values()), default=0.0)
        self.patches = {n: p for n, p in self.patches.items() if p.seen_age_s > latest_s - KEPT_S}

    def _is_near_shade(self, hour: float) -> bool:
        near = (self.at(hour + step_h) for step_h in (-NEAR_H, 0.0, NEAR_H))
        return any(patch is not None and patch.shade is not None for patch in near)

    def _within(self, shadow: Shadow) -> list[Patch]:
        first, last = (round(hour * PATCHES_PER_HOUR) for hour in shadow)
        return [self.patches[n] for n in range(first, last) if n in self.patches]

    def _reaches_horizon(self, shadow: Shadow, since_age_s: float) -> bool:
        """Whether the sun has not been seen between the shadow and the nearer end of the day."""
        first, last = (round(hour * PATCHES_PER_HOUR) for hour in shadow)
        morning = first + last < 24 * PATCHES_PER_HOUR
        beyond = [p for n, p in self.patches.items() if (n < first if morning else n >= last)]
        edge = self.patches.get(first if morning else last - 1)
        lit = any((patch.lit_age_s or 0.0) > since_age_s + DAY_S for patch in beyond)
        return not lit and (edge is None or edge.height < HIGHEST_HILL)

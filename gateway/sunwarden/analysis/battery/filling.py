"""How long the battery has gone without a full charge."""

from dataclasses import replace

from msgspec import Struct, field

from sunwarden.analysis.advice import UNFILLED_ADVICE, finding
from sunwarden.analysis.battery.spell import Spell
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System
from sunwarden.pv.units import DAY_S, HOUR_S

ALLOWED_S = 7 * DAY_S
# A battery is full after this long nearly so, or this long at a set point whatever it takes.
TOPPED_S, HELD_S = 880.0, 2 * HOUR_S
# Days with less strong sun than this are dull.
DULL_SHARE = 2 / 24
# No visit can mend the weather, and none is needed yet by a battery that was nearly full within
# NEARLY_S. Until PATIENCE_S has passed, those cases are only noted.
NEARLY_S, PATIENCE_S = 6 * DAY_S, 14 * DAY_S
# A spell of between these hours is an ordinary day or two, and has this weight in the usual use.
ORDINARY_H, USUAL_WEIGHT = (20.0, 72.0), 0.15


class Filling(Struct, array_like=True):
    # Since the last full charge: the time in which another could not have been missed, and that
    # with strong sun, nearly full, and at a set point.
    unfilled_s: float = 0.0
    sunny_s: float = 0.0
    topped_s: float = 0.0
    held_s: float = 0.0
    ever_full: bool = False
    # The value of `unfilled_s` when it was last nearly full.
    nearly_s: float | None = None
    spell: Spell = field(default_factory=Spell)
    # The mean use on days that ended full.
    usual_use: float | None = None

    @property
    def days(self) -> float | None:
        """Whole days. If it has never been seen full, those for which it has been watched."""
        return self.unfilled_s // DAY_S if self.ever_full or self.unfilled_s >= DAY_S else None

    def add(
        self, stretch: Stretch, use: float | None, sunny: bool, limited: bool, shown_full: bool
    ) -> None:
        """`shown_full` says that a gauge or a monitor has it full."""
        seconds = stretch.hours * HOUR_S
        self.unfilled_s += seconds
        self.sunny_s += seconds if sunny else 0.0
        self.topped_s += seconds if shown_full else stretch.topped_h * HOUR_S
        self.held_s += stretch.held_h * HOUR_S
        if stretch.nearly:
            self.nearly_s = self.unfilled_s
        self.spell.add(stretch, use, limited)
        if self.topped_s >= TOPPED_S or self.held_s >= HELD_S:
            self._be_full()

    def sign(self, system: System, age_s: float, array_faulty: bool) -> Sign | None:
        if self.ever_full and not self.unfilled_s:
            return Sign("battery_never_full", None, followed=True)
        if self.unfilled_s < ALLOWED_S:
            return None
        watched_s = min(self.unfilled_s, self.spell.hours * HOUR_S)
        days, dull = int(self.unfilled_s // DAY_S), self.sunny_s < DULL_SHARE * watched_s
        cause = self.spell.cause(system, array_faulty, dull, self.usual_use)
        found = finding(
            "battery_never_full",
            f"The battery has not been full for {days} days. {cause.words}".strip(),
            days_without_full_charge=days,
            cause=cause.name,
            **cause.evidence,
        )
        found = replace(found, advice=UNFILLED_ADVICE.get(cause.name, found.advice))
        nearly = self.nearly_s is not None and self.unfilled_s - self.nearly_s < NEARLY_S
        can_wait = cause.name == "weather" or (nearly and cause.name != "charger_limit")
        if can_wait and self.unfilled_s < PATIENCE_S:
            found = replace(found, severity="info")
        return Sign("battery_never_full", found, since_age_s=age_s - self.unfilled_s, followed=True)

    def _be_full(self) -> None:
        self.unfilled_s = self.sunny_s = self.topped_s = self.held_s = 0.0
        first, spell = not self.ever_full, self.spell
        self.ever_full, self.nearly_s = True, None
        if spell.hours < ORDINARY_H[0] and not first:
            return
        if not first and spell.use is not None and spell.hours < ORDINARY_H[1]:
            usual = spell.use if self.usual_use is None else self.usual_use
            self.usual_use = usual + USUAL_WEIGHT * (spell.use - usual)
        self.spell = Spell()

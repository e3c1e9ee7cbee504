"""How long the battery has gone without a full charge, and why."""

from dataclasses import replace

from msgspec import Struct

from sunwarden.analysis.advice import UNFILLED_ADVICE, finding
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.reading import DAY_S, HOUR_S, When
from sunwarden.analysis.sign import Sign
from sunwarden.analysis.system import System

ALLOWED_S = 7 * DAY_S
# A battery is full after this long nearly so, or this long at a set point whatever it takes.
TOPPED_S, HELD_S = 880.0, 2 * HOUR_S
# Days with less strong sun than this are dull.
DULL_SHARE = 2 / 24
# No visit can mend the weather, and none is needed yet by a battery that has lately been nearly
# full. For this long those are only noted.
NEARLY_S, PATIENCE_S = 6 * DAY_S, 14 * DAY_S
# A clear day gives a quarter of its charge within this share of its peak; a capped one gives more.
NEAR_TOP, CAPPED_SHARE = 0.03, 0.4
# A cap that is nearer than this to the array's own current costs too little to blame.
CAP_OF_ARRAY = 0.85
MORE_USE = 1.25


class Spell(Struct, array_like=True):
    """Since the battery was last full, in shares of its label."""

    hours: float = 0.0
    fed: float = 0.0
    # The highest charging current, and the charge that came at about that current.
    top: float = 0.0
    at_top: float = 0.0
    used: float = 0.0
    used_h: float = 0.0

    def add(self, stretch: Stretch, use: float | None) -> None:
        fed = stretch.net if stretch.fed is None else stretch.fed
        self.hours += stretch.hours
        if use is not None:
            self.used += use * stretch.hours
            self.used_h += stretch.hours
        if fed is None or fed <= 0:
            return
        self.fed += fed * stretch.hours
        if fed > self.top * (1 + NEAR_TOP):
            self.top, self.at_top = fed, 0.0
        if fed > self.top * (1 - NEAR_TOP):
            self.at_top += fed * stretch.hours

    @property
    def use(self) -> float | None:
        """The mean current of the loads; failing that, of the charge, which they use up."""
        if self.used_h > 0.3 * self.hours:
            return self.used / self.used_h
        return self.fed / self.hours if self.fed else None


class Filling(Struct, array_like=True):
    # The time that was watched since the last full charge, and that with strong sun.
    unfilled_s: float = 0.0
    sunny_s: float = 0.0
    full_age_s: float | None = None
    topped_s: float = 0.0
    held_s: float = 0.0
    spell: Spell | None = None
    # The mean use on days that ended full.
    usual_use: float | None = None
    nearly_age_s: float | None = None

    def add(
        self, stretch: Stretch, when: When, use: float | None, sunny: bool, shown_full: bool
    ) -> None:
        """`shown_full` says that a gauge or a monitor has it full."""
        seconds = stretch.hours * HOUR_S
        self.unfilled_s += seconds
        self.sunny_s += seconds * sunny
        self.topped_s += seconds if shown_full else stretch.topped_h * HOUR_S
        self.held_s += stretch.held_h * HOUR_S
        if stretch.nearly:
            self.nearly_age_s = when.age_s
        spell = self.spell = self.spell or Spell()
        spell.add(stretch, use)
        if self.topped_s < TOPPED_S and self.held_s < HELD_S:
            return
        self.unfilled_s = self.sunny_s = self.topped_s = self.held_s = 0.0
        self.full_age_s = when.age_s
        if spell.hours > 20:
            if spell.use is not None and spell.hours < 72:
                usual = spell.use if self.usual_use is None else self.usual_use
                self.usual_use = usual + 0.15 * (spell.use - usual)
            self.spell = None

    def days_since_full(self, age_s: float) -> float | None:
        """If it has never been seen full, the days for which it has been watched."""
        if self.full_age_s is None:
            return self.unfilled_s / DAY_S if self.unfilled_s >= DAY_S else None
        return (age_s - self.full_age_s) / DAY_S

    def sign(self, system: System, when: When, array_faulty: bool) -> Sign | None:
        if self.full_age_s is not None and not self.unfilled_s:
            return Sign("battery_never_full", None, followed=True)
        if self.unfilled_s < ALLOWED_S:
            return None
        days = self.days_since_full(when.age_s) or 0.0
        cause, words, evidence = self._cause(system, array_faulty)
        message = f"The battery has not been full for {days:.0f} days. {words}".strip()
        found = finding(
            "battery_never_full",
            message,
            days_without_full_charge=round(days),
            cause=cause,
            **evidence,
        )
        found = replace(found, advice=UNFILLED_ADVICE.get(cause, found.advice))
        nearly = self.nearly_age_s is not None and when.age_s - self.nearly_age_s < NEARLY_S
        can_wait = cause == "weather" or (nearly and cause != "charger_limit")
        if can_wait and self.unfilled_s < PATIENCE_S:
            found = replace(found, severity="info")
        return Sign(
            "battery_never_full", found, since_age_s=when.age_s - days * DAY_S, followed=True
        )

    def _cause(self, system: System, array_faulty: bool) -> tuple[str, str, dict[str, float]]:
        spell, rated_ah = self.spell or Spell(), system.nominal_ah
        top_a, array_a = spell.top * rated_ah, system.charging_a
        if spell.at_top > CAPPED_SHARE * spell.fed and top_a < CAP_OF_ARRAY * array_a:
            words = (
                f"The charger is at its limit: it gives no more than {top_a:.0f} A for hours on "
                f"end, though the array could give {array_a:.0f} A."
            )
            return "charger_limit", words, {"charge_limit_a": round(top_a, 1)}
        if array_faulty:
            return "array_fault", "The array has a fault, and gives less than it should.", {}
        if spell.use and self.usual_use and spell.use > MORE_USE * self.usual_use:
            more_pct = round(100 * (spell.use / self.usual_use - 1))
            words = f"The home uses about {more_pct}% more than when it last filled."
            return "more_use", words, {"more_use_pct": more_pct}
        if self.sunny_s < DULL_SHARE * self.unfilled_s:
            return "weather", "There has been little sun.", {}
        if not spell.fed:
            return "unknown", "", {}
        words = "It is given too little charge for what the home uses."
        return (
            "small_array",
            words,
            {"charge_ah_per_day": round(24 * spell.fed / spell.hours * rated_ah)},
        )

"""What is remembered of the array, in three parts because they change at different rates."""

from msgspec import Struct, field

from sunwarden.analysis.array.belief import Odds
from sunwarden.analysis.array.envelope import Envelope
from sunwarden.analysis.array.glimpse import Glimpse
from sunwarden.analysis.array.line import Line
from sunwarden.analysis.array.shade import ShadeMap
from sunwarden.analysis.array.slots import Slot


class Gathering(Struct):
    """The slot in progress. It changes every few minutes."""

    glimpses: list[Glimpse] = []
    hours: float = 0.0
    # The most power lately seen, which a charger's own limit cannot be below.
    most_w: float = 0.0


class Today(Struct):
    """The slots since dawn, of which the first `weighed` are in the belief already."""

    slots: list[Slot] = []
    weighed: int = 0
    # Whether one of those that wait is not what the belief expected.
    surprised: bool = False


class Sightings(Struct, array_like=True):
    """A run of observations that spoke for a fault. The ages are of their ends."""

    since_age_s: float
    first_age_s: float
    last_age_s: float
    hours: float
    # Whether the clear-day curve was settled when they began.
    on_settled_curve: bool = True


class Levels(Struct):
    """The array's healthy current: against a clear sky, a light sensor and its own heating."""

    envelope: Envelope
    sensor: Line
    heating: Line


class Learned(Struct):
    """The healthy levels, and the belief. It changes a few times a day."""

    levels: Levels | None = None
    voltages: dict[str, Line] = {}
    shade: ShadeMap = field(default_factory=ShadeMap)
    odds: Odds = field(default_factory=Odds)
    sightings: dict[str, Sightings] = {}
    # Since when the name of the active fault has been all but ruled out.
    refuted_age_s: float | None = None
    weighed_age_s: float | None = None
    # When a day last ended with the array's health known.
    known_age_s: float | None = None
    # When the array last showed all that it could give.
    shown_age_s: float | None = None
    # What the last observation was made with, and in.
    sensed: bool = False
    thermometer: bool = False
    frost: float = 0.0

    @property
    def has_settled_curve(self) -> bool:
        return self.levels is not None and self.levels.envelope.is_settled

    def note_sighting(self, key: str, begun_age_s: float, age_s: float, hours: float) -> None:
        now_s = round(age_s)
        if run := self.sightings.get(key):
            run.last_age_s, run.hours = now_s, round(run.hours + hours, 2)
        else:
            settled = self.has_settled_curve
            self.sightings[key] = Sightings(round(begun_age_s), now_s, now_s, hours, settled)

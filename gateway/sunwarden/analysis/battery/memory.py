"""What is remembered of the battery."""

from msgspec import Struct, field

from sunwarden.analysis.battery.capacity import Deliveries
from sunwarden.analysis.battery.change import Change
from sunwarden.analysis.battery.failure import Steadiness
from sunwarden.analysis.battery.filling import Filling
from sunwarden.analysis.battery.habits import Habits
from sunwarden.analysis.battery.model import Model
from sunwarden.analysis.battery.stretch import Sums
from sunwarden.analysis.battery.supply import Supply


class Pulse(Struct, array_like=True):
    """What changes with every sample."""

    sums: Sums = field(default_factory=Sums)
    supply: Supply = field(default_factory=Supply)
    steadiness: Steadiness = field(default_factory=Steadiness)
    # When the battery's voltage was last read.
    read_age_s: float | None = None
    # The last voltage of one cell, with the loads' known sag taken out.
    unloaded_v: float = 0.0
    # A battery monitor's last word, and when it came.
    monitor: tuple[float, float] | None = None
    # Whether a stretch, and a night, have ended since the watchers were last asked.
    new_stretch: bool = False
    new_dawn: bool = False


class Figures(Struct, array_like=True, frozen=True):
    """What samples show until the next stretch ends."""

    soc_pct: int | None = None
    error_pct: int | None = None
    hours_left: float | None = None


class BatteryMemory(Struct):
    """What changes with every stretch."""

    # The configuration that it was learned under.
    label: str = ""
    model: Model | None = None
    filling: Filling = field(default_factory=Filling)
    habits: Habits = field(default_factory=Habits)
    deliveries: Deliveries = field(default_factory=Deliveries)
    change: Change = field(default_factory=Change)
    figures: Figures = field(default_factory=Figures)
    monitor_pct: float | None = None
    counted: bool = False
    # The mean voltage of one cell in the last stretch.
    mean_v: float = 0.0
    # When a charger other than the array's was last seen at work.
    charger_age_s: float | None = None
    # Earlier releases kept only these of the time since a full charge.
    unfilled_s: float = 0.0
    sunny_s: float = 0.0

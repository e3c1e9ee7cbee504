"""All that must outlast a restart. A new field needs a default, so that old state loads."""

from msgspec import Struct, field

from sunwarden.analysis.array.silence import Silence
from sunwarden.analysis.battery.watch import BatteryMemory
from sunwarden.analysis.days import Calendar
from sunwarden.analysis.decide.faults import Ledger
from sunwarden.analysis.measure.calibration import Calibration
from sunwarden.analysis.measure.sundial import Dial
from sunwarden.analysis.sensors.memory import SensorMemory


class Pace(Struct):
    """The analysis' own sense of time."""

    age_s: float = 0.0
    time: float | None = None
    intervals: list[float] = []
    unwatched_s: float = 0.0


class Memory(Struct):
    """The part that changes with every sample."""

    # The configuration that the levels were learned under, and the clear-day curve.
    wiring: str = ""
    placing: str = ""
    pace: Pace = field(default_factory=Pace)
    calendar: Calendar = field(default_factory=Calendar)
    ledger: Ledger = field(default_factory=Ledger)
    calibration: Calibration = field(default_factory=Calibration.new)
    silence: Silence = field(default_factory=Silence)
    battery: BatteryMemory = field(default_factory=BatteryMemory)
    sensors: SensorMemory = field(default_factory=SensorMemory)
    dial: Dial = field(default_factory=Dial)
    # The day of its age on which each channel that a verdict rests on was last usable.
    heard: dict[str, int] = {}

"""All that must outlast a restart. A new field needs a default, so that old state loads."""

from collections.abc import Mapping

import msgspec
from msgspec import Raw, Struct, field

from sunwarden.analysis.array.silence import Silence
from sunwarden.analysis.battery.memory import BatteryMemory, Pulse
from sunwarden.analysis.days import Calendar
from sunwarden.analysis.decide.faults import Ledger
from sunwarden.analysis.measure.calibration import Calibration
from sunwarden.analysis.measure.regulation import SetPoints
from sunwarden.analysis.measure.sundial import Dial
from sunwarden.analysis.reading import Reading
from sunwarden.analysis.sensors.memory import SensorMemory
from sunwarden.records.gaps import take_step

# The most that one restart adds to the age, whatever the clock says.
LONGEST_GAP_S = 1e7


class Pace(Struct):
    """The analysis' own sense of time."""

    age_s: float = 0.0
    time: float | None = None
    intervals: list[float] = []
    unwatched_s: float = 0.0

    def advance(self, reading: Reading) -> float:
        """Move time on. Returns the seconds that this reading stands for: none after a gap."""
        last, self.time = self.time, reading.time
        if reading.elapsed_s is None:
            self.age_s += 0.0 if last is None else min(max(reading.time - last, 0.0), LONGEST_GAP_S)
            return 0.0
        self.age_s += reading.elapsed_s
        return take_step(reading.elapsed_s, self.intervals)


class Memory(Struct):
    """All but the array's own, which is in `array/memory.py`."""

    # The configuration under which the healthy levels, and the clear-day curve, were learned.
    wiring: str = ""
    placing: str = ""
    pace: Pace = field(default_factory=Pace)
    calendar: Calendar = field(default_factory=Calendar)
    ledger: Ledger = field(default_factory=Ledger)
    calibration: Calibration = field(default_factory=Calibration.new)
    silence: Silence = field(default_factory=Silence)
    battery: BatteryMemory = field(default_factory=BatteryMemory)
    pulse: Pulse = field(default_factory=Pulse)
    set_points: SetPoints = field(default_factory=SetPoints)
    sensors: SensorMemory = field(default_factory=SensorMemory)
    dial: Dial = field(default_factory=Dial)
    # For each channel that a verdict rests on, the age in days at which it was last usable.
    heard: dict[str, int] = {}


# Each part of the state is written only when it changes, so what changes with every sample is
# kept apart from what changes every few minutes.
_EVERY_SAMPLE = ("pace", "calendar", "ledger", "calibration", "pulse", "set_points")
_REST = tuple(name for name in Memory.__struct_fields__ if name not in (*_EVERY_SAMPLE, "battery"))
_PARTS = {"analysis": _EVERY_SAMPLE, "watchers": _REST, "battery": ("battery",)}


def split(memory: Memory) -> dict[str, bytes]:
    return {
        key: msgspec.json.encode({name: getattr(memory, name) for name in names})
        for key, names in _PARTS.items()
    }


def join(saved: Mapping[str, bytes]) -> Memory:
    """A field may be in any part. Release 0.1 kept them all under "analysis"."""
    fields: dict[str, Raw] = {}
    for key in _PARTS:
        fields |= msgspec.json.decode(saved.get(key, b"{}"), type=dict[str, Raw])
    return msgspec.json.decode(msgspec.json.encode(fields), type=Memory)

"""A sensor on a serial port, some of whose channels can be left to a better instrument."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, TypeVar

from msgspec import Meta

from sunwarden.sdk import Context, Readings, Sensor, SensorError, Settings

# By channel. `None` is a value that the device does not know.
Values = dict[str, float | None]
LOADS_NOTE = (
    "if any load is wired straight to the battery, "
    'add omit = ["battery_current_a", "load_current_a"]'
)


class SerialSettings(Settings, frozen=True, kw_only=True):
    port: Annotated[str, Meta(pattern=r"^[^\x00]+\Z")]
    omit: tuple[str, ...] = ()


S = TypeVar("S", bound=SerialSettings)


class SerialSensor(Sensor[S]):
    """A driver supplies `offered` and `measure`; this class applies `omit` to both."""

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        offered = self.offered()
        for name in settings.omit:
            if name not in offered:
                likely = get_close_matches(name, offered, n=1, cutoff=0.85)
                hint = f"did you mean {likely[0]!r}?" if likely else f"it has {', '.join(offered)}"
                raise ValueError(f"omit names {name!r}, which this sensor does not give: {hint}")
        if not self.channels():
            raise ValueError("omit leaves this sensor no channel")

    def offered(self) -> Sequence[str]:
        """Every channel that the device can give."""
        raise NotImplementedError

    def measure(self) -> Mapping[str, float | None]:
        """Ask the device."""
        raise NotImplementedError

    def channels(self) -> list[str]:
        omitted = set(self.settings.omit)
        # The stage is the state in other words. Whichever controller gives one gives the other.
        if "controller_state_code" in omitted:
            omitted.add("controller_stage")
        return [name for name in self.offered() if name not in omitted]

    def read(self) -> Readings:
        try:
            return self._claimed(self.measure())
        except SensorError as error:
            error.readings = self._claimed(error.readings)
            raise

    def _claimed(self, values: Mapping[str, float | None]) -> Readings:
        return {
            name: float(value)
            for name in self.channels()
            if (value := values.get(name)) is not None
        }

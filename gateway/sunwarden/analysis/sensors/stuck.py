"""A channel that repeats one value while the world moves."""

from math import inf

from msgspec import Struct

from sunwarden.analysis.reading import Channels
from sunwarden.analysis.system import System
from sunwarden.pv.units import HOUR_S

# Each channel that can be seen to stick, and the channels whose movement should move it.
WITNESSES = {
    "poa_w_m2": ("array_current_a", "module_temp_c"),
    "refcell_voltage_v": ("array_current_a",),
    "array_current_a": ("poa_w_m2", "battery_current_a"),
    "array_voltage_v": ("array_current_a",),
    "array_current_rms_a": ("array_current_a",),
    "array_voltage_rms_v": ("array_voltage_v",),
    "module_temp_c": ("poa_w_m2", "array_current_a", "array_voltage_v"),
    "air_temp_c": ("poa_w_m2", "array_current_a", "array_voltage_v"),
    "battery_voltage_v": ("battery_current_a",),
}
MOVES_TO_DOUBT, MOVES_TO_PROVE = 2, 3
# How long a value must repeat: of light, of most channels, and of one that can rest for hours.
LIGHT_PROOF_S, PROOF_S, LONG_PROOF_S = 900.0, 3 * HOUR_S, 20 * HOUR_S


class Stillness(Struct, array_like=True):
    """How long a value has repeated, and how often its witness moved meanwhile."""

    value: float
    seconds: float = 0.0
    moves: int = 0
    anchors: dict[str, float] = {}


class StuckWatch:
    def __init__(self, system: System, still: dict[str, Stillness]) -> None:
        self.system, self.still = system, still
        # What counts as a move of each witness.
        self._moves = {
            "array_current_a": 0.025 * system.isc_a,
            "battery_current_a": 0.02 * system.nominal_ah,
            "array_voltage_v": 0.03 * system.voc_v,
            "poa_w_m2": 30.0,
            "module_temp_c": 2.0,
        }

    def is_sticking(self, name: str, value: float | None) -> bool:
        """Not proved yet, but too doubtful to accuse another channel with."""
        still = self.still.get(name)
        return still is not None and still.moves >= MOVES_TO_DOUBT and still.value == value != 0

    def is_stuck(self, name: str, value: float, raw: Channels, span_s: float) -> bool:
        still = self.still.get(name)
        if still is None or still.value != value:
            self.still[name] = Stillness(value)
            return False
        still.seconds += span_s
        for witness in WITNESSES[name]:
            if (seen := raw.get(witness)) is None:
                continue
            if abs(seen - still.anchors.setdefault(witness, seen)) > self._moves[witness]:
                still.moves += 1
                still.anchors[witness] = seen
        return still.moves >= MOVES_TO_PROVE and still.seconds >= self._proof_s(name, value)

    def _proof_s(self, name: str, value: float) -> float:
        if name == "poa_w_m2":
            return LIGHT_PROOF_S if value > 20 else inf
        if name.endswith("_temp_c"):
            return PROOF_S if name == "module_temp_c" else LONG_PROOF_S
        # Zero is what a dead array gives too.
        if abs(value) <= 0.4 * self._moves.get(name, 0.05):
            return inf
        # A mains charger can hold a battery at one value for good, unless it is read very finely.
        if name == "battery_voltage_v" and value > self.system.charging_v:
            return inf if round(value, 2) == value else LONG_PROOF_S
        # A controller can hold a coarsely read voltage, or a full battery's current, at one value
        # for an afternoon, but not for a day.
        coarse = round(value, 1) == value
        held = name == "array_current_a" and abs(value) < 0.1 * self.system.isc_a
        return LONG_PROOF_S if coarse or held else PROOF_S

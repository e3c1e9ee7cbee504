"""The physical numbers that a fault can move, and what the array's channels then show."""

from functools import lru_cache
from math import exp, hypot, log
from typing import NamedTuple

from sunwarden.analysis.array.glimpse import VOLTAGE_PER_C, Glimpse, knee_error
from sunwarden.analysis.system import System
from sunwarden.pv.diode import Curve
from sunwarden.pv.irradiance import irradiance
from sunwarden.pv.temperature import cell_from_air

# A shift of a log ratio, and its error.
Shift = tuple[float, float]
NO_SHIFT = (0.0, 0.0)
# The solar hours between which direct light is blocked.
Shadow = tuple[float, float]
# A tracker held near open circuit would look backed off, so a glimpse that does not is far out.
NOT_BACKED_OFF = (0.4, 0.0)
# With less of its current to spare than this, an array is at its peak, and idle no more.
LEAST_SPARE = 0.05
# A shift that comes from one size on a ladder of sizes is known to this share of itself.
SIZE_ERROR = 0.08
# The same for a fault's side effects on the voltage, under load and idle, and for unseen heat.
SLIGHT_ERROR, IDLE_SLIGHT_ERROR, UNSEEN_HEAT_ERROR = 0.25, 0.3, 0.4
# A tracker meets added resistance by taking a little less current, at a higher cell voltage.
TRACKED_DROP, TRACKED_CURRENT = 0.88, 0.2
# Left of its peak an array gives nearly its short-circuit current.
LEFT_OF_PEAK = 0.05
# No fault is taken to hide a brighter sun than this.
MOST_SUNS = 1.1


class Effect(NamedTuple):
    """Shares are logs, so that 0 is a sound array."""

    light: float = 0.0  # the share of light that reaches the cells
    strings: float = 0.0  # the share of strings that are connected
    cells: float = 0.0  # the share of cells in series that give their voltage
    drop: float = 0.0  # added resistance, as the share of rated voltage lost at rated current
    tracker: float = 0.0  # the voltage that a tracker holds, as a share of the peak's
    shadow: Shadow | None = None
    # How loosely `light` and the voltage are meant.
    light_blur: float = 0.0
    voltage_blur: float = 0.0
    # Whether the light sensor loses as much as the array.
    blinds_sensor: bool = False

    @property
    def level(self) -> float:
        return self.light + self.strings

    @property
    def is_electrical(self) -> bool:
        return bool(self.cells or self.drop or self.tracker)

    @property
    def moves_current_by_voltage(self) -> bool:
        """A patchy cover has its current in `light` already."""
        return self.is_electrical and not self.light_blur

    def added_ohm(self, system: System) -> float:
        return self.drop * system.vmp_v / system.imp_a


SOUND = Effect()


def _faulty_curve(system: System, sound: Curve, effect: Effect) -> Curve:
    kept = exp(effect.cells)
    ohms = sound.series_ohm * kept + effect.added_ohm(system)
    siemens, thermal_v = sound.shunt_siemens / kept, sound.thermal_v * kept
    return Curve(sound.photocurrent_a, sound.saturation_a, ohms, siemens, thermal_v)


def current_shift(system: System, effect: Effect, seen: Glimpse, light: float) -> Shift:
    """How an electrical fault moves a glimpse's `light`, if the true light is `light`."""
    if system.mppt:
        gained = LEFT_OF_PEAK if effect.tracker < 0 else 0.0
        shift = gained - TRACKED_CURRENT * effect.drop * light / 1000
        return shift, 0.5 * abs(shift)
    if not seen.pinned:
        return NO_SHIFT
    # The battery fixes the voltage, so the cells are pushed over the knee of their curve.
    sound, sound_a = _sound_point(system, light, seen.cell_c, seen.volts)
    faulty = _faulty_curve(system, sound, effect)
    left_a = max(0.0, faulty.current(seen.volts))
    kept = max(1 - seen.pinned * (sound_a - left_a) / sound.photocurrent_a, 0.02)
    # There, the current follows every error in the voltage: the fault's, and the model's own.
    lost_v = -effect.cells * seen.volts + (faulty.series_ohm - sound.series_ohm) * left_a
    error_v = hypot(SIZE_ERROR * lost_v, knee_error(seen) * seen.volts)
    siemens = (sound_a - left_a) / faulty.thermal_v
    error_a = seen.pinned * error_v * siemens / (1 + faulty.series_ohm * abs(siemens))
    return log(kept), min(1.0, abs(error_a) / sound.photocurrent_a / kept)


@lru_cache(maxsize=64)
def _sound_point(system: System, light: float, cell_c: float, volts: float) -> tuple[Curve, float]:
    """Every size of every fault is tried on the same few glimpses."""
    curve = system.yardstick.at(light, cell_c)
    return curve, curve.current(volts)


def voltage_shift(system: System, effect: Effect, seen: Glimpse) -> Shift:
    """How a fault moves a glimpse's voltage ratio: by itself, and by its `slight` side effects."""
    assert seen.voltage is not None
    kind, model = seen.voltage.kind, system.yardstick
    # The voltage that is gained when the light on each cell rises e times.
    per_e = model.thermal_v / system.voc_v
    load = seen.amps / system.imp_a
    if kind == "idle":
        return _idle_shift(system, effect, seen, seen.voltage.light)
    if kind == "peak" and effect.tracker > 0 and not seen.at_least:
        return NOT_BACKED_OFF
    if kind == "peak":
        fault = effect.cells + effect.tracker + log(max(0.3, 1 - TRACKED_DROP * effect.drop * load))
        # Each string that is left carries more, at a higher voltage, through its own resistance.
        crowding = (exp(-effect.strings) - 1) * model.series_ohm * seen.amps / system.vmp_v
        slight = -per_e * effect.strings * system.voc_v / system.vmp_v - crowding
    elif kind == "open":
        fault = per_e * _hidden_light(system, effect, seen) + effect.cells
        slight = -per_e * effect.strings
    else:
        fault, slight = per_e * _hidden_light(system, effect, seen), 0.0
    heat = 0.0
    if seen.thermometer != "back" and seen.sensed is None and kind != "knee":
        # The cells are in more sun than their current says, and so hotter than was assumed.
        unseen_w_m2 = min(seen.light * exp(-effect.level), 1000 * MOST_SUNS) - seen.light
        heat = -VOLTAGE_PER_C * cell_from_air(0.0, unseen_w_m2)
    error = SIZE_ERROR * abs(fault) + SLIGHT_ERROR * abs(slight) + UNSEEN_HEAT_ERROR * abs(heat)
    return fault + slight + heat, error + effect.voltage_blur


def _idle_shift(system: System, effect: Effect, seen: Glimpse, light: float) -> Shift:
    """Near open circuit, the voltage follows the current that each string has to spare."""
    model, drawn = system.yardstick, max(seen.amps, 0.0) / system.isc_a
    dimmed = 0.0 if seen.sensed is None or effect.blinds_sensor else effect.light
    crowded = drawn * exp(-effect.strings)
    spare = (light / 1000 * exp(dimmed) - crowded) / max(light / 1000 - drawn, 0.01)
    crowding_v = model.series_ohm * (crowded - drawn) * system.isc_a
    slight = (model.thermal_v * log(max(spare, LEAST_SPARE)) - crowding_v) / system.voc_v
    fault = effect.cells - effect.drop * seen.amps / system.imp_a
    blur = 0.0 if effect.tracker else effect.voltage_blur
    return fault + slight, SIZE_ERROR * abs(fault) + IDLE_SLIGHT_ERROR * abs(slight) + blur


def _hidden_light(system: System, effect: Effect, seen: Glimpse) -> float:
    """The log of the light that the on state needs with this fault, over what it needs without."""
    if not effect.is_electrical:
        return 0.0
    volts, amps = seen.volts, seen.amps
    cell_v = (volts + effect.added_ohm(system) * amps) * exp(-effect.cells)
    sound, faulty = (irradiance(system.yardstick, v, amps, seen.cell_c) for v in (volts, cell_v))
    return log(min(faulty, 1e9) / min(sound, 1e9))


def lost_share(system: System, effect: Effect) -> float:
    """Of the energy of a day that has weak, middling and strong sun in equal parts."""
    if not effect.is_electrical:
        return 1 - exp(effect.level)
    sound_w = faulty_w = 0.0
    for light in (300.0, 600.0, 900.0):
        sound = system.yardstick.at(light, cell_from_air(25.0, light))
        faulty = _faulty_curve(system, sound, effect)
        if system.mppt:
            sound_v, faulty_v = sound.mpp().voltage_v, faulty.mpp().voltage_v * exp(effect.tracker)
        else:
            sound_v = faulty_v = system.charging_v
        sound_w += sound_v * max(0.0, sound.current(sound_v))
        faulty_w += faulty_v * max(0.0, faulty.current(faulty_v))
    return 1 - exp(effect.level) * faulty_w / max(sound_w, 1e-9)

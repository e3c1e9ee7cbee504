"""How full the battery is: counted where a current is known, and corrected by the voltage."""

from math import exp, hypot, sqrt

from msgspec import Struct, field

from sunwarden.analysis.battery.bank import NO_IDEA, RELAXATION, SMALLNESS, Bank
from sunwarden.analysis.battery.stretch import Stretch
from sunwarden.analysis.kalman import Estimate
from sunwarden.pv.cell import Cell

# The least current that is charging, and one that is beyond any sensor's offset.
LEAST_CHARGE_C, PLAIN_CURRENT_C = 0.002, 0.01
# How far above its resting voltage a cell is being charged: whatever the sensors say, and where
# there is no sensor.
SURELY_CHARGING_V, CHARGING_V = 0.1, 0.025
# Charging lifts the resting voltage. The lift builds, and fades, over these shares of the
# capacity, and fades at rest too.
LIFT_BUILDS, LIFT_FADES, LIFT_FADES_H = 0.05, 0.08, 48.0
# For this long after charging the voltage is higher still.
SETTLING_H = 1.5
# The voltage's mistakes last this long, at rest and on charge. More readings within it add nothing.
SHARED_H, SHARED_ON_CHARGE_H = 3.0, 0.5
# How far depth strays in an hour: when counted, and when the loads are not seen.
COUNTED_STRAY, UNCOUNTED_STRAY = 0.005, 0.015
# The share by which acceptance differs between banks, and the least error of a depth found by it.
ACCEPTANCE_SPREAD, ACCEPTANCE_ERROR = 0.6, 0.05
# A charging current that has tapered to this depth leaves no doubt of it.
TAPERED_DEPTH = 0.12
# The depths of a bank that is full, and of a usual night.
FULL_DEPTH, USUAL_DEPTH = 0.05, 0.2
# The least error of saying that a bank is no deeper than some depth.
LEAST_BOUND_ERROR = 0.015
# A lone reading is this many times worse than one of a run.
GLANCE_ERROR = 3.0


class Gauge(Struct, array_like=True):
    depth: Estimate = field(default_factory=lambda: Estimate(0.4, NO_IDEA**2))
    freshness: float = 0.5
    since_charging_h: float = SETTLING_H

    @property
    def is_charging(self) -> bool:
        return self.since_charging_h == 0

    def advance(self, cell: Cell, bank: Bank, stretch: Stretch, stored: float | None) -> bool:
        """`stored` is the current that goes into store, if any is known. Returns whether a charger
        that no sensor sees is at work."""
        depth, hours, before = self.depth, stretch.hours, self.depth.value
        pressure_v = stretch.volts - cell.resting_v(1 - before) - bank.lift_v(before)
        above_v = pressure_v - bank.relaxation_v * self.freshness
        lifted, fed = self._is_lifted(cell, stretch, above_v), stretch.peak > LEAST_CHARGE_C
        # Whatever a sensor says, no cell that is being charged stands well below its rest.
        least_v = 0.0 if stretch.net is None else -SURELY_CHARGING_V
        charging = lifted or (fed and above_v > least_v)
        if stretch.net is None and not charging:
            depth.value += bank.fall.value * hours
            misjudged = 2 * bank.fall.variance * min(self.since_charging_h, 24.0)
            depth.loosen((UNCOUNTED_STRAY**2 + misjudged) * hours, NO_IDEA)
        elif stored is None or (lifted and not fed):
            self._accept(cell, pressure_v, hours)
        else:
            self._count(cell, bank, stretch, stored, pressure_v)
        # A voltage that is only slow to fall after a charge is no other charger's.
        sudden = self.since_charging_h > SETTLING_H or (stretch.net or 0.0) < -PLAIN_CURRENT_C
        unseen = lifted and not fed and stored is not None and sudden
        self.since_charging_h = 0.0 if charging else self.since_charging_h + hours
        if not charging:
            self._read(cell, bank, stretch)
        depth.value = min(max(depth.value, 0.0), 1.0)
        self._relax(depth.value - before, hours, charging)
        return unseen

    def glance(self, cell: Cell, bank: Bank, stretch: Stretch) -> None:
        """One reading after a gap, with no knowledge of what went just before it."""
        resting_v = self._resting_v(bank, stretch)
        top_v = cell.plateau[0] if cell.plateau else cell.resting_v(1.0) + CHARGING_V
        if stretch.peak < LEAST_CHARGE_C and resting_v < top_v:
            soc, slope = cell.charge_at(resting_v)
            self.depth.learn(min(1.0, max(0.0, 1 - soc)), GLANCE_ERROR * cell.wander_v / slope)

    def bound(self, depth: float) -> None:
        """The bank is known to be no deeper than this."""
        self.depth.value = min(self.depth.value, depth)
        self.depth.variance = min(self.depth.variance, bound_error(depth) ** 2)

    def _resting_v(self, bank: Bank, stretch: Stretch) -> float:
        """Where a typical cell would rest that was as full as this voltage says."""
        lift_v = bank.lift_v(self.depth.value, self.freshness)
        return stretch.volts - lift_v - bank.ohm.value * bank.current(stretch)

    def _is_lifted(self, cell: Cell, stretch: Stretch, above_v: float) -> bool:
        """Whether the voltage itself shows a charger. It also springs up when a load stops, so
        where a sensor would see the usual charger, it must be above any resting voltage."""
        sensed = stretch.inflow is not None
        top_v = cell.plateau[1] if cell.plateau else cell.resting_v(1.0) + CHARGING_V
        depth_is_vague = cell.plateau or self.depth.error > 0.5 * NO_IDEA
        if stretch.volts < top_v and (sensed or depth_is_vague):
            return False
        return above_v > (SURELY_CHARGING_V if sensed else CHARGING_V)

    def _count(
        self, cell: Cell, bank: Bank, stretch: Stretch, stored: float, pressure_v: float
    ) -> None:
        depth, hours = self.depth, stretch.hours
        step = stored * hours * bank.smallness
        depth.value -= step
        stray = UNCOUNTED_STRAY if stretch.net is None else COUNTED_STRAY
        scaled = (bank.error(SMALLNESS) / bank.smallness) ** 2 * USUAL_DEPTH * abs(step)
        depth.loosen(stray**2 * hours + scaled, NO_IDEA)
        if stored > 0 and pressure_v > SURELY_CHARGING_V and cell.gasses:
            room = min(1.0, stored * bank.smallness / (cell.acceptance * pressure_v))
            error = hypot(ACCEPTANCE_SPREAD * depth.value, ACCEPTANCE_ERROR)
            depth.learn(room, error * sqrt(max(1.0, SHARED_ON_CHARGE_H / hours)))

    def _accept(self, cell: Cell, pressure_v: float, hours: float) -> None:
        """A cell takes current in proportion to its room, and to how far it is held above rest."""
        depth = self.depth
        kept = exp(-cell.acceptance * max(pressure_v, 0.0) * hours)
        step = depth.value * (1 - kept)
        depth.value *= kept
        depth.variance *= kept * kept
        depth.loosen(ACCEPTANCE_SPREAD**2 * step * depth.value, NO_IDEA)

    def _read(self, cell: Cell, bank: Bank, stretch: Stretch) -> None:
        depth, current = self.depth, bank.current(stretch)
        resting_v = self._resting_v(bank, stretch)
        if cell.plateau and resting_v > cell.plateau[0]:
            # On the plateau the voltage says only that the bank is no deeper than its knee.
            deepest = 1 - cell.charge_at(cell.plateau[0])[0]
            if depth.value > deepest:
                depth.loosen((depth.value - deepest) * NO_IDEA, NO_IDEA)
                depth.value = deepest
            return
        soc, slope = cell.charge_at(resting_v)
        if self.since_charging_h < SETTLING_H and soc > 1 - depth.value:
            return
        unknown = bank.fall.value if stretch.net is None else 0.0
        sag_v = hypot(bank.ohm.error * current, bank.ohm.value * unknown)
        error_v = hypot(cell.wander_v, sag_v, bank.error(RELAXATION) * self.freshness)
        # The lift fades with the charge drawn, which steepens the curve.
        steepness = slope + bank.relaxation_v * self.freshness / LIFT_FADES
        miss, error = (1 - soc - depth.value) * slope / steepness, error_v / steepness
        if abs(miss) > 3 * hypot(error, depth.error):
            depth.loosen(miss * miss * stretch.hours / SHARED_H, NO_IDEA)
        depth.learn(depth.value + miss, error * sqrt(max(1.0, SHARED_H / stretch.hours)))

    def _relax(self, deeper: float, hours: float, charging: bool) -> None:
        if charging:
            built = max(-deeper, 0.1 * LIFT_BUILDS * hours) / LIFT_BUILDS
            self.freshness = 1 - (1 - self.freshness) * exp(-built)
        else:
            faded = max(deeper / LIFT_FADES + hours / LIFT_FADES_H, -1.0)
            self.freshness = min(1.0, self.freshness * exp(-faded))


def bound_error(depth: float) -> float:
    return hypot(ACCEPTANCE_SPREAD * min(depth, TAPERED_DEPTH), LEAST_BOUND_ERROR)


def most_depth(cell: Cell, stretch: Stretch) -> float | None:
    """The most that a nearly full cell can lack: by how little it takes though it is held high,
    or by its controller having finished."""
    bounds = []
    if stretch.full:
        bounds.append(max(0.0, 1 - cell.charge_at(stretch.volts)[0]) + cell.full_depth)
    current, pressure_v = stretch.inflow, stretch.volts - cell.resting_v(1.0)
    if current is not None and pressure_v > SURELY_CHARGING_V:
        room = max(0.0, current - cell.gassing_c(stretch.volts)) / (cell.acceptance * pressure_v)
        if room < TAPERED_DEPTH:
            bounds.append(room)
    return min(bounds, default=None)

"""The steps from channels to a moment."""

from sunwarden.analysis.measure import charging, expectation, light
from sunwarden.analysis.measure.calibration import Calibration
from sunwarden.analysis.measure.currents import find_currents
from sunwarden.analysis.measure.metering import Meter
from sunwarden.analysis.measure.moment import Moment, Sky
from sunwarden.analysis.measure.regulation import Regulation, SetPoints
from sunwarden.analysis.measure.stage import name_stage
from sunwarden.analysis.reading import Channels, When
from sunwarden.analysis.system import System


class Steps:
    def __init__(self, system: System, calibration: Calibration, points: SetPoints) -> None:
        self.system = system
        self._meter, self._regulation = Meter(system, calibration), Regulation(system, points)

    def measure(
        self, when: When, span_s: float, channels: Channels, sky: Sky | None, strength: float
    ) -> Moment:
        """`strength` is the share of its label that the array is known to give."""
        system, regulation = self.system, self._regulation
        channels = charging.without_placeholder(regulation.points, channels, when.age_s)
        demand = charging.read_battery(system, channels)
        sensed, heat = light.sense(system, channels, sky)
        flow = self._meter.measure(channels, demand, sensed, heat)
        own, heat = light.ask_array(system, channels, flow, sensed, heat)
        model = expectation.expect(system, channels, sky, demand, sensed, own, flow, heat, strength)
        ac_w = expectation.expect_ac_w(system, channels, flow)
        currents = find_currents(system, channels, flow)
        stage = name_stage(
            system, regulation, channels, demand, flow, currents, model.limited, span_s
        )
        return Moment(
            when, channels, sky, demand, sensed, flow, heat, own, model, ac_w, stage, currents
        )

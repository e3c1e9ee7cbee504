"""Everything that follows from the configuration alone."""

from dataclasses import replace

from msgspec.structs import astuple

from sunwarden.config import Config, label_of
from sunwarden.pv.battery import CHEMISTRIES, Chemistry
from sunwarden.pv.behavioural import fit_behavioural
from sunwarden.pv.cell import CELLS
from sunwarden.pv.diode import DiodeModel
from sunwarden.pv.inverter import InverterModel
from sunwarden.pv.label import fit_label, label_of_model
from sunwarden.pv.sun import Plane
from sunwarden.sdk import Battery


class System:
    """The models of one site. Ratings are copied here because the analysis reads them often."""

    def __init__(self, config: Config) -> None:
        array, battery = config.array, config.battery
        self.config = config
        self.series = array.controller == "pwm-series"
        self.shunt = array.controller == "pwm-shunt"
        self.mppt = array.controller == "mppt"
        self.isc_a, self.voc_v = array.isc_a, array.voc_v
        self.imp_a, self.vmp_v = array.imp_a, array.vmp_v
        self.rated_w = array.rated_w
        # What a sensor's offset and noise can read when there is nothing.
        self.noise_a, self.noise_v = 0.004 * self.isc_a, 0.006 * self.voc_v

        label, layout = label_of(array.module), (array.modules_in_series, array.strings)
        module = DiodeModel(*astuple(array.diode)) if array.diode else fit_label(label)
        label = label_of_model(module, label.cells) if array.diode else label
        self.model = module.wired(*layout)
        # Against this, a module's weak light can only look poor. Against the better average
        # model, a good module's would look strong, which is the signature of a bad joint.
        self.yardstick = replace(self.model, dark_shunt_share=0.0)
        self.behavioural = (
            fit_behavioural(label).wired(*layout) if array.model == "behavioural" else None
        )
        self.refcell = fit_label(label_of(config.refcell)) if config.refcell else None
        self.inverter = InverterModel(*astuple(config.inverter)) if config.inverter else None

        self.plane: Plane | None = None
        if array.tilt is not None and config.site.latitude is not None:
            equator = 180.0 if config.site.latitude >= 0 else 0.0
            azimuth = equator if array.azimuth is None else array.azimuth
            self.plane = Plane.facing(array.tilt, azimuth)

        self.battery = _limits(battery) if battery else None
        self.cell = CELLS[battery.chemistry] if battery else None
        self.cells = battery.cells if battery else 0
        # Where a PWM controller holds the array while it charges.
        self.charging_v = self.battery.float_v if self.battery else 0.75 * self.vmp_v
        # What the array could give the battery in full sun, once it has warmed up.
        self.charging_a = 0.85 * self.rated_w / self.charging_v if self.mppt else self.imp_a
        self.capacity_ah = battery.capacity_ah if battery else None
        nominal_v = battery.nominal_v if battery else 12
        # For thresholds given as a C rate. Homes store roughly ten hours of full sun.
        self.nominal_ah = self.capacity_ah or 10 * self.rated_w / nominal_v

    @property
    def limits(self) -> Chemistry:
        """`battery`, for code that runs only where there is one."""
        assert self.battery is not None
        return self.battery


def _limits(battery: Battery) -> Chemistry:
    """The chemistry's voltages, moved where need be to keep clear of those that are configured."""
    typical = CHEMISTRIES[battery.chemistry].scaled(battery.cells)
    float_v = 0.99 * battery.float_v if battery.float_v else typical.float_v
    low_v = battery.low_v or typical.low_v
    return typical._replace(
        low_v=low_v,
        recovered_v=max(typical.recovered_v, 1.02 * low_v),
        hungry_v=min(typical.hungry_v, 0.975 * float_v),
        float_v=float_v,
        absorb_v=min(typical.absorb_v, 1.045 * float_v),
        high_v=battery.high_v or typical.high_v,
    )

"""The home as its configuration describes it."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e12)]
NonNegative = Annotated[float, Meta(ge=0, le=1e12)]
Count = Annotated[int, Meta(ge=1, le=10_000)]
Controller = Literal["pwm-series", "pwm-shunt", "mppt"]
Chemistry = Literal["lead-acid", "lifepo4", "li-ion"]


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the configuration: one annotated attribute a key.

    Raise `ValueError` in `__post_init__` to refuse a combination of values.
    """


class Site(Settings, frozen=True):
    """Where the home is. Without coordinates, the sun's height is guessed from the day's length."""

    id: str
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    timezone: str = "UTC"
    altitude_m: Annotated[float, Meta(ge=-500, le=7000)] = 0.0

    def __post_init__(self) -> None:
        if not (0 < len(self.id) <= 64 and all(c.isalnum() or c in "-_." for c in self.id)):
            raise ValueError(
                f"id = {self.id!r} becomes part of every topic: "
                "use 1 to 64 letters, digits, '-', '_' or '.'"
            )
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude")
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(
                f"timezone = {self.timezone!r} is not a zone name such as 'Africa/Lusaka'"
            ) from None


class Module(Settings, frozen=True):
    """The label on the back of one module. The default coefficients are typical of silicon."""

    isc_a: Positive
    voc_v: Positive
    imp_a: Positive
    vmp_v: Positive
    cells: Count
    isc_pct_per_c: float = 0.05
    voc_pct_per_c: float = -0.33


class Diode(Settings, frozen=True):
    """One module's fitted model, as `fit module` and `fit curves` print it."""

    photocurrent_a: Annotated[float, Meta(ge=1e-4, le=50)]
    saturation_a: Annotated[float, Meta(ge=1e-150, le=1e-2)]
    series_ohm: Annotated[float, Meta(ge=0, le=1e3)]
    shunt_ohm: Annotated[float, Meta(ge=1, le=1e9)]
    thermal_v: Annotated[float, Meta(ge=1e-3, le=50)]
    isc_per_c: Annotated[float, Meta(ge=-0.005, le=0.01)] = 0.0005
    bandgap_ev: Annotated[float, Meta(ge=0.1, le=20)] = 1.121
    dark_shunt_share: Annotated[float, Meta(ge=0, le=1)] = 0.0


class Array(Settings, frozen=True):
    """The modules, how they are wired and where they face (azimuth clockwise from north)."""

    controller: Controller
    module: Module
    tilt: Annotated[float, Meta(ge=0, le=90)] | None = None
    azimuth: Annotated[float, Meta(ge=0, le=360)] | None = None
    modules_in_series: Count = 1
    strings: Count = 1
    model: Literal["single-diode", "behavioural"] = "single-diode"
    diode: Diode | None = None
    coldest_c: Annotated[float, Meta(ge=-60, le=40)] = -10.0

    @property
    def isc_a(self) -> float:
        return self.module.isc_a * self.strings

    @property
    def imp_a(self) -> float:
        return self.module.imp_a * self.strings

    @property
    def voc_v(self) -> float:
        return self.module.voc_v * self.modules_in_series

    @property
    def vmp_v(self) -> float:
        return self.module.vmp_v * self.modules_in_series

    @property
    def rated_w(self) -> float:
        return self.vmp_v * self.imp_a

    @property
    def cold_voc_v(self) -> float:
        """Open-circuit voltage in full sun at `coldest_c`: the most a sensor must withstand."""
        return self.voc_v * (1 + self.module.voc_pct_per_c / 100 * (self.coldest_c - 25))


class Battery(Settings, frozen=True):
    """The battery bank. The optional voltages replace those typical of its chemistry."""

    chemistry: Chemistry
    nominal_v: Annotated[float, Meta(ge=2, le=1000)]
    capacity_ah: Positive | None = None
    float_v: Positive | None = None
    low_v: Positive | None = None
    high_v: Positive | None = None
    cut_off_v: Positive | None = None

    @property
    def cells(self) -> int:
        """Cells in series. A "12 V" lithium pack has four LiFePO4 cells or three Li-ion ones."""
        per_cell_v = {"lead-acid": 2.0, "lifepo4": 3.2, "li-ion": 3.65}[self.chemistry]
        if self.chemistry == "lifepo4" and self.nominal_v % 12 == 0:
            per_cell_v = 3.0
        return max(1, round(self.nominal_v / per_cell_v))


class Home(Settings, frozen=True):
    """The tables that a plugin may read."""

    site: Site
    array: Array
    battery: Battery | None = None

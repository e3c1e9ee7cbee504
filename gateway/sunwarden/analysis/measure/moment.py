"""What each step of measuring finds. `None` means unknown."""

from typing import Literal

from msgspec import Struct

from sunwarden.analysis.reading import Channels, When
from sunwarden.pv.diode import Point
from sunwarden.pv.sun import Sun

HeatSource = Literal["back", "voltage", "air"]
# Noise keeps a duty a little under 1, and a hungry battery gives no reason to switch.
FULL_DUTY, FULL_DUTY_IN_BULK = 0.99, 0.96


class Sky(Struct, frozen=True, gc=False):
    """Where the sun is, and what a clear sky gives on the configured plane, if there is one."""

    sun: Sun
    direct_w_m2: float = 0.0
    diffuse_w_m2: float = 0.0
    # The share of direct light that the glass lets in.
    passed: float = 1.0

    @property
    def reflected_pct(self) -> float:
        lit = self.direct_w_m2 + self.diffuse_w_m2
        return 100 * self.direct_w_m2 * (1 - self.passed) / lit if lit else 0.0


class Demand(Struct, frozen=True, gc=False):
    """Whether the battery leaves the controller free to hold back, and whether it surely is not."""

    may_limit: bool = True
    bulk: bool | None = None
    stage: str | None = None

    def is_fully_on(self, duty: float) -> bool:
        return duty > (FULL_DUTY_IN_BULK if self.bulk else FULL_DUTY)


class Flow(Struct, frozen=True, gc=False):
    """The array's power, and its operating point while it feeds the battery: under PWM, the on
    state. The off state is `open_v` or `short_a`."""

    power_w: float | None = None
    duty: float | None = None
    on_v: float | None = None
    on_a: float | None = None
    open_v: float | None = None
    short_a: float | None = None
    # False where the model supplied `on_a`, so that it cannot test the model.
    on_measured: bool = True


class Currents(Struct, frozen=True, gc=False):
    """What the chargers give, what the loads take, and what is left for the battery."""

    fed_a: float | None = None
    used_a: float | None = None
    net_a: float | None = None

    @property
    def inflow_a(self) -> float | None:
        """The net current; failing that the chargers', which is no less."""
        return self.fed_a if self.net_a is None else self.net_a


class Heat(Struct, frozen=True, gc=False):
    """`cell_c` always holds a best guess; `error_c` says how good it is."""

    cell_c: float
    error_c: float
    source: HeatSource | None


class Estimate(Struct, frozen=True, gc=False):
    """Irradiance from a cell's or the array's operating point, with its worst-case error."""

    poa_w_m2: float
    error_pct: float


class Light(Struct, frozen=True, gc=False):
    """By a sensor of its own: on the plane, and on the cells, after reflection at the glass."""

    poa_w_m2: float | None = None
    cells_w_m2: float | None = None
    by_refcell: Estimate | None = None


class Expectation(Struct, frozen=True, gc=False):
    mpp: Point | None = None
    expected_w: float | None = None
    curtailed_w: float | None = None
    # What the array could give at battery voltage, were a PWM controller always on.
    held_w: float | None = None
    # Whether an MPPT controller is backing off.
    limited: bool | None = None


class Moment(Struct, frozen=True, gc=False):
    """One reading and all that follows from it."""

    when: When
    channels: Channels
    sky: Sky | None
    demand: Demand
    light: Light
    flow: Flow
    heat: Heat
    # Irradiance by the array itself, which cannot be used to judge the array's current.
    own: Estimate | None
    expectation: Expectation
    expected_ac_w: float | None
    stage: str | None
    currents: Currents

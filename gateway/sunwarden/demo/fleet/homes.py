"""The fleet's homes, and what goes wrong with them."""

from sunwarden.demo.home import WITH_LIGHT, Fault, Home
from sunwarden.pv.units import DAY_S, HOUR_S

# Whole days before today, which fill the fleet page's strips.
DAYS = 31


def _dawn(days_ago: int) -> float:
    """In seconds from the start."""
    return (DAYS - days_ago) * DAY_S + 5 * HOUR_S


SHADED = Home(
    "mumbwa-2",
    -14.962,
    27.118,
    channels=WITH_LIGHT,
    clouds=0.1,
    story="a tree shades the array each morning",
    fault=Fault("shading", _dawn(16), ("shading",), "hours = [8, 10.5]"),
)
UNLINKED = Home(
    "monze-3",
    -16.371,
    27.402,
    channels=WITH_LIGHT,
    clouds=0.15,
    story="it has no link at all, and dust covers its array",
    fault=Fault("low_output", _dawn(12), ("low_output",), "size = 0.3"),
    linked=False,
)
ON_THE_GRID = Home("monze-4", -16.262, 27.471, strings=1)
HOMES = (
    Home("chongwe-1", -15.329, 28.682),
    Home(
        "chongwe-2",
        -15.352,
        28.731,
        channels=WITH_LIGHT,
        story="the array's fuse blows, and the battery runs flat",
        fault=Fault("no_output", _dawn(10), ("no_output", "battery_deep_discharge")),
    ),
    Home(
        "chongwe-3",
        -15.291,
        28.655,
        channels=WITH_LIGHT,
        clouds=0.15,
        story="one string of two comes apart",
        fault=Fault("string_open", _dawn(13), ("string_open",)),
    ),
    Home(
        "chongwe-4",
        -15.384,
        28.640,
        story="the module's thermometer sticks",
        fault=Fault("stuck", _dawn(6), ("sensor_fault",), 'channel = "module_temp_c"'),
    ),
    Home("chongwe-5", -15.310, 28.760, strings=3, clouds=0.35),
    Home("mumbwa-1", -14.985, 27.062, strings=1),
    SHADED,
    Home(
        "mumbwa-3",
        -15.031,
        27.040,
        channels=WITH_LIGHT,
        story="dust settles, and five days later rain washes it off",
        fault=Fault("low_output", _dawn(22), (), f"size = 0.3\nfor_s = {5 * DAY_S}"),
    ),
    Home("monze-1", -16.281, 27.483, strings=3),
    Home("monze-2", -16.318, 27.441, story="its gateway falls silent", silent_days=2),
    UNLINKED,
    ON_THE_GRID,
)

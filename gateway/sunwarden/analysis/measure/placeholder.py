"""What instruments report as the battery's temperature when they have no probe.

Cold excuses a high voltage, and a lithium battery that takes no charge; heat excuses a controller
that rests. So a made-up temperature could hide a critical fault, and the analysis does without it.
"""

from sunwarden.analysis.measure.regulation import SetPoints
from sunwarden.analysis.reading import Channels
from sunwarden.pv.units import DAY_S

# An open or shorted thermistor reads the end of its scale, and a DS18B20 powers up at 85 °C.
OPEN_C, SHORTED_C = -40.0, 80.0
# A real battery comes to exactly 0 °C from this near, and leaves it again within this time.
NEAR_ZERO_C, LONGEST_AT_ZERO_S = 3.0, 2 * DAY_S


def without_placeholder(points: SetPoints, channels: Channels, age_s: float) -> Channels:
    temp_c = channels.get("battery_temp_c")
    if temp_c is None:
        return channels
    if temp_c == 0:
        near_age_s = points.near_zero_age_s
        real = near_age_s is not None and age_s - near_age_s < LONGEST_AT_ZERO_S
    else:
        points.near_zero_age_s = age_s if abs(temp_c) <= NEAR_ZERO_C else None
        real = OPEN_C < temp_c < SHORTED_C
    return channels if real else {k: v for k, v in channels.items() if k != "battery_temp_c"}

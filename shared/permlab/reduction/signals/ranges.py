"""The values that a channel can truly take."""

from permlab.channels import CHANNELS
from permlab.sheet import Sheet

# Far beyond any permeameter, in SI: these only keep error codes and overflows out of the sums.
_BY_KIND = {"head": 1e4, "flow": 10.0, "volume": 1e4, "mass": 1e7, "pressure": 1e9, "length": 1e2, "time": 1e9}
_HOTTEST_C = 99.0  # believed only within a range that the sheet states
_BY_CHANNEL = {
    "temperature": (0.01, 50.0),  # loggers write 0 for a probe that is not fitted, and a probe that has reset gives 85
    "barometric_pressure": (1e4, 1e6),
    "height": (1e-4, 1e2),
}


def valid_range(sheet: Sheet, channel: str) -> tuple[float, float]:
    """The sensor's stated range, or else a physical one.

    A reading at the top of a stated range, or just short of it, is clipped. The bottom is eased, for noise.
    """
    low, high = _BY_CHANNEL.get(channel) or (-_BY_KIND[CHANNELS[channel]], _BY_KIND[CHANNELS[channel]])
    if (sensor := sheet.sensors.get(channel)) and sensor.range:
        high = _HOTTEST_C if channel == "temperature" else high
        span = sensor.range[1] - sensor.range[0]
        return max(low, sensor.range[0] - 0.02 * span), min(high, sensor.range[1] - 0.002 * span)
    return low, high

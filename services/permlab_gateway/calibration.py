"""From an instrument's raw number to a channel's value in SI."""

import math
from bisect import bisect_left

from permlab.channels import CHANNELS
from permlab.errors import InputError
from permlab.schema import parse
from permlab.settings.instruments import ChannelTable
from permlab.sheet.sensors import SensorTable, sensor
from permlab.units import conversion, example_unit, split_quantity
from permlab_gateway.driver import Fault

# NAMUR NE 43's failure signals.
_OPEN_LOOP_MA = 3.6
_FAILED_MA = 21.0


def _check_raw_unit(raw_unit: str, unit: str, name: str) -> None:
    try:
        given = conversion(raw_unit, CHANNELS[name])
    except InputError:
        raise InputError(f"this driver gives {raw_unit}, which is no unit of {name}; use another channel") from None
    if conversion(unit, CHANNELS[name]) != given:
        raise InputError(f"this driver gives {raw_unit} whatever the instrument shows; leave unit out")


class Calibration:
    def __init__(self, name: str, channel: ChannelTable, raw_unit: str | None = None) -> None:
        """`raw_unit` is the unit that the driver gives its numbers in, if it knows one."""
        kind = CHANNELS[name]
        self._channel = channel
        self._table = sorted(channel.table or [])
        self.limits = sensor(name, parse(SensorTable, channel.sensor_table(), name)).range
        self._spans_range = channel.loop is not None and not channel.has_curve
        unit = channel.unit or raw_unit
        if unit is None and self._spans_range and channel.range:
            unit = split_quantity(channel.range[1], example_unit(kind))[1]
        if unit is None:
            raise InputError(f'unit is missing; add the unit of its numbers, such as unit = "{example_unit(kind)}"')
        self.unit = unit
        if raw_unit and not channel.has_curve:
            _check_raw_unit(raw_unit, unit, name)
        self._to_si = conversion(unit, kind)

    def value(self, raw: float) -> float | Fault:
        """The value before any zero is taken off."""
        channel = self._channel
        if not math.isfinite(raw) or raw in channel.error_values:
            return Fault(f"the instrument gives {raw:g} in place of a reading; check the sensor and its wiring")
        if channel.loop:
            current = round(4 + 16 * self._share_of_loop(raw), 6)
            if current <= _OPEN_LOOP_MA:
                return Fault(f"open loop ({current:.1f} mA); check the transmitter's wiring and power")
            if current >= _FAILED_MA:
                return Fault(f"the loop carries {current:.1f} mA; the transmitter has failed or is shorted")
        value = self.curve(raw)
        return value if math.isfinite(value) else Fault(f"{raw:g} is far beyond the calibration; check the sensor")

    def curve(self, raw: float) -> float:
        """The calibration alone, in SI."""
        channel = self._channel
        if self._spans_range and self.limits:
            low, high = self.limits
            return low + (high - low) * self._share_of_loop(raw)
        if self._table:
            # The end segments run on, so that a value beyond the table is seen to be beyond the range.
            right = min(max(bisect_left(self._table, (raw,)), 1), len(self._table) - 1)
            (x0, y0), (x1, y1) = self._table[right - 1 : right + 1]
            number = y0 + (y1 - y0) * (raw - x0) / (x1 - x0)
        else:
            number = 0.0
            for coefficient in reversed(channel.polynomial or [channel.offset or 0.0, channel.gain or 1.0]):
                number = number * raw + coefficient
        return number * self._to_si.scale + self._to_si.offset

    def zeroed(self, value: float, zero: float) -> float:
        """Takes off the zero, unless that would bring a saturated sensor back inside its range."""
        if self.limits:
            low, high = self.limits
            if value >= high > 0:
                return max(value, value - zero)
            if value <= low < 0:
                return min(value, value - zero)
        return value - zero

    def show(self, value: float) -> str:
        return f"{(value - self._to_si.offset) / self._to_si.scale:.6g} {self.unit}"

    def _share_of_loop(self, raw: float) -> float:
        assert self._channel.loop
        at_4_ma, at_20_ma = self._channel.loop
        return (raw - at_4_ma) / (at_20_ma - at_4_ma)

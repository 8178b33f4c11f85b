"""From an instrument's raw number to a value in SI, and back."""

import math
from bisect import bisect_left
from collections.abc import Sequence

from numpy.polynomial import Polynomial

from permlab.channel_units import ChannelUnits
from permlab.channels import CHANNELS
from permlab.errors import InputError
from permlab.schema import parse
from permlab.settings.instruments import CalibratedTable, ChannelTable
from permlab.sheet.sensors import SensorTable, sensor
from permlab.units import conversion, example_unit, is_unit, split_quantity
from permlab_gateway.driver import Fault

# NAMUR NE 43's failure signals.
_OPEN_LOOP_MA = 3.6
_FAILED_MA = 21.0
_OVERLOAD = 9.89e37  # SCPI's infinity is 9.9e37, and loggers pass it on, perhaps rounded


def _check_raw_unit(raw_unit: str, unit: str, name: str) -> None:
    try:
        given = conversion(raw_unit, CHANNELS[name])
    except InputError:
        raise InputError(f"this driver gives {raw_unit}, which is no unit of {name}; use another channel") from None
    if conversion(unit, CHANNELS[name]) != given:
        raise InputError(f"this driver gives {raw_unit} whatever the instrument shows; leave unit out")


def _along(pairs: Sequence[tuple[float, float]], x: float) -> float:
    """The end segments run on, so that a value beyond a table is seen to be beyond its range."""
    right = min(max(bisect_left(pairs, (x,)), 1), len(pairs) - 1)
    (x0, y0), (x1, y1) = pairs[right - 1 : right + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _real_roots(polynomial: Polynomial) -> list[float]:
    return [root.real for root in map(complex, polynomial.trim().roots()) if abs(root.imag) <= 1e-9 * abs(root)]


class Curve:
    """The calibration of a channel or an output."""

    def __init__(
        self, name: str, table: CalibratedTable, raw_unit: str | None = None, units: ChannelUnits | None = None
    ) -> None:
        """`raw_unit` is the unit that the driver gives its numbers in, if it knows one."""
        self._kind = kind = CHANNELS[name]
        self._loop = table.loop
        self._pairs = sorted(table.table or [])
        self._coefficients = table.polynomial or [table.offset or 0.0, table.gain or 1.0]
        self.limits = sensor(name, parse(SensorTable, table.sensor_table(), name)).range
        self._spans_range = table.loop is not None and not table.has_curve
        unit = table.unit or raw_unit
        if unit is None and self._spans_range and table.range:
            unit = split_quantity(table.range[1], example_unit(kind))[1]
        if unit is None:
            raise InputError(f'unit is missing; add the unit of its numbers, such as unit = "{example_unit(kind)}"')
        self.unit = unit
        if raw_unit and not table.has_curve:
            _check_raw_unit(raw_unit, unit, name)
        self._to_si = (units or ChannelUnits()).conversion(name, unit)

    def curve(self, raw: float) -> float:
        """The value in SI."""
        if self._spans_range and self.limits:
            low, high = self.limits
            return low + (high - low) * self._share_of_loop(raw)
        if self._pairs:
            number = _along(self._pairs, raw)
        else:
            number = 0.0
            for coefficient in reversed(self._coefficients):
                number = number * raw + coefficient
        return number * self._to_si.scale + self._to_si.offset

    def raw(self, value: float, near: float | None = None) -> float:
        """The inverse of `curve`, or NaN. Of a polynomial's several answers, it gives the one nearest to `near`."""
        if self._spans_range and self.limits and self._loop:
            return _along(list(zip(self.limits, self._loop, strict=True)), value)
        number = (value - self._to_si.offset) / self._to_si.scale
        if self._pairs:
            return _along(sorted((y, x) for x, y in self._pairs), number)
        if len(self._coefficients) == 2 or not math.isfinite(number):
            return (number - self._coefficients[0]) / (self._coefficients[1] or math.nan)
        aim = sum(self._loop or ()) / 2 if near is None else near
        roots = _real_roots(Polynomial(self._coefficients) - number)
        return min(roots, key=lambda root: (abs(root - aim), -root), default=math.nan)

    def turns_between(self, low: float, high: float) -> bool:
        """Whether the curve has a top or a bottom between these raw numbers."""
        return any(low < root < high for root in _real_roots(Polynomial(self._coefficients).deriv()))

    def show(self, value: float) -> str:
        return f"{(value - self._to_si.offset) / self._to_si.scale:.6g} {self.unit}"

    def _share_of_loop(self, raw: float) -> float:
        assert self._loop
        at_4_ma, at_20_ma = self._loop
        return (raw - at_4_ma) / (at_20_ma - at_4_ma)


class Calibration(Curve):
    """A channel's curve, and the raw numbers that it must not be applied to."""

    def __init__(
        self, name: str, channel: ChannelTable, raw_unit: str | None = None, units: ChannelUnits | None = None
    ) -> None:
        super().__init__(name, channel, raw_unit, units)
        self._channel = channel
        self._raw_unit = channel.raw_unit

    def value(self, raw: float, unit: str | None = None) -> float | Fault:
        """The value before any zero is taken off. `unit` is the one that the instrument named, if it did."""
        channel = self._channel
        if not abs(raw) < _OVERLOAD or raw in channel.error_values:
            return Fault(f"the instrument gives {raw:g} in place of a reading; check the sensor and its wiring")
        if unit:
            as_given = not (channel.has_curve or channel.loop or channel.raw_unit)
            if as_given and is_unit(unit, self._kind):
                self._raw_unit = unit
                scale, offset = conversion(unit, self._kind)
                return raw * scale + offset
            # A curve holds for one raw unit: the one in lab.toml, or else the first that is seen.
            self._raw_unit = self._raw_unit or (self.unit if as_given and self._kind == "temperature" else unit)
            if unit.casefold() != self._raw_unit.casefold():
                return Fault(
                    f"the instrument gives {unit!r:.20} in place of {self._raw_unit!r:.20}; set its function back, "
                    "or give raw_unit"
                )
        if channel.loop:
            current = round(4 + 16 * self._share_of_loop(raw), 6)
            if current <= _OPEN_LOOP_MA:
                return Fault(f"open loop ({current:.1f} mA); check the transmitter's wiring and power")
            if current >= _FAILED_MA:
                return Fault(f"the loop carries {current:.1f} mA; the transmitter has failed or is shorted")
        value = self.curve(raw)
        return value if math.isfinite(value) else Fault(f"{raw:g} is far beyond the calibration; check the sensor")

    def zeroed(self, value: float, zero: float) -> float:
        """Takes off the zero, unless that would bring a saturated sensor back inside its range."""
        if self.limits:
            low, high = self.limits
            if value >= high > 0:
                return max(value, value - zero)
            if value <= low < 0:
                return min(value, value - zero)
        return value - zero

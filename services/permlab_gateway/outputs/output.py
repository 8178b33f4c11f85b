"""An output's calibration in reverse, and the limits on every number that is written."""

import math
from dataclasses import dataclass
from typing import Any

from permlab.errors import InputError
from permlab.schema import Table
from permlab.settings.outputs import OutputTable
from permlab_gateway.calibration import Curve
from permlab_gateway.driver import OutputDriver, RawOutput

_FEWEST_STEPS = 10  # between the limits; fewer means a missing gain, or too few decimals
_ROUNDING = 1e-6  # of the span


def _tidy(raw: float, span: float) -> float:
    """Without the last digits that arithmetic leaves, so that a limit of 20 cm is 20."""
    return round(raw, 12 - math.ceil(math.log10(span))) + 0.0


@dataclass(frozen=True)
class WiredOutput:
    rig: str
    name: str
    table: OutputTable
    curve: Curve
    raw: RawOutput

    @property
    def key(self) -> str:
        return f"{self.rig}/{self.name}"

    def number(self, value: float, driver: OutputDriver[Any, Any]) -> float:
        """What to write for a value in SI."""
        low, high = self.raw.low, self.raw.high
        return driver.writable(self.key, _tidy(self.curve.raw(value, (low + high) / 2), high - low))

    def check_resolution(self, driver: OutputDriver[Any, Any]) -> None:
        low, high = self.raw.low, self.raw.high
        step = max(driver.resolution(self.key, raw) for raw in (low, high))
        if high - low < _FEWEST_STEPS * step:
            raise InputError(
                f"{self.key}: its limits are the raw numbers {low:g} and {high:g}, and it is set in steps of {step:g}; "
                "check its calibration, and its type or decimals"
            )


def wire_output(rig: str, name: str, table: OutputTable, keys: Table, raw_unit: str | None) -> WiredOutput:
    curve = Curve(name, table, raw_unit)
    least, most = table.limits
    if curve.limits:
        margin = _ROUNDING * (most - least)
        if least < curve.limits[0] - margin or most > curve.limits[1] + margin:
            known = " to ".join(map(curve.show, curve.limits))
            raise InputError(f"limits go beyond its calibration, which is from {known}; narrow limits")
    low, high = sorted((curve.raw(least), curve.raw(most)))
    if not (low < high and math.isfinite(high - low)) or curve.turns_between(low, high):
        raise InputError("its calibration must rise or fall steadily from one limit to the other; narrow limits")
    span = high - low
    safe = None if table.safe is None else _tidy(curve.raw(table.safe, (low + high) / 2), span)
    return WiredOutput(rig, name, table, curve, RawOutput(keys, table, _tidy(low, span), _tidy(high, span), safe))

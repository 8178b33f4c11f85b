"""Inflow against outflow."""

from permlab.flags import Code
from permlab.methods.measurement import Measurement
from permlab.results import Flag
from permlab.sheet import Sheet


def leak(sheet: Sheet, measured: Measurement) -> Flag | None:
    """The flag for an outflow that does not match the inflow."""
    low, high = sheet.limits.flow_ratio
    ratio, doubt = measured.flow_ratio, measured.flow_ratio_width
    if ratio is None or low - doubt <= ratio <= high + doubt:
        return None
    return Code.LEAK.flag(
        f"outflow is {ratio:.2f} of inflow, outside {low:g} to {high:g}; check the seals and fittings for a leak"
    )

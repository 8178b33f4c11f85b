"""From the heights that are read to the head that drives the flow: mercury, and pressures applied on top."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from permlab.channel_units import MERCURY_UNDER_WATER
from permlab.flags import Code
from permlab.results import Flag
from permlab.units import PA_PER_M_WATER

if TYPE_CHECKING:
    from permlab.sheet import Sheet

_PLAINLY_LESS = 0.9  # of the applied pressure: a regulator's setting and a measured head may differ by a tenth
_WORTH_SAYING = 0.01  # of the head


def head_factor(sheet: Sheet) -> float:
    """Metres of water for each metre that is read. The reducer works in the latter until it makes a point."""
    return MERCURY_UNDER_WATER if sheet.apparatus.manometer_fluid == "mercury" else 1.0


def pascals_per_metre(sheet: Sheet) -> float:
    return PA_PER_M_WATER * head_factor(sheet)


@dataclass(frozen=True, slots=True)
class AppliedHead:
    added_m: float = 0.0
    flags: tuple[Flag, ...] = ()


def applied_head(sheet: Sheet, greatest_m: float, inlet_pa: float | None, outlet_pa: float | None) -> AppliedHead:
    """What to add to a column of heads that stands beside applied pressures, which it may or may not include."""
    if inlet_pa is None or outlet_pa is None or sheet.method.permeant == "air":
        return AppliedHead()
    applied = (inlet_pa - outlet_pa) / pascals_per_metre(sheet)
    if (includes := sheet.apparatus.head_includes_pressures) is not None:
        return AppliedHead(0.0 if includes else applied)
    if has_taps(sheet) or applied < _WORTH_SAYING * greatest_m:
        return AppliedHead()
    about = f"the applied pressure of {(inlet_pa - outlet_pa) / 1000:.3g} kPa"
    if greatest_m < _PLAINLY_LESS * applied:
        message = (
            f"the head is less than {about}, so that was added to it; apparatus.head_includes_pressures settles this"
        )
        return AppliedHead(applied, (Code.PRESSURES_ADDED.flag(message),))
    message = f"the head is taken to include {about}; if it does not, set apparatus.head_includes_pressures = false"
    return AppliedHead(0.0, (Code.PRESSURES_INCLUDED.flag(message),))


def has_taps(sheet: Sheet) -> bool:
    """Whether the head is read within the specimen, and so leaves out the stones and the tubing."""
    specimen = sheet.specimen
    return bool(specimen.gauge_length and specimen.height and specimen.gauge_length < specimen.height * (1 - 1e-9))

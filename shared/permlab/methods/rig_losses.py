"""Head that is lost in the rig and not in the soil, and the soil's k without it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from permlab.methods.measurement import Measurement

if TYPE_CHECKING:
    from permlab.sheet import Sheet

_CREDIBLE_M_S = (1e-30, 1e6)  # only keeps overflows out of the sums


def stone_share(sheet: Sheet, nominal_k_ref: float, height_m: float | None) -> float:
    """The share of the head that a porous stone takes (Bowles 1973). Taps within the specimen leave it out."""
    specimen, apparatus = sheet.specimen, sheet.apparatus
    tapped = specimen.gauge_length and specimen.height and specimen.gauge_length < specimen.height * (1 - 1e-9)
    length = sheet.method.flow_length(sheet, height_m)
    if tapped or not (apparatus.stone_thickness and apparatus.stone_k and length):
        return 0.0
    return nominal_k_ref * apparatus.stone_thickness / (apparatus.stone_k * length)


def soil_k(sheet: Sheet, measured: Measurement) -> float | None:
    """k of the soil alone at the reference temperature, or None if these values give none."""
    nominal = sheet.method.conductivity(sheet, measured)
    share = stone_share(sheet, nominal, measured.around.height)
    return nominal / (1 - share) if share < 1 and _CREDIBLE_M_S[0] < nominal < _CREDIBLE_M_S[1] else None

"""Head that is lost in the rig and not in the soil, and the soil's k without it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from permlab.methods.heads import has_taps, head_factor
from permlab.methods.measurement import Measurement

if TYPE_CHECKING:
    from permlab.sheet import Sheet

_CREDIBLE_M_S = (1e-30, 1e6)  # only keeps overflows out of the sums


@dataclass(frozen=True, slots=True)
class Losses:
    """Shares of the head that is read."""

    stone: float = 0.0
    empty_rig: float = 0.0

    @property
    def share(self) -> float:
        """An empty rig is measured with its stones in place, so they are counted once."""
        return max(self.stone, self.empty_rig)


def nominal_k(sheet: Sheet, measured: Measurement) -> float:
    """k at the reference temperature, with the rig's losses still in it."""
    return sheet.method.conductivity(sheet, measured) / head_factor(sheet)


def losses(sheet: Sheet, nominal_k_ref: float, height_m: float | None) -> Losses:
    """In series with the soil, so that k_soil = L / (L/k_nominal − L_stone/k_stone) (Bowles 1973)."""
    apparatus, length = sheet.apparatus, sheet.method.flow_length(sheet, height_m)
    if not length or has_taps(sheet):
        return Losses()
    per_resistance = nominal_k_ref / length
    return Losses(
        per_resistance * (apparatus.stone_thickness or 0.0) / apparatus.stone_k if apparatus.stone_k else 0.0,
        per_resistance * (sheet.specimen.height or length) / apparatus.k_limit if apparatus.k_limit else 0.0,
    )


def soil_k(sheet: Sheet, measured: Measurement) -> float | None:
    """k of the soil alone at the reference temperature, or None if these values give none."""
    nominal = nominal_k(sheet, measured)
    share = losses(sheet, nominal, measured.around.height).share
    return nominal / (1 - share) if share < 1 and _CREDIBLE_M_S[0] < nominal < _CREDIBLE_M_S[1] else None

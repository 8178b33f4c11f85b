"""The specimen's void ratio as its height changes: e = Gs·ρw·A·H / dry mass − 1 (Goetz 1971)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from permlab.fluids import NOMINAL_WATER_DENSITY

if TYPE_CHECKING:
    from permlab.sheet.specimen import SpecimenTable


def solids_height(specimen: SpecimenTable) -> float | None:
    """The height, in m, that the grains would fill with no voids. None if the sheet does not say."""
    if specimen.void_ratio and specimen.height:
        return specimen.height / (1 + specimen.void_ratio)
    if (dry_mass := specimen.weighed_dry_mass) and specimen.specific_gravity and specimen.area_m2:
        return dry_mass / (specimen.specific_gravity * NOMINAL_WATER_DENSITY * specimen.area_m2)
    return None


def void_ratio(specimen: SpecimenTable, height_m: float | None = None) -> float | None:
    """The void ratio at `height_m`, or at the sheet's height."""
    height_m = height_m or specimen.height
    if height_m == specimen.height and specimen.void_ratio:
        return specimen.void_ratio
    solids = solids_height(specimen)
    return height_m / solids - 1 if height_m and solids and height_m > solids else None


def pore_volume(specimen: SpecimenTable, height_m: float | None = None) -> float | None:
    """m³ of voids."""
    height_m, solids = height_m or specimen.height, solids_height(specimen)
    if height_m and solids and specimen.area_m2 and height_m > solids:
        return (height_m - solids) * specimen.area_m2
    return None

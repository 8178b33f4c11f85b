"""The specimen before and after the test, with its densities and saturation worked out from what was measured."""

import math
from dataclasses import dataclass

from permlab.fluids import NOMINAL_WATER_DENSITY
from permlab.methods.void_ratio import void_ratio
from permlab.reports.listing import Listing, ListingColumn, column, filled, fixed
from permlab.reports.report import Report
from permlab.sheet.specimen import SpecimenTable, circle_area, dry_mass_of


@dataclass(frozen=True)
class SpecimenState:
    """In SI, with None for whatever cannot be worked out."""

    area: float | None
    height: float | None
    dry_mass: float | None
    specific_gravity: float | None
    weighed: float | None  # the wet mass
    stated_water_content: float | None
    stated_void_ratio: float | None = None

    @property
    def diameter(self) -> float | None:
        return self.area and math.sqrt(4 * self.area / math.pi)

    @property
    def water_content(self) -> float | None:
        if self.stated_water_content is None and self.weighed and self.dry_mass and self.weighed >= self.dry_mass:
            return self.weighed / self.dry_mass - 1
        return self.stated_water_content

    @property
    def wet_mass(self) -> float | None:
        if self.weighed is None and self.dry_mass and self.water_content is not None:
            return self.dry_mass * (1 + self.water_content)
        return self.weighed

    @property
    def bulk_density(self) -> float | None:
        return self._density(self.wet_mass)

    @property
    def dry_density(self) -> float | None:
        return self._density(self.dry_mass)

    @property
    def void_ratio(self) -> float | None:
        if self.stated_void_ratio is None and self.dry_density and self.specific_gravity:
            voids = self.specific_gravity * NOMINAL_WATER_DENSITY / self.dry_density - 1
            return voids if voids > 0 else None
        return self.stated_void_ratio

    @property
    def saturation(self) -> float | None:
        """Sr = w·Gs / e."""
        if self.water_content is None or not (self.specific_gravity and self.void_ratio):
            return None
        return self.water_content * self.specific_gravity / self.void_ratio

    def _density(self, mass: float | None) -> float | None:
        return mass / self.area / self.height if mass and self.area and self.height else None


def _dry_mass(specimen: SpecimenTable) -> float | None:
    if weighed := specimen.weighed_dry_mass or dry_mass_of(specimen.final_wet_mass, specimen.final_water_content):
        return weighed
    if specimen.void_ratio and specimen.specific_gravity and specimen.area_m2 and specimen.height:
        solids_m3 = specimen.area_m2 * specimen.height / (1 + specimen.void_ratio)
        return specimen.specific_gravity * NOMINAL_WATER_DENSITY * solids_m3
    return None


def state_before(report: Report) -> SpecimenState:
    specimen = report.sheet.specimen
    return SpecimenState(
        specimen.area_m2,
        specimen.height,
        _dry_mass(specimen),
        specimen.specific_gravity,
        specimen.wet_mass,
        specimen.water_content,
        specimen.void_ratio,
    )


def state_after(report: Report) -> SpecimenState | None:
    """None if nothing was measured afterwards. A dimension that was not is taken as it was last known."""
    specimen = report.sheet.specimen
    height = specimen.final_height or _last_height(report)
    weighed = specimen.final_wet_mass or specimen.final_water_content is not None
    if not (weighed or specimen.final_diameter or specimen.final_height or height != specimen.height):
        return None
    area = circle_area(specimen.final_diameter) or specimen.area_m2
    voids = None
    if specimen.void_ratio and height:
        widening = area / specimen.area_m2 if area and specimen.area_m2 else 1.0
        voids = void_ratio(specimen, height * widening)
    return SpecimenState(
        area,
        height,
        _dry_mass(specimen),
        specimen.specific_gravity,
        specimen.final_wet_mass,
        specimen.final_water_content,
        voids,
    )


def _last_height(report: Report) -> float | None:
    if not (stages := report.result.stages) or (height := stages[-1].height_m) is None:
        return report.sheet.specimen.height
    step = stages[-1].consolidation  # whose stage has its mean height
    return height - (step.settlement_m or 0.0) / 2 if step else height


def state_listing(report: Report) -> Listing:
    before, after = state_before(report), state_after(report)
    states = [before, after] if after else [before]
    listing = filled(
        "State of the specimen",
        [
            ListingColumn("", "", ["Before", "After"][: len(states)], words=True),
            column("Diameter", "mm", states, lambda state: fixed(state.diameter, 2, 1e3)),
            column("Height", "mm", states, lambda state: fixed(state.height, 2, 1e3)),
            column("Wet mass", "g", states, lambda state: fixed(state.wet_mass, 1, 1e3)),
            column("Water content", "%", states, lambda state: fixed(state.water_content, 1, 100)),
            column("Bulk density", "Mg/m³", states, lambda state: fixed(state.bulk_density, 3, 1e-3)),
            column("Dry density", "Mg/m³", states, lambda state: fixed(state.dry_density, 3, 1e-3)),
            column("Void ratio", "", states, lambda state: fixed(state.void_ratio, 3)),
            column("Saturation", "%", states, lambda state: fixed(state.saturation, 1, 100)),
        ],
    )
    return listing if len(listing.columns) > 1 else Listing(listing.title, [])


def saturation_listing(report: Report) -> Listing:
    steps = report.sheet.specimen.saturation
    return filled(
        "Saturation",
        [
            column("Step", "", range(1, len(steps) + 1), str, words=True),
            column("Cell pressure", "kPa", steps, lambda step: fixed(step.cell_pressure, 1, 1e-3)),
            column("Back pressure", "kPa", steps, lambda step: fixed(step.back_pressure, 1, 1e-3)),
            column("B-value", "", steps, lambda step: fixed(step.b_value, 2)),
        ],
    )

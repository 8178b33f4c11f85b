"""The sheet's [specimen] table."""

import math
from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from permlab.errors import InputError
from permlab.schema import Area, Length, Mass, Positive, Table, in_units
from permlab.sheet.project import Words
from permlab.units import split_quantity


def _water_content(text: object) -> float:
    number, unit = split_quantity(text, "%")
    if unit != "%" or number < 0:
        raise InputError(f'{text!r} is not a water content; write a percentage of the dry mass, such as "18.5 %"')
    return number / 100


WaterContent = Annotated[float, BeforeValidator(_water_content, json_schema_input_type=str)]
Pressure = Annotated[float, Field(ge=0), in_units("pressure")]
BValue = Annotated[float, Field(ge=0, le=1.1, strict=True)]


def circle_area(diameter: float | None) -> float | None:
    return math.pi * diameter * diameter / 4 if diameter else None


def dry_mass_of(wet_mass: float | None, water_content: float | None) -> float | None:
    return wet_mass / (1 + water_content) if wet_mass and water_content is not None else None


class SaturationStep(Table):
    """A rise in back pressure, and the B-value measured after it."""

    cell_pressure: Pressure | None = None
    back_pressure: Pressure | None = None
    b_value: BValue


class SpecimenTable(Table):
    diameter: Length | None = None
    area: Area | None = None
    height: Length | None = None
    gauge_length: Length | None = None
    void_ratio: Positive | None = None
    dry_mass: Mass | None = None
    specific_gravity: Annotated[float, Field(gt=1, lt=8, strict=True)] | None = None
    largest_particle: Length | None = None
    b_value: BValue | None = None
    saturation: list[SaturationStep] = Field(default=[], max_length=50)
    initial_stress: Pressure | None = None  # effective, before the first load of an oedometer test
    wet_mass: Mass | None = None
    water_content: WaterContent | None = None
    final_wet_mass: Mass | None = None
    final_water_content: WaterContent | None = None
    final_height: Length | None = None
    final_diameter: Length | None = None
    condition: Words | None = None  # such as "undisturbed" or "remoulded"
    preparation: Words | None = None
    saturation_method: Words | None = None
    permeant: Words | None = None
    flow_direction: Words | None = None

    @property
    def area_m2(self) -> float | None:
        return self.area or circle_area(self.diameter)

    @property
    def weighed_dry_mass(self) -> float | None:
        """As it is stated, or from the wet mass and water content before the test."""
        return self.dry_mass or dry_mass_of(self.wet_mass, self.water_content)

    @model_validator(mode="after")
    def _consistent(self) -> "SpecimenTable":
        if self.diameter and self.area:
            raise InputError("give diameter or area, not both")
        if self.void_ratio and self.dry_mass:
            raise InputError("give void_ratio or dry_mass, not both")
        if self.dry_mass and not self.specific_gravity:
            raise InputError("dry_mass needs specific_gravity to give a void ratio; add it, as specific_gravity = 2.65")
        if self.gauge_length and self.height and self.gauge_length > self.height * (1 + 1e-9):
            raise InputError("gauge_length is more than height; it is the distance between the manometer taps")
        return self

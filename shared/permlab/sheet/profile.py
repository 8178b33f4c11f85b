"""The sheet's [infiltration] table: the ground under a pond, in which the material is a layer."""

from pydantic import Field, model_validator

from permlab.schema import Conductivity, Length, Positive, Table
from permlab.soils.infiltration import Mean, infiltration_rate


class ProfileLayer(Table):
    name: str = Field(default="", max_length=200)
    thickness: Length
    k: Conductivity | None = None  # left out for a layer of the sheet's material


class Profile(Table):
    gradient: Positive
    siltation: Positive = 0.9
    aspect: Positive = 1.0
    mean: Mean = "harmonic"
    layers: list[ProfileLayer] = Field(min_length=1, max_length=100)

    @model_validator(mode="after")
    def _has_a_ponds_factors(self) -> "Profile":
        infiltration_rate(1.0, self.gradient, self.siltation, self.aspect)
        return self

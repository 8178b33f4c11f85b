"""The sheet's [grading] table."""

from dataclasses import replace
from typing import Annotated

from pydantic import BeforeValidator, Field, model_validator

from permlab.errors import InputError
from permlab.schema import Mass, Positive, Table, in_units
from permlab.soils.grain.grading import from_masses, from_passing, sieve_size_mm
from permlab.soils.grain.records import Grading
from permlab.soils.grain.soil import Shape, Soil, graded_soil

SizeMm = Annotated[float, BeforeValidator(sieve_size_mm, json_schema_input_type=str)]
Retained = Annotated[float, Field(ge=0), in_units("mass")]


class GradingTable(Table):
    """The material's grain sizes: sieves with the percent passing or the mass retained, or just some dNN."""

    sieves: list[SizeMm] = Field(default=[], max_length=500)
    passing: list[Annotated[float, Field(strict=True)]] | None = None
    retained: list[Retained] | None = None
    pan: Retained | None = None
    total_mass: Mass | None = None  # before washing, so that the fines washed away are counted
    d10: SizeMm | None = None
    d30: SizeMm | None = None
    d50: SizeMm | None = None
    d60: SizeMm | None = None
    d90: SizeMm | None = None
    shape: Shape | None = None
    compacted: bool | None = None
    max_void_ratio: Annotated[Positive, Field(ge=0.1, le=30)] | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> "GradingTable":
        self.grading()
        return self

    def grading(self, also: tuple[float, ...] = ()) -> Grading:
        """The curve and its figures. `also` asks for more dNN than the usual."""
        given = {10: self.d10, 30: self.d30, 50: self.d50, 60: self.d60, 90: self.d90}
        sizes = {percent: size for percent, size in given.items() if size is not None}
        if [bool(sizes), self.passing is not None, self.retained is not None].count(True) != 1 or (
            sizes and self.sieves
        ):
            raise InputError("give sieves with passing, or sieves with retained and pan, or sizes such as d10 and d60")
        if self.retained is not None:
            return from_masses(self.sieves, self.retained, self._finer_than_sieves(sum(self.retained)), also)
        if self.pan is not None or self.total_mass is not None:
            raise InputError("pan and total_mass go with retained; remove them")
        if self.passing is not None:
            return from_passing(self.sieves, self.passing, also)
        if list(sizes.values()) != sorted(set(sizes.values())):
            raise InputError(f"the sizes must rise in the order {', '.join(f'd{p}' for p in sizes)}; check their units")
        return from_passing(list(sizes.values()), list(sizes), also)

    def soil(self, name: str = "", void_ratio: float | None = None) -> Soil:
        """The soil as the formulas need it."""
        return replace(
            graded_soil(self.grading(), name),
            void_ratio=void_ratio,
            max_void_ratio=self.max_void_ratio,
            compaction=None if self.compacted is None else float(self.compacted),
            shape=self.shape,
        )

    def _finer_than_sieves(self, on_sieves: float) -> float:
        if self.total_mass is None:
            if self.pan is None:
                raise InputError('give pan, the mass that passed every sieve (it may be "0 g"), or total_mass')
            return self.pan
        if on_sieves + (self.pan or 0) > self.total_mass * 1.005:
            raise InputError("the masses retained add up to more than total_mass; check them")
        return max(self.total_mass - on_sieves, self.pan or 0)

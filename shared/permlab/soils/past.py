"""Results that were measured before the lab ran permlab, or elsewhere. These records are stored in the action log."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field

from permlab.results import Record
from permlab.soils.fits.records import MeasuredK, Permeant
from permlab.soils.grain.grading import from_passing
from permlab.soils.grain.soil import Shape, Soil, graded_soil

_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class GrainSizes(Record):
    """A grading curve, or whichever of its figures are known."""

    sieves_mm: tuple[float, ...] = ()
    passing_percent: tuple[float, ...] = ()
    d_mm: dict[float, _Positive] = {}
    cu: _Positive | None = None
    fines_percent: float | None = None
    fineness_modulus: float | None = None
    i0_mm: float | None = None
    max_void_ratio: float | None = None
    compaction: float | None = None
    shape: Shape | None = None

    @classmethod
    def of(cls, soil: Soil) -> Self:
        state = {name: getattr(soil, name) for name in ("max_void_ratio", "compaction", "shape")}
        if soil.grading:
            sieves, passing = zip(*((each.size_mm, each.passing_percent) for each in soil.grading.curve), strict=True)
            return cls(sieves_mm=sieves, passing_percent=passing, **state)
        figures = {name: getattr(soil, name) for name in ("d_mm", "cu", "fines_percent", "fineness_modulus", "i0_mm")}
        return cls(**figures, **state)

    def soil(self, name: str = "", void_ratio: float | None = None) -> Soil:
        known = {key: value for key, value in self if value not in (None, {}) and not isinstance(value, tuple)}
        soil = graded_soil(from_passing(self.sieves_mm, self.passing_percent)) if self.sieves_mm else Soil()
        return replace(soil, id=name, void_ratio=void_ratio, **known)


class PastResult(Record):
    k_m_s: _Positive  # at 20 °C
    void_ratio: _Positive | None = None
    permeant: Permeant = "water"
    method: str | None = None
    excluded: bool = False
    temperature_corrected: bool = True

    def measured(self, test: str, stage: int, imported: str | None = None) -> MeasuredK:
        return MeasuredK(test=test, stage=stage, imported=imported, **dict(self))


class PastSample(Record):
    """One with no material is in no fit, and only teaches the lab model."""

    name: str
    material: str | None = None
    specific_gravity: _Positive | None = None
    sizes: GrainSizes | None = None
    results: list[PastResult] = []

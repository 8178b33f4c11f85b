"""A soil as the formulas see it, and its porosity where none was measured."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from permlab.soils.grain.records import Grading

Shape = Literal["rounded", "subangular", "angular"]
GRANULAR_POROSITIES = (0.1, 0.7)


@dataclass(frozen=True, slots=True)
class Soil:
    """Whatever is known of one soil. `d_mm` maps percent passing to size: {10: 0.21, 60: 0.75}."""

    id: str = ""
    d_mm: Mapping[float, float] = field(default_factory=dict)
    cu: float | None = None  # d60/d10 is used without it
    fines_percent: float | None = None
    fineness_modulus: float | None = None
    i0_mm: float | None = None
    void_ratio: float | None = None
    max_void_ratio: float | None = None
    compaction: float | None = None  # 0 for loose, 1 for compacted
    shape: Shape | None = None
    grading: Grading | None = None
    k_m_s: float | None = None  # measured, at 20 °C

    @property
    def uniformity(self) -> float | None:
        if self.cu is None and 10 in self.d_mm and 60 in self.d_mm:
            return self.d_mm[60] / self.d_mm[10]
        return self.cu

    @property
    def porosity(self) -> float | None:
        return None if self.void_ratio is None else self.void_ratio / (1 + self.void_ratio)

    @property
    def odd_porosity(self) -> str | None:
        """Words for a measured porosity that no granular soil has."""
        if self.porosity is None or GRANULAR_POROSITIES[0] <= self.porosity <= GRANULAR_POROSITIES[1]:
            return None
        return "the porosity is outside {:g} to {:g}, unlike any granular soil's".format(*GRANULAR_POROSITIES)


def graded_soil(grading: Grading, id: str = "") -> Soil:
    """A soil with the figures of its grading. Add the rest with `dataclasses.replace`."""
    return Soil(
        id=id,
        d_mm={float(name[1:]): size for name, size in grading.d_mm.items()},
        fines_percent=grading.fines_percent,
        fineness_modulus=grading.fineness_modulus,
        grading=grading,
    )


def compaction_from_spt(n1_60: float) -> float:
    """Allen takes soil as loose up to 10 blows and compacted from 30, with a straight line between."""
    return min(max((n1_60 - 10) / 20, 0.0), 1.0)


def allen_porosity(d10_mm: float, cu: float, compaction: float = 0.0) -> float:
    """Allen's Eqs. 13 and 14. Compaction never raises porosity, as Eq. 14 alone would above a d10 of 7.6 mm."""
    factor = min(0.85 * math.pow(d10_mm, 0.08), 1.0)
    return min(0.4 * math.pow(d10_mm, -0.08) * math.pow(cu, -0.1) * (1 + compaction * (factor - 1)), 0.9)


def vukovic_porosity(cu: float) -> float:
    """Vukovic and Soro's estimate: Allen's Eq. 12."""
    return 0.255 * (1 + math.pow(0.83, cu))

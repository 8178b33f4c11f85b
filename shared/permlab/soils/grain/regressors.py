"""Soils as the numbers that the lab model regresses on."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from permlab.readings import Floats
from permlab.soils.fits.forms import packing
from permlab.soils.grain.formulas import slichter_wsdot
from permlab.soils.grain.posterior import Regressors
from permlab.soils.grain.soil import Soil, allen_porosity

# The formula is trusted most for a uniform medium sand.
_TYPICAL_D10_MM, _TYPICAL_CU, _TYPICAL_VOID_RATIO = 0.2, 3.0, 0.6
_SILT_MM = 0.06  # where d10 is silt, its effect may differ
# Prior standard deviations, in log10 k, of about the size by which published formulas differ from one another.
_OFFSET_SD, _D10_SD, _POROSITY_SD, _CURVE_SD = 0.4, 0.4, 0.5, 0.5
_OTHER_SDS = {"fines": 0.3, "fineness_modulus": 0.1}
_FINE_SD = 1.0  # no formula was made for silt or clay, so each of their terms may be out tenfold
# Where a soil may turn from coarse to fine: by its d10, by its d50 or d60, or by its percent of fines.
_D10_LINES_MM, _MIDDLE_LINES_MM, _FINES_LINES = (0.004, 0.012, 0.036), (0.02, 0.06, 0.15), (15, 40)
_LINE_WIDTH = 0.15  # in log10, so that the turn takes a factor of about four


@dataclass(frozen=True)
class SoilColumns:
    """Each column has a value for every soil. `inputs` are NaN where they are unknown."""

    d10_mm: Floats
    guessed_porosity: Floats
    inputs: dict[str, Floats]

    @classmethod
    def of(cls, soils: Sequence[Soil]) -> Self:
        """Every soil must have a d10."""
        rows = [inputs_of(soil) for soil in soils]
        names = sorted({name for row in rows for name in row})
        guessed = [allen_porosity(s.d_mm[10], s.uniformity or _TYPICAL_CU, s.compaction or 0.0) for s in soils]
        inputs = {name: np.array([row.get(name, math.nan) for row in rows]) for name in names}
        return cls(np.array([soil.d_mm[10] for soil in soils]), np.array(guessed), inputs)

    def rows(self, chosen: ArrayLike) -> "SoilColumns":
        """Those soils, without the inputs that none of them has."""
        index = np.asarray(chosen, dtype=int)
        inputs = {name: own for name, values in self.inputs.items() if not np.isnan(own := values[index]).all()}
        return SoilColumns(self.d10_mm[index], self.guessed_porosity[index], inputs)

    def regressors(self, centres: Mapping[str, float]) -> tuple[Regressors, Floats]:
        """For the inputs in `centres`, whose values fill the gaps; and the formula's log10 k."""
        known = {name: self.inputs.get(name, np.full(len(self.d10_mm), math.nan)) for name in centres}
        filled = {name: np.where(np.isnan(values), centres[name], values) for name, values in known.items()}
        log_d10 = np.log10(self.d10_mm)
        terms = [
            (np.ones_like(log_d10), _OFFSET_SD),
            (log_d10 - math.log10(_TYPICAL_D10_MM), _D10_SD),
            (np.maximum(math.log10(_SILT_MM) - log_d10, 0), _D10_SD),
        ]
        sizes = sum(name.startswith("d") for name in centres)
        for name, values in filled.items():
            if name == "porosity":
                terms.append((np.log10(packing(values / (1 - values)) / packing(_TYPICAL_VOID_RATIO)), _POROSITY_SD))
            else:
                # The sizes tell much the same story, so they share one allowance.
                terms.append((values - centres[name], _OTHER_SDS.get(name) or _CURVE_SD / math.sqrt(sizes)))
        fineness = _fineness(log_d10, filled)
        fine = fineness[:, 1]
        # In a fine soil every slope may be another, and k may step at any of the lines.
        fine_terms = [(fine * values, sd * _FINE_SD / _CURVE_SD) for values, sd in terms[3:]]
        fine_terms += [(fine * (log_d10 - math.log10(_D10_LINES_MM[0])), _FINE_SD)]
        fine_terms += [(line, _FINE_SD) for line in fineness.T]
        regressors = Regressors(
            x=np.column_stack([values for values, _ in terms + fine_terms]),
            prior_sd=np.array([sd for _, sd in terms + fine_terms]),
            for_fine_soils=np.repeat([0.0, 1.0], [len(terms), len(fine_terms)]),
            fineness=fineness,
        )
        return regressors, np.log10(slichter_wsdot(self.d10_mm, filled.get("porosity", self.guessed_porosity)))


def inputs_of(soil: Soil) -> dict[str, float]:
    """What is known beside d10. A size is the logarithm of its ratio to d10."""
    d10 = soil.d_mm[10]
    inputs = {f"d{percent:g}": math.log10(size / d10) for percent, size in soil.d_mm.items() if percent != 10}
    if cu := soil.uniformity:
        inputs.setdefault("d60", math.log10(cu))
    if soil.fines_percent is not None:
        inputs["fines"] = math.log10(1 + soil.fines_percent)
    if soil.fineness_modulus is not None:
        inputs["fineness_modulus"] = soil.fineness_modulus
    if soil.porosity and not soil.odd_porosity:  # most likely a slip, which would swing the whole regression
        inputs["porosity"] = soil.porosity
    return inputs


def _fineness(log_d10: Floats, inputs: Mapping[str, Floats]) -> Floats:
    """A column for each line, which rises from 0 in coarse soils to 1 in fine ones."""
    beyond = [math.log10(size) - log_d10 for size in _D10_LINES_MM]
    if (middle := inputs.get("d50", inputs.get("d60"))) is not None:
        beyond += [math.log10(size) - log_d10 - middle for size in _MIDDLE_LINES_MM]
    elif "fines" in inputs:
        beyond += [2 * (inputs["fines"] - math.log10(1 + percent)) for percent in _FINES_LINES]
    fineness: Floats = expit(np.column_stack(beyond) / _LINE_WIDTH)
    return fineness

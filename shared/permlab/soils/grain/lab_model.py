"""The lab's own model: a published formula, corrected by as much as the lab's measurements justify.

log10 k is that of `slichter-wsdot` plus a linear correction whose coefficients are drawn towards zero. With no
measurements it is the formula itself; with many, it is a regression on whichever inputs the soil in hand has.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from permlab.readings import Floats
from permlab.results import Interval
from permlab.soils.fits.forms import packing
from permlab.soils.grain.bias import bias
from permlab.soils.grain.formulas import FORMULAS, slichter_wsdot
from permlab.soils.grain.posterior import robust_posterior
from permlab.soils.grain.records import Training
from permlab.soils.grain.soil import Soil, allen_porosity

FORMULA = "slichter-wsdot"
_Z90 = 1.6449
_FOLDS = 10

# The formula is trusted most for a uniform medium sand.
_TYPICAL_D10_MM, _TYPICAL_CU, _TYPICAL_VOID_RATIO = 0.2, 3.0, 0.6
_SILT_MM = 0.06  # where d10 is silt, its effect may differ
# Prior standard deviations, in log10 k, of about the size by which published formulas differ from one another.
_OFFSET_SD, _D10_SD, _POROSITY_SD, _CURVE_SD = 0.4, 0.4, 0.5, 0.5
_OTHER_SDS = {"fines": 0.3, "fineness_modulus": 0.1}


class LabPrediction(NamedTuple):
    k_m_s: float
    pi90_m_s: Interval


class _Sample(NamedTuple):
    """A soil as numbers."""

    d10_mm: float
    inputs: dict[str, float]
    guessed_porosity: float
    log_k: float
    grading: object  # equal for specimens of one soil


class LabModel:
    """Trained on the soils that have a d10 and a measured k; the rest are passed over."""

    def __init__(self, soils: Sequence[Soil] = ()) -> None:
        self._samples = [_sample(soil) for soil in soils if soil.k_m_s and 10 in soil.d_mm]
        sizes = [sample.d10_mm for sample in self._samples]
        self._d10_range = (min(sizes, default=0.0), max(sizes, default=math.inf))

    def __len__(self) -> int:
        return len(self._samples)

    def predict(self, soils: Sequence[Soil]) -> list[LabPrediction | None]:
        """k at 20 °C with its 90% prediction interval, or None for a soil without a d10."""
        mean, sd = _predict(self._samples, [_sample(soil) for soil in soils if 10 in soil.d_mm])
        rows = iter(np.power(10.0, np.clip([mean, mean - _Z90 * sd, mean + _Z90 * sd], -30, 30)).T.tolist())
        found = (next(rows) if 10 in soil.d_mm else None for soil in soils)
        return [LabPrediction(row[0], (row[1], row[2])) if row else None for row in found]

    def outside_range(self, soil: Soil) -> str | None:
        low, high = self._d10_range
        if not low / 2 <= soil.d_mm.get(10, low) <= high * 2:
            return f"d10 is far outside that of the soils it was trained on ({low:.3g} to {high:.3g} mm)"
        return soil.odd_porosity if self._samples else FORMULAS[FORMULA].outside_range(soil)

    def training(self) -> Training:
        """Its size, and its error on soils held out in turn. Specimens of one soil are held out together."""
        samples = self._samples
        order = {grading: index for index, grading in enumerate(dict.fromkeys(s.grading for s in samples))}
        measured: list[float] = []
        predicted: list[float] = []
        for fold in range(_FOLDS if len(order) > 1 else 0):
            held = [s for s in samples if order[s.grading] % _FOLDS == fold]
            mean, _ = _predict([s for s in samples if order[s.grading] % _FOLDS != fold], held)
            measured += [10**s.log_k for s in held]
            predicted += np.power(10.0, np.clip(mean, -30, 30)).tolist()
        held_out = bias(measured, predicted) if measured else None
        unaided = _predict([], samples)[0] - [s.log_k for s in samples]
        return Training(
            n=len(samples),
            formula=FORMULA,
            inputs=["d10", *sorted({name for s in samples for name in s.inputs})],
            cv_rmse_log10=held_out.rmse_log10 if held_out else None,
            formula_rmse_log10=float(np.sqrt(np.mean(unaided**2))) if samples else None,
            cv_bias=held_out,
        )


def _sample(soil: Soil) -> _Sample:
    d10, cu = soil.d_mm[10], soil.uniformity
    inputs = {f"d{percent:g}": math.log10(size / d10) for percent, size in soil.d_mm.items() if percent != 10}
    if cu:
        inputs.setdefault("d60", math.log10(cu))
    if soil.fines_percent is not None:
        inputs["fines"] = math.log10(1 + soil.fines_percent)
    if soil.fineness_modulus is not None:
        inputs["fineness_modulus"] = soil.fineness_modulus
    grading = (d10, *sorted(inputs.items())) if inputs else object()  # d10 alone does not tell soils apart
    if soil.porosity and not soil.odd_porosity:  # most likely a slip, which would swing the whole regression
        inputs["porosity"] = soil.porosity
    guessed = allen_porosity(d10, cu or _TYPICAL_CU, soil.compaction or 0.0)
    return _Sample(d10, inputs, guessed, math.log10(soil.k_m_s) if soil.k_m_s else math.nan, grading)


def _predict(trained: list[_Sample], asked: list[_Sample]) -> tuple[Floats, Floats]:
    """The mean and standard deviation of log10 k. Each set of inputs gets a regression, and so an error, of its own."""
    names = {name for sample in trained for name in sample.inputs} if trained else {"porosity"}
    groups: dict[frozenset[str], list[int]] = defaultdict(list)
    for index, sample in enumerate(asked):
        groups[frozenset(names.intersection(sample.inputs))].append(index)
    specimens = Counter(sample.grading for sample in trained)
    share = np.array([1 / specimens[sample.grading] for sample in trained])
    log_k = np.array([sample.log_k for sample in trained])
    known = _columns(trained, names)
    centres = {name: float(np.nanmean(known[name])) if trained else math.nan for name in names}
    mean, sd = np.zeros(len(asked)), np.zeros(len(asked))
    for used, rows in groups.items():
        centre = {name: centres[name] for name in sorted(used)}
        x, prior_sd, formula = _design(known, centre)
        posterior = robust_posterior(x, log_k - formula, prior_sd, share)
        x, _, formula = _design(_columns([asked[row] for row in rows], set(used)), centre)
        correction, sd[rows] = posterior.predict(x)
        mean[rows] = formula + correction
    return mean, sd


def _columns(samples: list[_Sample], names: set[str]) -> dict[str, Floats]:
    columns = {name: np.array([sample.inputs.get(name, math.nan) for sample in samples]) for name in names}
    columns["d10"] = np.array([sample.d10_mm for sample in samples])
    columns["guessed_porosity"] = np.array([sample.guessed_porosity for sample in samples])
    return columns


def _design(columns: dict[str, Floats], centre: dict[str, float]) -> tuple[Floats, Floats, Floats]:
    """The regressors, their prior standard deviations and the formula's log10 k. A gap takes the training mean."""
    d10 = columns["d10"]
    terms = [
        (np.ones_like(d10), _OFFSET_SD),
        (np.log10(d10 / _TYPICAL_D10_MM), _D10_SD),
        (np.maximum(np.log10(_SILT_MM / d10), 0), _D10_SD),
    ]
    porosity = columns["guessed_porosity"]
    sizes = sum(name.startswith("d") for name in centre)
    for name, middle in centre.items():
        values = np.where(np.isnan(columns[name]), middle, columns[name])
        if name == "porosity":
            porosity = values
            terms.append((np.log10(packing(values / (1 - values)) / packing(_TYPICAL_VOID_RATIO)), _POROSITY_SD))
        else:
            # The sizes tell much the same story, so they share one allowance.
            terms.append((values - middle, _OTHER_SDS.get(name) or _CURVE_SD / math.sqrt(sizes)))
    formula = np.log10(slichter_wsdot(d10, porosity))
    return np.column_stack([values for values, _ in terms]), np.array([sd for _, sd in terms]), formula

"""The lab's own model: a published formula, corrected by as much as the lab's measurements justify.

log10 k is that of `slichter-wsdot` plus a linear correction whose coefficients are drawn towards zero. With no
measurements it is the formula itself; with many, it is a regression on whichever inputs the soil in hand has. Fine
soils may have slopes and a scatter of their own.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from permlab.readings import Floats
from permlab.results import Interval
from permlab.soils.grain.bias import bias, lower_tail
from permlab.soils.grain.formulas import FORMULAS
from permlab.soils.grain.posterior import Posterior, robust_posterior
from permlab.soils.grain.records import Bias, Training
from permlab.soils.grain.regressors import SoilColumns, inputs_of
from permlab.soils.grain.soil import Soil

FORMULA = "slichter-wsdot"
_Z90 = 1.6449
_FOLDS = 10


class LabPrediction(NamedTuple):
    k_m_s: float
    pi90_m_s: Interval


class LabModel:
    """Trained on the soils that have a d10 and a measured k; the rest are passed over."""

    def __init__(self, soils: Sequence[Soil] = ()) -> None:
        trained = [soil for soil in soils if soil.k_m_s and 10 in soil.d_mm]
        numbers: dict[object, int] = {}
        self._columns = SoilColumns.of(trained)
        self._log_k = np.log10([soil.k_m_s or 1.0 for soil in trained])
        self._gradings = np.array([numbers.setdefault(_grading(soil), len(numbers)) for soil in trained], dtype=int)
        self._fits: dict[tuple[str, ...], tuple[dict[str, float], Posterior]] = {}

    def __len__(self) -> int:
        return len(self._log_k)

    def without(self, places: Collection[int]) -> "LabModel":
        """The model trained on all but these of its soils, counted from 0."""
        kept, model = np.delete(np.arange(len(self)), list(places)), copy(self)
        model._columns, model._log_k, model._gradings = (
            self._columns.rows(kept),
            self._log_k[kept],
            self._gradings[kept],
        )
        model._fits = {}
        return model

    def predict(self, soils: Sequence[Soil]) -> list[LabPrediction | None]:
        """k at 20 °C with its 90% prediction interval, or None for a soil without a d10."""
        mean, sd = self._log_k_of(SoilColumns.of([soil for soil in soils if 10 in soil.d_mm]))
        rows = iter(np.power(10.0, np.clip([mean, mean - _Z90 * sd, mean + _Z90 * sd], -30, 30)).T.tolist())
        found = (next(rows) if 10 in soil.d_mm else None for soil in soils)
        return [LabPrediction(row[0], (row[1], row[2])) if row else None for row in found]

    def outside_range(self, soil: Soil) -> str | None:
        if not len(self):
            return FORMULAS[FORMULA].outside_range(soil)
        low, high = float(self._columns.d10_mm.min()), float(self._columns.d10_mm.max())
        if not low / 2 <= soil.d_mm.get(10, low) <= high * 2:
            return f"d10 is far outside that of the soils it was trained on ({low:.3g} to {high:.3g} mm)"
        return soil.odd_porosity

    def training(self) -> Training:
        """Its size, and its error on soils held out in turn. Specimens of one soil are held out together."""
        held_out = self._held_out_bias() if len(set(self._gradings.tolist())) > 1 else None
        unaided = LabModel()._log_k_of(self._columns)[0] - self._log_k
        return Training(
            n=len(self),
            formula=FORMULA,
            inputs=["d10", *self._columns.inputs],
            cv_rmse_log10=held_out.rmse_log10 if held_out else None,
            formula_rmse_log10=float(np.sqrt(np.mean(unaided**2))) if len(self) else None,
            cv_bias=held_out,
        )

    def _held_out_bias(self) -> Bias:
        mean, sd = np.zeros(len(self)), np.ones(len(self))
        for fold in set((self._gradings % _FOLDS).tolist()):
            held = np.flatnonzero(self._gradings % _FOLDS == fold)
            mean[held], sd[held] = self.without(held.tolist())._log_k_of(self._columns.rows(held))
        found = bias((10**self._log_k).tolist(), np.power(10.0, np.clip(mean, -30, 30)).tolist())
        # A miss is measured against its own soil's interval, or the clays would set the design k of the sands.
        if (reach := lower_tail((self._log_k - mean) / (_Z90 * sd))) is None:
            return found
        typical = 10 ** (reach * _Z90 * float(np.median(sd)))
        return found.model_copy(update={"design_reach": -reach, "design_factor": typical})

    def _log_k_of(self, asked: SoilColumns) -> tuple[Floats, Floats]:
        """The mean and standard deviation of log10 k. Each set of inputs has a regression, and an error, of its own."""
        names = [name for name in (self._columns.inputs if len(self) else ["porosity"]) if name in asked.inputs]
        has = np.array([~np.isnan(asked.inputs[name]) for name in names]).reshape(len(names), len(asked.d10_mm))
        groups: dict[tuple[bool, ...], list[int]] = defaultdict(list)
        for index, known in enumerate(has.T.tolist()):
            groups[tuple(known)].append(index)
        mean, sd = np.zeros(len(asked.d10_mm)), np.zeros(len(asked.d10_mm))
        for pattern, rows in groups.items():
            centres, posterior = self._fit(tuple(name for name, known in zip(names, pattern, strict=True) if known))
            regressors, formula = asked.rows(rows).regressors(centres)
            correction, sd[rows] = posterior.predict(regressors)
            mean[rows] = formula + correction
        return mean, sd

    def _fit(self, names: tuple[str, ...]) -> tuple[dict[str, float], Posterior]:
        """The inputs' means over the training soils, and the regression on those inputs."""
        if names not in self._fits:
            centres = {name: float(np.nanmean(self._columns.inputs[name])) if len(self) else math.nan for name in names}
            regressors, formula = self._columns.regressors(centres)
            share = 1 / np.bincount(self._gradings)[self._gradings]
            self._fits[names] = centres, robust_posterior(regressors, self._log_k - formula, share)
        return self._fits[names]


def _grading(soil: Soil) -> object:
    """Equal for specimens of one soil. d10 alone does not tell soils apart."""
    figures = sorted(pair for pair in inputs_of(soil).items() if pair[0] != "porosity")
    return (soil.d_mm[10], *figures) if figures else object()

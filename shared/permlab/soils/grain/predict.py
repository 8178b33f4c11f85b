"""Every formula, and the lab's own model, applied to a list of soils."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from permlab.results import Interval
from permlab.soils.grain.bias import bias
from permlab.soils.grain.formulas import FORMULAS, Inputs, NoPredictionError
from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.records import Bias, Training
from permlab.soils.grain.soil import Soil, allen_porosity, vukovic_porosity

PorosityEstimate = Literal["allen", "vukovic"]
LAB = "lab"
_CREDIBLE_M_S = (1e-20, 1e3)


@dataclass(slots=True)
class SoilPrediction:
    """k at 20 °C by each method that could be used. The reasons, too, are keyed by method."""

    soil: Soil
    porosity: float | None = None
    k_m_s: dict[str, float] = field(default_factory=dict)
    lab_pi90_m_s: Interval | None = None
    outside_range: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def design_k_m_s(self, biases: Mapping[str, Bias]) -> dict[str, float]:
        """Each method's cautious value, which 95% of measurements should exceed."""
        factors = ((method, biases[method].design_factor) for method in self.k_m_s if method in biases)
        design = {method: self.k_m_s[method] * factor for method, factor in factors if factor}
        if self.lab_pi90_m_s:  # the interval is symmetric, but real sands have a longer tail below than above
            reach = max(biases[LAB].design_reach or 1.0, 1.0) if LAB in biases else 1.0
            design[LAB] = self.lab_pi90_m_s[0] * (self.lab_pi90_m_s[0] / self.k_m_s[LAB]) ** (reach - 1)
        return design


def predict(
    soils: Sequence[Soil], model: LabModel | None = None, estimate: PorosityEstimate = "allen"
) -> list[SoilPrediction]:
    """k at 20 °C for each soil, by every formula that it has the figures for.

    Args:
        soils: As `read_soils` gives them.
        model: A lab's own model, whose k is given under "lab".
        estimate: Whose porosity the formulas use where none was measured: "allen" or "vukovic".

    Example:
        >>> f"{predict([Soil(d_mm={10: 0.2, 60: 0.5})])[0].k_m_s['hazen']:.1e}"
        '4.0e-04'
    """
    predictions = [_by_formulas(soil, estimate) for soil in soils]
    if model is not None:
        for prediction, lab in zip(predictions, model.predict(soils), strict=True):
            if lab is None:
                prediction.left_out[LAB] = "needs d10"
                continue
            prediction.k_m_s[LAB], prediction.lab_pi90_m_s = lab
            if reason := model.outside_range(prediction.soil):
                prediction.outside_range[LAB] = reason
    return predictions


def bias_by_method(predictions: Sequence[SoilPrediction]) -> dict[str, Bias]:
    """Over every soil with a measured k, inside a formula's range or not."""
    measured, predicted = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    for prediction in predictions:
        if k := prediction.soil.k_m_s:
            for method, guess in prediction.k_m_s.items():
                measured[method].append(k)
                predicted[method].append(guess)
    return {method: bias(measured[method], predicted[method]) for method in [*FORMULAS, LAB] if method in measured}


def training_bias(soils: Sequence[Soil], training: Training, estimate: PorosityEstimate = "allen") -> dict[str, Bias]:
    """Each method's bias on the soils that the lab model was trained on. Its own is cross-validated."""
    return bias_by_method(predict(soils, None, estimate)) | ({LAB: training.cv_bias} if training.cv_bias else {})


def _by_formulas(soil: Soil, estimate: PorosityEstimate) -> SoilPrediction:
    prediction = SoilPrediction(soil)
    d10, cu = soil.d_mm.get(10), soil.uniformity
    if soil.porosity is not None:
        prediction.porosity = soil.porosity
    elif cu and estimate == "vukovic":
        prediction.porosity = vukovic_porosity(cu)
        prediction.notes.append("porosity is estimated from Cu (Vukovic and Soro)")
    elif cu and d10:
        prediction.porosity = allen_porosity(d10, cu, soil.compaction or 0.0)
        state = "loose" if not soil.compaction else "compacted" if soil.compaction == 1 else "partly compacted"
        prediction.notes.append(f"porosity is estimated from d10 and Cu for {state} soil (Allen)")
    if soil.grading and "d10" in soil.grading.extrapolated:
        prediction.notes.append("d10 is extrapolated beyond the sieves, and so is every prediction that uses it")
    inputs = Inputs(soil, prediction.porosity)
    for name, formula in FORMULAS.items():
        try:
            k = formula.k_m_s(inputs)
        except NoPredictionError as error:
            prediction.left_out[name] = str(error)
            continue
        except OverflowError:
            k = math.inf
        if not _CREDIBLE_M_S[0] < k < _CREDIBLE_M_S[1]:
            prediction.left_out[name] = "gives no credible k so far outside its range"
            continue
        prediction.k_m_s[name] = k
        if reason := formula.outside_range(soil):
            prediction.outside_range[name] = reason
    return prediction

"""The one k that best stands for a material."""

from dataclasses import dataclass
from statistics import median
from typing import Literal

from permlab.results import Interval
from permlab.soils.fits.models import median_k
from permlab.soils.fits.questions import VOID_RATIOS, k_on_fit
from permlab.soils.grain.lab_model import FORMULA
from permlab.soils.grain.predict import LAB
from permlab.soils.materials import MaterialReport


@dataclass(frozen=True)
class TypicalK:
    k_m_s: float
    source: Literal["fit", "stages", "grading"]
    void_ratio: float | None
    interval_m_s: Interval | None = None  # for one more test: 95% from a fit, and 90% from the lab model
    method: str | None = None  # the model or the formula
    permeant: str | None = None
    n: int = 0


def typical_k(report: MaterialReport) -> TypicalK | None:
    """The line's k at the median void ratio tested; or else the median k; or else the grading's prediction."""
    for fit in report.fits:
        used = [m for m in report.stages if m.permeant == fit.permeant and m.k_m_s and not m.excluded]
        ratios = [m.void_ratio for m in used if m.void_ratio]
        middle = median(ratios) if ratios else None
        if fit.models and middle and VOID_RATIOS[0] <= middle <= VOID_RATIOS[1]:
            found = k_on_fit(fit, middle)
            if found.k_m_s:
                return TypicalK(found.k_m_s, "fit", middle, found.pi95_m_s, found.model, fit.permeant, fit.n)
        if used:
            k_m_s = median_k([m.k_m_s for m in used if m.k_m_s])
            return TypicalK(k_m_s, "stages", middle, permeant=fit.permeant, n=len(used))
    return predicted_k(report)


def predicted_k(report: MaterialReport) -> TypicalK | None:
    """By the lab's own model, or else by the formula that it corrects, if the soil is within its range."""
    for method in (LAB, FORMULA):
        for each in report.predictions:
            if each.method == method and each.k_m_s and not each.outside_range:
                return TypicalK(each.k_m_s, "grading", report.predicted_at_void_ratio, each.pi90_m_s, method)
    return None

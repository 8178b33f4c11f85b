"""A material's fits, with the same questions put to each."""

from collections.abc import Sequence
from dataclasses import dataclass

from permlab.soils.fits.compare import compare_methods
from permlab.soils.fits.records import Answer, Fit, Limit, MeasuredK
from permlab.soils.fits.report import material_report
from permlab.soils.materials import MaterialReport, density_for, k_at


@dataclass(frozen=True)
class Questions:
    void_ratio: float | None = None
    dry_density_kg_m3: float | None = None
    k_at_least: float | None = None
    k_at_most: float | None = None
    model: str | None = None


@dataclass(frozen=True)
class AnsweredFit:
    report: MaterialReport
    fit: Fit
    answer: Answer | None
    limits: list[Limit]


@dataclass(frozen=True)
class Study:
    report: MaterialReport  # with the limits asked for, and its methods compared at the void ratio asked for
    fits: list[AnsweredFit]


def study_material(
    name: str, measurements: Sequence[MeasuredK], specific_gravity: float | None, asked: Questions
) -> Study:
    report = material_report(name, measurements).model_copy(update={"specific_gravity": specific_gravity})
    fits = [_answered(report, fit, asked) for fit in report.fits]
    answers = [each.answer for each in fits if each.answer]
    methods = compare_methods(report.stages, answers[-1].void_ratio) if answers else report.methods
    limits = [limit for each in fits for limit in each.limits]
    return Study(report.model_copy(update={"methods": methods, "limits": limits}), fits)


def _answered(report: MaterialReport, fit: Fit, asked: Questions) -> AnsweredFit:
    answer, limits, permeant, model = None, [], fit.permeant, asked.model
    at, density, least, most = asked.void_ratio, asked.dry_density_kg_m3, asked.k_at_least, asked.k_at_most
    if fit.models and (at, density) != (None, None):
        answer = k_at(report, void_ratio=at, dry_density_kg_m3=density, permeant=permeant, model=model)
    if fit.models and (least, most) != (None, None):
        limits = density_for(report, k_at_least=least, k_at_most=most, permeant=permeant, model=model)
    return AnsweredFit(report, fit, answer, limits)

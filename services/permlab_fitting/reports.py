"""A material's whole report, from its tests and from what the lab has measured on other soils."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

from permlab.sheet.soil import GradingTable
from permlab.sheet.specification import Specification
from permlab.soils.fits.models import median_k
from permlab.soils.fits.report import material_report
from permlab.soils.grain.formulas import FORMULAS
from permlab.soils.grain.lab_model import LabModel
from permlab.soils.grain.predict import LAB, predict
from permlab.soils.grain.records import Prediction
from permlab.soils.grain.soil import Soil
from permlab.soils.materials import MaterialReport, density_for
from permlab.soils.past import GrainSizes
from permlab_fitting.expected import expectations
from permlab_fitting.experience import Experience
from permlab_fitting.profile import design_for
from permlab_fitting.summary import FORMULA_TEMPERATURE_C, Facts, temperature_factor


def training_samples(tests: Sequence[Facts]) -> list[Soil]:
    """One sample for each grading of a material, so that fifty tests of one sand do not pass for fifty sands."""
    return [soil for soil in _soils(tests).values() if soil.k_m_s]


def full_report(tests: Sequence[Facts], specification: Specification | None, experience: Experience) -> MaterialReport:
    """`tests` are those of one material, oldest first."""
    material, temperatures = tests[0].material, {test.reference_temperature_c for test in tests if not test.imported}
    temperature = min(temperatures) if len(temperatures) == 1 else FORMULA_TEMPERATURE_C
    report = material_report(material, [stage for test in tests for stage in test.stages_at(temperature)])
    notes = []
    if len(temperatures) > 1:
        notes.append(f"the tests have different reference temperatures, so every k here is at {temperature:g} °C")
    if unplaced := sum(stage.k_m_s is not None and stage.void_ratio is None for stage in report.stages):
        notes.append(f"stages with no void ratio are not fitted ({unplaced}); give one, or the dry mass, in the sheet")
    if unsteady := sum(len(test.provisional) for test in tests):
        notes.append(f"stages whose k is provisional are not fitted ({unsteady}); their tests say why")
    if uncorrected := sum(not stage.temperature_corrected for stage in report.stages if stage.k_m_s):
        notes.append(f"stages with no temperature are fitted with k uncorrected ({uncorrected})")
    soils, keys = _soils(tests), _grading_keys(tests)
    model = experience.model_without(material) if soils else LabModel()
    report = report.model_copy(
        update={
            "reference_temperature_c": temperature,
            "specific_gravity": next((t.specific_gravity for t in reversed(tests) if t.specific_gravity), None),
            "expected": expectations(tests, [soils.get(key) for key in keys], model),
            "notes": notes,
        }
    )
    if specification and any(fit.models for fit in report.fits):
        limits = density_for(report, k_at_least=specification.k_at_least, k_at_most=specification.k_at_most)
        report = report.model_copy(update={"limits": limits})
    if soils:
        report = _with_predictions(report, soils[next(filter(None, reversed(keys)))], model, experience)
    profile = next((test.profile for test in reversed(tests) if test.profile), None)
    return report.model_copy(update={"infiltration": design_for(profile, report)}) if profile else report


def _with_predictions(report: MaterialReport, soil: Soil, model: LabModel, experience: Experience) -> MaterialReport:
    factor = temperature_factor(FORMULA_TEMPERATURE_C, report.reference_temperature_c)
    [found] = predict([soil], model if len(model) else None)
    left_out = found.left_out | ({} if len(model) else {LAB: "needs a measured k on another graded material"})
    design, interval = found.design_k_m_s(experience.bias), found.lab_pi90_m_s

    def scaled(k_m_s: float | None) -> float | None:
        return k_m_s and k_m_s * factor

    predictions = [
        Prediction(
            method=method,
            k_m_s=scaled(found.k_m_s.get(method)),
            pi90_m_s=(interval[0] * factor, interval[1] * factor) if interval and method == LAB else None,
            design_k_m_s=scaled(design.get(method)),
            outside_range=found.outside_range.get(method),
            left_out=left_out.get(method),
        )
        for method in [LAB, *FORMULAS]
    ]
    return report.model_copy(
        update={
            "grading": soil.grading,
            "predictions": predictions,
            "predicted_at_void_ratio": soil.void_ratio,
            "measured_k_m_s": scaled(soil.k_m_s),
            "bias": experience.bias,
            "training": experience.training,
            "notes": report.notes + found.notes,
        }
    )


def _grading_keys(tests: Sequence[Facts]) -> list[str]:
    """Each test's grading as text: its own, or else the newest of its material, or else empty.

    An imported sample borrows none, since a past site's "material" may pool quite different soils.
    """
    own = [test.grading.model_dump_json() if test.grading else "" for test in tests]
    newest = next(filter(None, reversed(own)), "")
    return [key or ("" if test.imported else newest) for key, test in zip(own, tests, strict=True)]


def _soils(tests: Sequence[Facts]) -> dict[str, Soil]:
    """The soil of each grading, with the median void ratio and k of the tests on it."""
    keys = _grading_keys(tests)
    tables = {key: test.grading for key, test in zip(keys, tests, strict=True) if test.grading}
    groups: dict[str, list[Facts]] = {key: [] for key in tables}
    for key, test in zip(keys, tests, strict=True):
        if key:
            groups[key].append(test)
    return {key: _soil(table, groups[key]) for key, table in tables.items()}


def _soil(table: GradingTable | GrainSizes, tests: list[Facts]) -> Soil:
    stages = [m for test in tests for m in test.stages_at(FORMULA_TEMPERATURE_C) if m.k_m_s and not m.excluded]
    stages = [m for m in stages if m.permeant == "water"] or stages
    stages = [m for m in stages if m.void_ratio] or stages
    if not stages:
        return table.soil(tests[0].material, tests[-1].void_ratio)
    ratios, ks = [m.void_ratio for m in stages if m.void_ratio], [m.k_m_s for m in stages if m.k_m_s]
    soil = table.soil(tests[0].material, median(ratios) if ratios else None)
    return replace(soil, k_m_s=median_k(ks))

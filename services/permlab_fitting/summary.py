"""The little of a test's sheet and result that its material's report depends on."""

from dataclasses import dataclass, replace

from permlab.archive.imports import ImportedSample
from permlab.fluids import water_viscosity
from permlab.methods.void_ratio import void_ratio
from permlab.results import Result, Stage
from permlab.sheet import Sheet
from permlab.sheet.profile import Profile
from permlab.sheet.soil import GradingTable
from permlab.sheet.specification import Specification
from permlab.soils.fits.questions import VOID_RATIOS
from permlab.soils.fits.records import MeasuredK
from permlab.soils.past import GrainSizes

FORMULA_TEMPERATURE_C = 20.0
_EXCLUDED = "excluded-from-fit"


@dataclass(frozen=True)
class Facts:
    test: str
    material: str
    started: float
    reference_temperature_c: float
    specific_gravity: float | None
    grading: GradingTable | GrainSizes | None
    specification: Specification | None  # here so that a correction to it is seen as a change
    void_ratio: float | None  # of the newest stage, or of the specimen as it was set up
    stages: tuple[MeasuredK, ...]
    provisional: frozenset[int] = frozenset()  # stages that have a k but are not steady, as when runs disagree
    profile: Profile | None = None
    imported: bool = False

    def stages_at(self, temperature_c: float, *, provisional: bool = False) -> list[MeasuredK]:
        """The stages with k at another reference temperature. A provisional k is withheld unless asked for."""
        factor = temperature_factor(self.reference_temperature_c, temperature_c)
        return [
            _scaled(stage, factor)
            if provisional or stage.stage not in self.provisional
            else stage.model_copy(update={"k_m_s": None, "k_ci95_m_s": None})
            for stage in self.stages
        ]

    def is_near(self, other: "Facts", tolerance: float) -> bool:
        """Whether the two differ by no more than a refinement of k."""
        return (
            replace(self, stages=(), void_ratio=None) == replace(other, stages=(), void_ratio=None)
            and len(self.stages) == len(other.stages)
            and all(
                a.excluded == b.excluded
                and are_near(a.k_m_s, b.k_m_s, tolerance)
                and are_near(a.void_ratio, b.void_ratio, tolerance)
                for a, b in zip(self.stages, other.stages, strict=True)
            )
        )


def facts_of(sheet: Sheet, result: Result | None, started: float = 0.0) -> Facts | None:
    """None for a test with neither a material nor a grading. One with only a grading is a material of its own."""
    if sheet.test.material is None and sheet.grading is None:
        return None
    reduced = dict(enumerate(result.stages if result else []))
    stages = tuple(_measurement(sheet, index, stage) for index, stage in reduced.items())
    if result:  # a corrected sheet is archived a moment before its new result
        factor = temperature_factor(result.reference_temperature_c, sheet.test.reference_temperature)
        stages = tuple(_scaled(stage, factor) for stage in stages)
    return Facts(
        test=sheet.test.id,
        material=sheet.test.material or sheet.test.id,
        started=started,
        reference_temperature_c=sheet.test.reference_temperature,
        specific_gravity=sheet.specimen.specific_gravity,
        grading=sheet.grading,
        specification=sheet.specification,
        void_ratio=stages[-1].void_ratio if stages else _credible(void_ratio(sheet.specimen)),
        stages=stages,
        provisional=frozenset(m.stage for m in stages if m.k_m_s and not reduced[m.stage].steady),
        profile=sheet.infiltration,
    )


def imported_facts(past: ImportedSample) -> Facts:
    sample, stages = past.sample, []
    for index, result in enumerate(sample.results):
        changes = {"excluded": past.exclusions.get(index, result.excluded), "void_ratio": _credible(result.void_ratio)}
        stages.append(result.model_copy(update=changes).measured(past.test, index, past.source.action.file))
    return Facts(
        test=past.test,
        material=sample.material or past.test,
        started=0.0,
        reference_temperature_c=FORMULA_TEMPERATURE_C,
        specific_gravity=sample.specific_gravity,
        grading=sample.sizes,
        specification=None,
        void_ratio=stages[-1].void_ratio if stages else None,
        stages=tuple(stages),
        imported=True,
    )


def temperature_factor(from_c: float, to_c: float) -> float:
    """Turns k at one temperature into k at another."""
    return 1.0 if from_c == to_c else water_viscosity(from_c) / water_viscosity(to_c)


def are_near(a: float | None, b: float | None, tolerance: float) -> bool:
    return a == b or (a is not None and b is not None and abs(a - b) <= tolerance * abs(b))


def _measurement(sheet: Sheet, index: int, stage: Stage) -> MeasuredK:
    settled = (stage.k_ref_m_s or 0) > 0 and (stage.steady or any(point.status == "steady" for point in stage.points))
    return MeasuredK(
        test=sheet.test.id,
        stage=index,
        method=sheet.method.result_name,
        permeant=sheet.method.permeant,
        void_ratio=_credible(stage.void_ratio),
        k_m_s=stage.k_ref_m_s if settled else None,
        k_ci95_m_s=stage.k_ref_ci95_m_s if settled else None,
        excluded=any(flag.code == _EXCLUDED for flag in stage.flags),
        temperature_corrected=stage.temperature_corrected,
    )


def _credible(ratio: float | None) -> float | None:
    return ratio if ratio and VOID_RATIOS[0] <= ratio <= VOID_RATIOS[1] else None


def _scaled(stage: MeasuredK, factor: float) -> MeasuredK:
    if factor == 1 or stage.k_m_s is None or not stage.temperature_corrected:
        return stage
    interval = stage.k_ci95_m_s and (stage.k_ci95_m_s[0] * factor, stage.k_ci95_m_s[1] * factor)
    return stage.model_copy(update={"k_m_s": stage.k_m_s * factor, "k_ci95_m_s": interval})

"""A stage's k and its verdict, from its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from permlab.flags import Code, Severity, has_severity
from permlab.methods.darcy import intrinsic_permeability
from permlab.methods.void_ratio import void_ratio
from permlab.reduction.points.budget import combined, interval, ranked
from permlab.reduction.points.finding import Finding
from permlab.reduction.stages.agreement import Agreement, find_agreement
from permlab.reduction.stages.criteria import check_stage, failed_criteria
from permlab.reduction.stages.flow_law import FlowLaw
from permlab.reduction.stages.grouping import Group
from permlab.reduction.stages.objections import objections
from permlab.results import BudgetItem, Flag, Point, Stage
from permlab.sheet import Sheet


@dataclass(frozen=True)
class JudgedStage:
    stage: Stage
    lacking: int  # points, at the least, before it can be steady


def judge_stage(sheet: Sheet, members: Group, logged_b_value: float | None) -> JudgedStage:
    agreement, specimen = find_agreement(sheet, members.findings), sheet.specimen
    findings = agreement.findings
    last = next((found.point for found in reversed(findings) if found.point.k_ref_m_s), None)
    stated = [specimen.b_value, *(step.b_value for step in reversed(specimen.saturation)), logged_b_value]
    stage = Stage(
        began_s=members.began_s,
        temperature_corrected=last is None or last.temperature_c is not None,
        void_ratio=members.void_ratio or void_ratio(specimen, members.height_m),
        height_m=members.height_m,
        effective_stress_pa=(last or findings[-1].point).effective_stress_pa if findings else None,
        pore_volumes=last.pore_volumes if last else None,
        b_value=next((value for value in stated if value is not None), None),
        consolidation=findings[-1].load_step if findings else None,
        points=[found.point for found in findings],
    )
    if agreement.law:
        stage = _with_k(sheet, stage, agreement, agreement.law)
        against = [*filter(None, [agreement.objection]), *objections(agreement)]
    else:
        against = [*_why_no_k(findings), *filter(None, [agreement.objection])]
    checks = check_stage(sheet, stage)
    if not against and (failed := failed_criteria(sheet, checks)):
        against.append(failed)
    flags = [*{flag.code: flag for flag in against}.values(), *stage.flags, *members.notes]
    stage = stage.model_copy(update={"steady": not against, "checks": checks, "flags": flags})
    return JudgedStage(stage, 0 if stage.steady else max(agreement.lacking, 1))


def _why_no_k(findings: Sequence[Finding]) -> list[Flag]:
    causes = [found.point.flags[0] for found in findings if found.point.flags]
    return [Code.NO_STEADY_POINT.flag(), *causes]


def _with_k(sheet: Sheet, stage: Stage, agreement: Agreement, law: FlowLaw) -> Stage:
    findings, used = agreement.findings, dict(zip(agreement.rows, law.used, strict=True))
    fitted = [findings[n] for n in used if used[n]] or [findings[n] for n in used]
    sources = {"scatter": law.scatter or 0.0, "settling": agreement.unsettled_by}
    for found in fitted:
        for item in found.shared:
            sources[item.source] = sources.get(item.source, 0.0) + item.relative / len(fitted)
    # Without the scatter, the rest would claim a precision that nothing has shown.
    budget = [] if law.scatter is None else ranked(BudgetItem(source=s, relative=size) for s, size in sources.items())

    warnings = {
        flag.code: flag for found in fitted for flag in found.point.flags if has_severity(flag, Severity.WARNING)
    }
    flags = [*law.flags, *warnings.values()]
    if law.scatter is None and not agreement.objection:
        flags.append(Code.SINGLE_READING.flag("one reading shows no scatter; take more for an interval"))
    flags += [flag for found in findings for flag in found.point.flags[:1] if flag.code == Code.OUTLIER][-1:]
    points = [
        _finished(found, law, used.get(n)) if found.point.status == "steady" else found.point
        for n, found in enumerate(findings)
    ]
    own_interval = fitted[0].point.k_ref_ci95_m_s if fitted[0].load_step else None  # it is a factor either way
    stresses = [found.point.effective_stress_pa for found in fitted if found.point.effective_stress_pa is not None]
    return stage.model_copy(
        update={
            "temperature_corrected": all(found.point.temperature_c is not None for found in fitted),
            "k_m_s": law.k_ref * fmean((found.point.k_m_s or 0.0) / found.k for found in fitted),
            "k_ref_m_s": law.k_ref,
            "k_ref_ci95_m_s": own_interval or (None if law.scatter is None else interval(law.k_ref, combined(budget))),
            "line": law.line,
            "forchheimer": law.forchheimer,
            "klinkenberg": law.klinkenberg,
            "intrinsic_permeability_m2": intrinsic_permeability(law.k_ref, sheet.test.reference_temperature),
            "effective_stress_pa": fmean(stresses) if stresses else stage.effective_stress_pa,
            "budget": budget,
            "flags": flags,
            "points": points,
        }
    )


def _finished(found: Finding, law: FlowLaw, used: bool | None) -> Point:
    """A steady point, with what only its stage can tell. `used` is None if it came before the final ones."""
    point = found.point
    changes: dict[str, object] = {"in_fit": bool(used)}
    if used is False:
        message = "this point is beyond the laminar range, so its k is lower than the soil's"
        changes["flags"] = [Code.NON_DARCY.flag(message), *point.flags]
    if found.random is None and law.row_scatter is not None:
        scatter = max(law.row_scatter / (point.gradient or 1.0) ** law.row_power, found.resolution)
        changes["budget"] = budget = ranked([BudgetItem(source="scatter", relative=scatter), *found.shared])
        changes["k_ref_ci95_m_s"] = interval(found.k, combined(budget))
    elif found.random is None:
        changes["budget"] = []
    return point.model_copy(update=changes)

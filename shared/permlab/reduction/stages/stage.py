"""A stage's k and its verdict, from its points."""

from collections.abc import Sequence
from statistics import fmean

from permlab.flags import Code, Severity, has_severity
from permlab.methods.darcy import intrinsic_permeability
from permlab.methods.void_ratio import void_ratio
from permlab.reduction.points.budget import combined, interval, ranked
from permlab.reduction.points.finding import Finding
from permlab.reduction.stages.agreement import settle_runs
from permlab.reduction.stages.criteria import check_stage
from permlab.reduction.stages.flow_law import FlowLaw, fit_flow_law
from permlab.reduction.stages.grouping import Group
from permlab.results import BudgetItem, Flag, Point, Stage
from permlab.sheet import Sheet

_DISAGREEMENT = 0.25
_CONTRADICTION = 0.10  # twice the error at which a point counts as wrong


def judge_stage(sheet: Sheet, members: Group, b_value: float | None) -> Stage:
    findings, waiting = settle_runs(sheet, members.findings)
    steady = [found for found in findings if found.point.status == "steady"]
    last = findings[-1].point if findings else None
    stage = Stage(
        began_s=members.began_s,
        void_ratio=members.void_ratio or void_ratio(sheet.specimen, members.height_m),
        height_m=members.height_m,
        effective_stress_pa=last.effective_stress_pa if last else None,
        pore_volumes=last.pore_volumes if last else None,
        b_value=sheet.specimen.b_value or b_value,
        consolidation=findings[-1].load_step if findings else None,
        points=[found.point for found in findings],
        flags=_why_no_k(findings, waiting) if not steady else [waiting] if waiting else [],
    )
    if steady:
        stage = _with_k(sheet, stage, findings, steady)
    return stage.model_copy(update={"checks": check_stage(sheet, stage), "flags": [*stage.flags, *members.notes]})


def _why_no_k(findings: Sequence[Finding], waiting: Flag | None) -> list[Flag]:
    flags = [waiting, *(found.point.flags[0] for found in findings if found.point.flags)]
    causes = {flag.code: flag for flag in flags if flag}
    return [Code.NO_STEADY_POINT.flag("no point is steady, so the stage has no k"), *causes.values()]


def _with_k(sheet: Sheet, stage: Stage, findings: Sequence[Finding], steady: Sequence[Finding]) -> Stage:
    reference = sheet.test.reference_temperature
    law = fit_flow_law(steady, reference)
    fitted = [found for found, used in zip(steady, law.used, strict=True) if used] or steady
    shared: dict[str, float] = {}
    for found in fitted:
        for item in found.shared:
            shared[item.source] = shared.get(item.source, 0.0) + item.relative / len(fitted)
    sources = {"scatter": law.scatter or 0.0} | shared
    budget = ranked(BudgetItem(source=source, relative=size) for source, size in sources.items())

    flags = [*stage.flags, *law.flags]
    warnings = {
        flag.code: flag for found in fitted for flag in found.point.flags if has_severity(flag, Severity.WARNING)
    }
    flags += warnings.values()
    k = [found.point.k_ref_m_s or 0.0 for found in fitted]
    # Each plateau has shown that its k holds, so a wide miss is no scatter: one of them is wrong, or the soil changed.
    contradicted = law.worst_miss > _CONTRADICTION and not any(found.is_run for found in fitted)
    if contradicted or (law.line is None and max(abs(value / fmean(k) - 1) for value in k) > _DISAGREEMENT):
        flags.append(_disagreement(k, contradicted))
    if law.scatter is None:
        flags.append(Code.SINGLE_READING.flag("one reading shows no scatter; take more for an interval"))

    used = iter(law.used)
    points = [
        _finished(found, law, next(used)) if found.point.status == "steady" else found.point for found in findings
    ]
    stresses = [found.point.effective_stress_pa for found in fitted if found.point.effective_stress_pa is not None]
    return stage.model_copy(
        update={
            "steady": not stage.flags and not contradicted,
            "k_m_s": law.k_ref * fmean((f.point.k_m_s or 0.0) / (f.point.k_ref_m_s or 1.0) for f in fitted),
            "k_ref_m_s": law.k_ref,
            "k_ref_ci95_m_s": interval(law.k_ref, combined(budget)) if _known(law.scatter, budget) else None,
            "line": law.line,
            "forchheimer": law.forchheimer,
            "klinkenberg": law.klinkenberg,
            "intrinsic_permeability_m2": intrinsic_permeability(law.k_ref, reference),
            "effective_stress_pa": fmean(stresses) if stresses else stage.effective_stress_pa,
            "budget": budget if _known(law.scatter, budget) else [],
            "flags": flags,
            "points": points,
        }
    )


def _disagreement(k: Sequence[float], contradicted: bool) -> Flag:
    advice = (
        ", and cannot all be right; check that the head and flow were timed by one clock, "
        "then exclude the wrong ones or start a stage where k changed"
        if contradicted
        else "; find out why before using their mean"
    )
    return Code.POINTS_DISAGREE.flag(f"the steady points run from {min(k):.3g} to {max(k):.3g} m/s{advice}")


def _known(scatter: float | None, budget: Sequence[BudgetItem]) -> bool:
    """Whether there is ground for an interval: scatter, or a tolerance that the sheet states."""
    return scatter is not None or any(item.source != "fluid properties" for item in budget)


def _finished(found: Finding, law: FlowLaw, used: bool) -> Point:
    """A steady point, with what only its stage can tell."""
    point = found.point
    changes: dict[str, object] = {"in_fit": used}
    if not used:
        message = "this point is beyond the laminar range: its k is too low, and is left out of the stage's line"
        changes["flags"] = [Code.NON_DARCY.flag(message), *point.flags]
    if found.random is None and point.k_ref_m_s:
        scatter = (law.row_scatter or 0.0) / (point.gradient or 1.0) ** law.row_power
        budget = ranked([BudgetItem(source="scatter", relative=scatter), *found.shared])
        known = _known(law.row_scatter, budget)
        changes["budget"] = budget if known else []
        changes["k_ref_ci95_m_s"] = interval(point.k_ref_m_s, combined(budget)) if known else None
    return point.model_copy(update=changes)

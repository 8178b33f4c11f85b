"""Groups points into stages, applies the operator's actions, and gives each stage its k."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from permlab.actions import Exclude, NewStage
from permlab.methods.darcy import intrinsic_permeability
from permlab.reduction.points.budget import combined, interval, ranked
from permlab.reduction.points.finding import Finding
from permlab.reduction.points.specimen import void_ratio
from permlab.reduction.stages.agreement import settle_runs
from permlab.reduction.stages.criteria import check_stage
from permlab.reduction.stages.flow_law import FlowLaw, fit_flow_law
from permlab.results import BudgetItem, Flag, Point, Stage
from permlab.sheet import Sheet

HEIGHT_STEP = 0.003  # the least change in height, as a share, that starts a stage
_DISAGREEMENT = 0.25
_CONTRADICTION = 0.10  # twice the error at which a point counts as wrong
_WARNINGS = ("no-temperature", "high-gradient", "stone-head-loss", "near-rig-limit", "air-low-k", "pressure-assumed")


@dataclass
class Group:
    """The points of one stage."""

    began_s: float
    height_m: float | None
    void_ratio: float | None = None  # where the operator stated it
    findings: list[Finding] = field(default_factory=list)


def stated_height(sheet: Sheet, changes: Sequence[NewStage], at_s: float) -> float | None:
    """The height that the operator last gave, by `at_s`."""
    heights = [change.height_m for change in changes if change.at_s <= at_s and change.height_m]
    return heights[-1] if heights else sheet.conditions.get("height")


def exclude(findings: Sequence[Finding], exclusions: Sequence[Exclude]) -> list[Finding]:
    """`findings` are in order of time. The last action on a point stands."""
    starts = [found.point.began_s for found in findings]
    latest = {}
    for action in exclusions:
        row = bisect_right(starts, action.at_s + 1e-7) - 1
        if row >= 0 and action.at_s <= findings[row].until_s + 1e-7:
            latest[row] = action
    judged = list(findings)
    for row, action in latest.items():
        if action.excluded:
            judged[row] = judged[row].refused("rejected", "excluded", f"excluded by the operator: {action.reason}")
    return judged


def group(sheet: Sheet, findings: Sequence[Finding], changes: Sequence[NewStage]) -> list[Group]:
    """A stage begins at each of the operator's `changes`, and wherever the measured height has moved."""
    groups = [Group(0.0, sheet.conditions.get("height", sheet.specimen.height))]
    pending = list(changes)

    def begin(until_s: float) -> None:
        while pending and pending[0].at_s <= until_s:
            change, last = pending.pop(0), groups[-1]
            if change.at_s <= last.began_s and not last.findings:
                groups.pop()
            groups.append(Group(max(change.at_s, 0.0), change.height_m or last.height_m, change.void_ratio))

    for found in findings:
        begin(found.point.began_s)
        current, height = groups[-1], found.height_m
        if height and current.findings and abs(height / (current.height_m or height) - 1) > HEIGHT_STEP:
            groups.append(current := Group(found.point.began_s, height))
        if height and not current.findings:
            current.height_m = height
        current.findings.append(found)
    begin(float("inf"))
    return groups


def summarise(sheet: Sheet, members: Group, b_value: float | None) -> Stage:
    findings, waiting = settle_runs(sheet, members.findings)
    steady = [found for found in findings if found.point.status == "steady"]
    last = findings[-1].point if findings else None
    stage = Stage(
        began_s=members.began_s,
        void_ratio=members.void_ratio or void_ratio(sheet.specimen, members.height_m),
        height_m=members.height_m,
        effective_stress_pa=last.effective_stress_pa if last else None,
        pore_volumes=last.pore_volumes if last else None,
        b_value=b_value,
        points=[found.point for found in findings],
        flags=_why_no_k(findings, waiting) if not steady else [waiting] if waiting else [],
    )
    if steady:
        stage = _with_k(sheet, stage, findings, steady)
    return stage.model_copy(update={"checks": check_stage(sheet, stage)}) if sheet.test.criteria else stage


def _why_no_k(findings: Sequence[Finding], waiting: Flag | None) -> list[Flag]:
    flags = [waiting, *(found.point.flags[0] for found in findings if found.point.flags)]
    causes = {flag.code: flag for flag in flags if flag}
    return [Flag(code="no-steady-point", message="no point is steady, so the stage has no k"), *causes.values()]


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
    warnings = {flag.code: flag for found in fitted for flag in found.point.flags if flag.code in _WARNINGS}
    flags += warnings.values()
    k = [found.point.k_ref_m_s or 0.0 for found in fitted]
    # Each plateau has shown that its k holds, so a wide miss is no scatter: one of them is wrong, or the soil changed.
    contradicted = law.worst_miss > _CONTRADICTION and not any(found.is_run for found in fitted)
    if contradicted or (law.line is None and max(abs(value / fmean(k) - 1) for value in k) > _DISAGREEMENT):
        flags.append(_disagreement(k, contradicted))
    if law.scatter is None:
        flags.append(Flag(code="single-reading", message="one reading shows no scatter; take more for an interval"))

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
    return Flag(code="points-disagree", message=f"the steady points run from {min(k):.3g} to {max(k):.3g} m/s{advice}")


def _known(scatter: float | None, budget: Sequence[BudgetItem]) -> bool:
    """Whether there is ground for an interval: scatter, or a tolerance that the sheet states."""
    return scatter is not None or any(item.source != "fluid properties" for item in budget)


def _finished(found: Finding, law: FlowLaw, used: bool) -> Point:
    """A steady point, with what only its stage can tell."""
    point = found.point
    changes: dict[str, object] = {"in_fit": used}
    if not used:
        message = "this point is beyond the laminar range: its k is too low, and is left out of the stage's line"
        changes["flags"] = [Flag(code="non-darcy", message=message), *point.flags]
    if found.random is None and point.k_ref_m_s:
        scatter = (law.row_scatter or 0.0) / (point.gradient or 1.0) ** law.row_power
        budget = ranked([BudgetItem(source="scatter", relative=scatter), *found.shared])
        known = _known(law.row_scatter, budget)
        changes["budget"] = budget if known else []
        changes["k_ref_ci95_m_s"] = interval(point.k_ref_m_s, combined(budget)) if known else None
    return point.model_copy(update=changes)

"""Sorts a test's points into stages, and applies the operator's actions. Every kind of point comes this way."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from permlab.actions import Exclude, ExcludeStage, MendRow, NewStage, ReducerAction
from permlab.flags import Code
from permlab.reduction.points.finding import Finding
from permlab.reduction.signals.height import HEIGHT_STEP, LEAST_STRESS_STEP_PA, STRESS_STEP, stated_height
from permlab.results import Flag
from permlab.sheet import Sheet

_SAME_TIME_S = 1e-7  # times are kept to the microsecond, and may have passed through JSON


class OperatorActions:
    def __init__(self, actions: Iterable[ReducerAction]) -> None:
        actions = list(actions)
        self.new_stages = sorted((a for a in actions if isinstance(a, NewStage)), key=lambda change: change.at_s)
        self.exclusions = [a for a in actions if isinstance(a, Exclude)]
        self.mends = [a for a in actions if isinstance(a, MendRow)]
        self.stage_exclusions = [a for a in actions if isinstance(a, ExcludeStage)]


@dataclass
class Group:
    """The points of one stage."""

    began_s: float
    height_m: float | None
    void_ratio: float | None = None  # where the operator stated it
    findings: list[Finding] = field(default_factory=list)
    notes: list[Flag] = field(default_factory=list)


def group(
    sheet: Sheet, findings: Iterable[Finding], actions: OperatorActions, until_s: float = float("inf")
) -> list[Group]:
    """A stage begins where the operator says so, by `until_s`, and wherever the specimen has changed."""
    groups = [Group(0.0, sheet.conditions.get("height", sheet.specimen.height))]
    pending = list(actions.new_stages)

    def begin(by_s: float) -> None:
        while pending and pending[0].at_s <= by_s:
            change, last = pending.pop(0), groups[-1]
            height = stated_height(sheet, [change], change.at_s) if change.height_m or change.void_ratio else None
            if change.at_s <= last.began_s and not last.findings:
                groups.pop()
            groups.append(Group(max(change.at_s, 0.0), height or last.height_m, change.void_ratio))

    for found in _excluded(sorted(findings, key=lambda found: found.point.began_s), actions.exclusions):
        begin(found.point.began_s)
        current = groups[-1]
        if current.findings and _specimen_changed(current, found):
            groups.append(current := Group(found.point.began_s, current.height_m))
        if not current.findings:
            current.height_m = found.height_m or current.height_m
            if found.load_step:  # the time under a seating load belongs to no stage
                current.began_s = found.point.began_s
        current.findings.append(found)
    begin(until_s)
    last_word = {id(holding(groups, action.at_s)): action for action in actions.stage_exclusions}
    for action in last_word.values():
        if action.excluded:
            holding(groups, action.at_s).notes.append(Flag(code=Code.EXCLUDED_FROM_FIT.value, message=action.reason))
    return groups


def holding(groups: Sequence[Group], at_s: float) -> Group:
    """The stage in which that time falls."""
    return groups[max(bisect_right(groups, at_s + _SAME_TIME_S, key=lambda members: members.began_s) - 1, 0)]


def _specimen_changed(current: Group, found: Finding) -> bool:
    if found.load_step or _stress_changed(current, found):
        return True
    return bool(found.height_m and current.height_m and abs(found.height_m / current.height_m - 1) > HEIGHT_STEP)


def _stress_changed(current: Group, found: Finding) -> bool:
    """A step of the gradient moves the mean effective stress or that at the outlet, but not both the same way."""
    first = next((each for each in current.findings if each.confinement_pa is not None), None)
    if first is None or first.confinement_pa is None or found.confinement_pa is None:
        return False
    changes = [found.confinement_pa - first.confinement_pa]
    if first.point.effective_stress_pa is not None and found.point.effective_stress_pa is not None:
        changes.append(found.point.effective_stress_pa - first.point.effective_stress_pa)
    least = max(STRESS_STEP * abs(first.confinement_pa), LEAST_STRESS_STEP_PA)
    return min(changes) > least or max(changes) < -least


def _excluded(findings: list[Finding], exclusions: Sequence[Exclude]) -> list[Finding]:
    """`findings` are in order of time. The last action on a point stands."""
    latest = {}
    for action in exclusions:
        row = bisect_right(findings, action.at_s + _SAME_TIME_S, key=lambda found: found.point.began_s) - 1
        if row >= 0 and action.at_s <= findings[row].until_s + _SAME_TIME_S:
            latest[row] = action
    for row, action in latest.items():
        if action.excluded:
            findings[row] = findings[row].refused(Code.EXCLUDED.flag(f"excluded by the operator: {action.reason}"))
        else:
            findings[row] = replace(findings[row], vouched_for=True)
    return findings

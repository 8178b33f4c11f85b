"""The one rule for every stage: it is steady only when its final points agree on a k that holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from permlab.flags import Code
from permlab.reduction.points.finding import Finding
from permlab.reduction.stages.explanation import Explanation, explain
from permlab.reduction.stages.flow_law import FlowLaw, darcy_line, fit_flow_law
from permlab.reduction.stages.histories import Course
from permlab.reduction.stages.laws import Law, bears_line, dependences
from permlab.reduction.stages.outliers import wild_rows
from permlab.results import Flag
from permlab.sheet import Sheet

_MOST_POINTS = 48  # the latest, that are weighed together; this bounds the work
_WRONG_BY = 0.05
_MOST_UNSETTLED = 0.35  # chances, above which the stage is provisional
_MOST_WRONG = 0.2
_EVIDENCE = 0.12  # the widest bound on its drift at which an unsteady point still shows where k is heading
_MISLEADING = (Code.CLOCKS_DIFFER, Code.TEMPERATURE_FAULT, Code.HEAD_MOVING)
_PLATEAUS_NEEDED = 2  # after a change; each has already shown that it holds
_SWEEP = 0.9  # correlation between a row's place and its gradient's
_SWEEP_WIDTH = 0.1  # the widest half-width at which a sweep's line stands by itself
_DISAGREEMENT = 0.25  # of two hand readings from their mean


@dataclass
class Agreement:
    """`findings` are all the stage's, with those that do not agree withdrawn. `law` is fitted to `rows` of them."""

    findings: list[Finding]
    rows: list[int]
    law: FlowLaw | None = None
    objection: Flag | None = None  # why the stage is provisional
    unsettled_by: float = 0.0  # how far those rows may still be from the final k
    lacking: int = 0  # points, at the least


def find_agreement(sheet: Sheet, findings: Sequence[Finding]) -> Agreement:
    found = Agreement(list(findings), [n for n, each in enumerate(findings) if each.point.status == "steady"])
    if not found.rows:
        found.lacking = sheet.limits.determinations if sheet.test.criteria == "D5084" else 1
        if len(weighed := [n for n, each in enumerate(findings) if _is_evidence(each)][-_MOST_POINTS:]) > 1:
            why = explain(sheet, [findings[n] for n in weighed], sheet.steady.agreeing_runs, False, len(weighed))
            found.objection = _cause([findings[n] for n in weighed], why) if why.unsettled > _MOST_UNSETTLED else None
        return found
    by_hand = all(findings[n].by_hand for n in found.rows)
    swept = by_hand and _is_sweep([findings[n] for n in found.rows])
    if by_hand:
        for place, flag in wild_rows([findings[n] for n in found.rows], swept).items():
            found.findings[found.rows[place]] = findings[found.rows[place]].refused(flag)
        found.rows = [n for n in found.rows if found.findings[n].point.status == "steady"]
    points = [findings[n] for n in found.rows]
    weighed = [n for n, each in enumerate(found.findings) if n in found.rows[-_MOST_POINTS:] or _is_evidence(each)]
    weighed = weighed[-_MOST_POINTS:]
    by_standard = by_hand and sheet.test.criteria == "D5084"
    repeated = by_hand or points[0].is_run
    needed = (
        sheet.limits.determinations if by_standard else sheet.steady.agreeing_runs if repeated else _PLATEAUS_NEEDED
    )
    wetting = sheet.method.wets_up and points[0].is_run
    plain = swept and not by_standard and not any(each.law is Law.SLIP for each in dependences(points))
    if plain and (line := darcy_line(points)) and (line.scatter or 0.0) <= _SWEEP_WIDTH:
        found.law = line
    elif len(weighed) < (3 if by_hand else 2) or weighed[-1] < found.rows[-1] or found.rows[-1] < weighed[0]:
        _take_as_they_are(sheet, found)
    else:
        why = explain(sheet, [findings[n] for n in weighed], needed, swept, needed if by_standard else len(weighed))
        _follow(sheet, found, weighed, why, by_standard)
    if (by_standard or wetting or any(each.is_interval for each in points)) and len(points) < needed:
        found.lacking = needed - len(points)
        message = f"{len(points)} of the {needed} determinations needed have been made"
        found.objection = found.objection or Code.RUNS_NOT_AGREED.flag(message)
    if wetting:
        _hold_back_wetting_runs(sheet, found, needed)
    return found


def _is_sweep(rows: Sequence[Finding]) -> bool:
    """Whether the gradient was raised, or lowered, from each row to the next."""
    drives = np.array([found.drive for found in rows])
    if any(found.is_run for found in rows) or not bears_line(drives):
        return False
    return bool(abs(np.corrcoef(np.arange(len(rows)), drives.argsort(kind="stable").argsort())[0, 1]) > _SWEEP)


def _is_evidence(found: Finding) -> bool:
    point = found.point
    if point.status != "unsteady" or point.k_ref_m_s is None or point.drift_bound is None:
        return False
    return point.drift_bound < _EVIDENCE and point.flags[0].code not in _MISLEADING


def _take_as_they_are(sheet: Sheet, found: Agreement) -> None:
    """Too few to show a trend: the technician, or the test of the one plateau, has judged them."""
    points = [found.findings[n] for n in found.rows]
    found.law = fit_flow_law(points, None, np.zeros(len(points)), sheet.test.reference_temperature)
    if max(abs(each.k / found.law.k_ref - 1) for each in points) > _DISAGREEMENT:
        found.law.flags.append(_disagreement(points, "; find out why before using their mean"))


def _follow(sheet: Sheet, found: Agreement, weighed: list[int], why: Explanation, by_standard: bool) -> None:
    everyone = [found.findings[n] for n in found.rows]
    first = weighed[why.first_settled] if why.first_settled else 0
    if why.unsettled > _MOST_UNSETTLED or found.rows[-1] < first:
        _withdraw(sheet, found, weighed, why)
        return
    place = {n: place for place, n in enumerate(weighed)}
    for n in (n for n in found.rows if n < first):
        if abs(why.departures[place.get(n, 0)]) > sheet.steady.tolerance / 3:
            message = "k had not settled yet: the later points agree on another value"
            found.findings[n] = found.findings[n].refused(Code.SETTLING.flag(message))
    found.rows = [n for n in found.rows if n >= first and (n in place or not why.law_shares.any())]
    places = [place.get(n, 0) for n in found.rows]
    for n, departure in zip(found.rows, why.departures[places].tolist(), strict=True):
        found.findings[n] = found.findings[n].widened("settling", 1.5 * abs(departure))
    found.unsettled_by = 1.5 * abs(float(why.departures[places].mean()))
    points = [found.findings[n] for n in found.rows]
    found.law = fit_flow_law(points, why, why.law_shares[places], sheet.test.reference_temperature)
    # A named standard sets its own limit on the scatter, and after a change the final points show theirs.
    close = first and why.law is Law.DARCY and len(points) >= 3 and (found.law.scatter or 0.0) < sheet.steady.tolerance
    if not (by_standard or close) and why.chance_wrong(found.law.k_ref, _WRONG_BY) > _MOST_WRONG:
        advice = "take more readings" if points[0].by_hand else "add a gradient, and check the zeros and the clocks"
        found.objection = _disagreement(everyone, f", which does not fix k within {_WRONG_BY:.0%}; {advice}")
        found.lacking = 1


def _withdraw(sheet: Sheet, found: Agreement, weighed: list[int], why: Explanation) -> None:
    """k has changed, and has not been shown to have stopped. The best k is the latest."""
    points = [found.findings[n] for n in weighed]
    found.objection = _cause(points, why)
    if why.course is not Course.JUMPS:
        for n in found.rows:
            found.findings[n] = found.findings[n].refused(found.objection)
    found.rows, found.lacking = [weighed[-1]], 1
    found.law = FlowLaw(points[-1].k, None, [True])


def _cause(points: Sequence[Finding], why: Explanation) -> Flag:
    change = points[-1].k / points[0].k - 1
    way = "rose" if why.rising else "fell"
    moved = (
        f"k {way} by {abs(change):.0%} over {len(points)} points"
        if (change > 0) == why.rising
        else f"k {way} with time"
    )
    if why.course is Course.JUMPS:
        cause = ", and changed at one time: the specimen packed or piped, or a reading is wrong"
        return _disagreement(points, f"{cause}; exclude the wrong ones, or start a stage where k changed")
    if why.course is Course.SETTLES:
        return Code.STILL_SETTLING.flag(f"{moved} and is levelling off, but has not settled; go on")
    if why.rising:
        cause = "slow saturation, piping, or flow along the wall"
        return Code.PIPING.flag(f"{moved} and has not levelled off: {cause}")
    cause = "air coming out of solution, swelling, or clogging"
    return Code.CLOGGING.flag(f"{moved} and has not levelled off: {cause}")


def _hold_back_wetting_runs(sheet: Sheet, found: Agreement, needed: int) -> None:
    """In soil that is wetting up, a run looks steady in itself long before k is final."""
    runs = [found.findings[n] for n in found.rows]
    if found.objection:
        steady = {n: run for n, run in enumerate(found.findings) if run.point.status == "steady"}
        first = next(iter(steady.values()), runs[0])
        doubt = max(first.point.drift_bound or 0.0, runs[-1].point.drift_bound or 0.0)
        changed = not first.by_hand and abs(runs[-1].k / first.k - 1) > max(sheet.steady.tolerance / 2, doubt)
        if changed or not sheet.method.first_runs_count:
            for n, run in steady.items():
                found.findings[n] = run.refused(Code.RUNS_NOT_AGREED.flag(found.objection.message))
    elif (found.rows[0] or not sheet.method.first_runs_count) and len(runs) >= needed:
        for n in found.rows[: needed - 1]:
            found.findings[n] = found.findings[n].amended(steady_at_s=runs[needed - 1].point.steady_at_s)


def _disagreement(points: Sequence[Finding], rest: str) -> Flag:
    k = [found.k for found in points]
    return Code.POINTS_DISAGREE.flag(f"the points run from {min(k):.3g} to {max(k):.3g} m/s{rest}")

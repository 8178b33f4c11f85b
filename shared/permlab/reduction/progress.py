"""Where a running test stands, for the wall."""

from collections.abc import Hashable

from permlab.flags import Code, declared
from permlab.reduction.sources import Glance, PointSource
from permlab.reduction.stages.grouping import OperatorActions, group
from permlab.reduction.stages.stage import JudgedStage, judge_stage
from permlab.reduction.steady.verdict import Verdict
from permlab.results import Point, Progress, Stage
from permlab.sheet import Sheet

_LEAST_WAIT = 0.1  # of the estimate, so that a wait that has run out never shows as over
_RECENT = 6  # hand readings, whose shorter spacings say when the next is due
_FAULTS = (Code.CLOGGING, Code.PIPING, Code.LEAK, Code.POINTS_DISAGREE, Code.TEMPERATURE_FAULT)
# What to do when the point is steady and its stage needs more.
_NEXT = {
    Code.RUNS_NOT_AGREED: "refill and run again",
    Code.STILL_SETTLING: "go on to another point",
    Code.CRITERIA_NOT_MET: "go on to another point",
}


class ProgressKeeper:
    """Works it out again only when the source has looked at more rows, so that asking costs next to nothing."""

    def __init__(self, sheet: Sheet, actions: OperatorActions) -> None:
        self._sheet, self._actions = sheet, actions
        self._key: Hashable = None
        self._progress = Progress(state="waiting")
        self._as_of_s = 0.0
        self._earlier: tuple[list[int], int] = (
            [],
            0,
        )  # the sizes of the stages that have ended, and their steady points

    def of(self, source: PointSource, elapsed_s: float) -> Progress:
        if (key := source.glance_key()) != self._key:
            glance = source.glance()
            self._key, self._as_of_s, self._progress = key, glance.at_s, self._work_out(glance)
        wait = self._progress.steady_in_s
        if wait is not None:
            wait = max(wait - (elapsed_s - self._as_of_s), _LEAST_WAIT * wait)
        return self._progress.model_copy(update={"elapsed_s": elapsed_s, "steady_in_s": wait})

    def _work_out(self, glance: Glance) -> Progress:
        *earlier, members = group(self._sheet, glance.findings, self._actions, glance.at_s)
        if self._earlier[0] != (key := [len(each.findings) for each in earlier]):
            self._earlier = key, sum(_steady_points(judge_stage(self._sheet, each, None).stage) for each in earlier)
        judged = judge_stage(self._sheet, members, None)
        stage = judged.stage
        progress = _of_log(glance.verdict, stage) if glance.verdict else _of_table(judged)
        return progress.model_copy(
            update={
                "steady_points": self._earlier[1] + _steady_points(stage),
                "void_ratio": stage.void_ratio,
                "temperature_corrected": stage.temperature_corrected,
                "laminar": stage.forchheimer is None,
                "by_hand": glance.verdict is None or any(found.by_hand for found in members.findings[-1:]),
                "reading_interval_s": glance.reading_interval_s or progress.reading_interval_s,
            }
        )


def _steady_points(stage: Stage) -> int:
    return sum(point.status == "steady" for point in stage.points)


def _of_log(verdict: Verdict, stage: Stage) -> Progress:
    """It is steady only when the stage is, and k is then the stage's."""
    point, point_steady = stage.points[-1] if stage.points else None, verdict.state == "steady"
    cause = declared(stage.flags[0]) if stage.flags and not stage.steady else None
    if point_steady and point and point.status == "rejected":
        verdict = verdict.because("waiting", Code.EXCLUDED, point.flags[0].message, "start the next point")
    elif cause in _FAULTS and verdict.state != "fault":
        verdict = verdict.because("fault", cause, stage.flags[0].message, cause.advice)
    elif point_steady and cause:
        flag = stage.flags[-1] if cause is Code.NO_STEADY_POINT else stage.flags[0]
        cause = declared(flag) or cause
        verdict = verdict.because("settling", cause, flag.message, _NEXT.get(cause, cause.advice))
    shown = stage if verdict.state == "steady" else point
    return Progress(
        state=verdict.state,
        code=verdict.code.value if verdict.code and verdict.state == "fault" else None,
        reason=verdict.reason,
        advice=verdict.advice,
        steady_in_s=verdict.steady_in_s if verdict.state == "settling" else None,
        k_ref_m_s=shown.k_ref_m_s if shown else None,
        k_ref_ci95_m_s=shown.k_ref_ci95_m_s if shown else None,
        needs_person_since_s=_idle_since(verdict, point),
        point_steady=point_steady,
        point_began_s=point.began_s if point else None,
        gradient=point.gradient if point else None,
    )


def _idle_since(verdict: Verdict, point: Point | None) -> float | None:
    if verdict.state == "waiting" and verdict.code in (Code.NO_HEAD, Code.NO_LOAD, Code.EXCLUDED):
        return point.began_s if point else 0.0
    return verdict.idle_since_s


def _of_table(judged: JudgedStage) -> Progress:
    stage = judged.stage
    count, last = sum(point.in_fit for point in stage.points), stage.points[-1] if stage.points else None
    durations = [point.duration_s for point in stage.points[-_RECENT:] if point.duration_s]
    progress = Progress(
        state="steady" if stage.steady else "settling",
        reason=f"k is from {count} hand reading{'' if count == 1 else 's'}" if stage.steady else _why(stage),
        advice="take another reading, or finish" if stage.steady else "enter the next reading",
        k_ref_m_s=stage.k_ref_m_s,
        k_ref_ci95_m_s=stage.k_ref_ci95_m_s,
        point_steady=last is not None and last.status == "steady",
        point_began_s=last.began_s if last else None,
        gradient=last.gradient if last else None,
        determinations_needed=judged.lacking,
        reading_interval_s=sorted(durations)[len(durations) // 4] if durations else None,
    )
    if last and last.status == "rejected" and last.flags[0].code != Code.EXCLUDED:
        cause = last.flags[0]
        advice = Code.LEAK.advice if cause.code == Code.LEAK else "check the last reading"
        fault = {"code": cause.code, "reason": cause.message, "advice": advice}
        return progress.model_copy(update=fault | {"state": "steady" if stage.steady else "fault"})
    return progress


def _why(stage: Stage) -> str:
    return stage.flags[0].message if stage.points else "the next reading will give the first determination"

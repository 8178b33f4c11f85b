"""Where a running test stands, for the wall."""

from collections.abc import Hashable

from permlab.flags import Code
from permlab.reduction.sources import Glance, PointSource
from permlab.reduction.stages.grouping import Group, OperatorActions, group
from permlab.reduction.stages.stage import judge_stage
from permlab.reduction.steady.verdict import Verdict
from permlab.results import Progress, Stage
from permlab.sheet import Sheet

_LEAST_WAIT = 0.1  # of the estimate, so that a wait that has run out never shows as over


class ProgressKeeper:
    """Works it out again only when the source has looked at more rows, so that asking costs next to nothing."""

    def __init__(self, sheet: Sheet, actions: OperatorActions) -> None:
        self._sheet, self._actions = sheet, actions
        self._key: Hashable = None
        self._progress = Progress(state="waiting")
        self._as_of_s = 0.0

    def of(self, source: PointSource, elapsed_s: float) -> Progress:
        if (key := source.glance_key()) != self._key:
            glance = source.glance()
            self._key, self._as_of_s, self._progress = key, glance.at_s, self._work_out(glance)
        wait = self._progress.steady_in_s
        if wait is not None:
            wait = max(wait - (elapsed_s - self._as_of_s), _LEAST_WAIT * wait)
        return self._progress.model_copy(update={"elapsed_s": elapsed_s, "steady_in_s": wait})

    def _work_out(self, glance: Glance) -> Progress:
        groups = group(self._sheet, glance.findings, self._actions, glance.at_s)
        stages = [judge_stage(self._sheet, members, None) for members in groups]
        progress = _of_log(glance.verdict, stages[-1], groups[-1]) if glance.verdict else _of_table(stages[-1])
        steady = sum(point.status == "steady" for stage in stages for point in stage.points)
        return progress.model_copy(update={"steady_points": steady, "void_ratio": stages[-1].void_ratio})


def _of_log(verdict: Verdict, stage: Stage, members: Group) -> Progress:
    point = stage.points[-1] if stage.points else None
    causes = {flag.code: flag for flag in stage.flags}
    drifting = causes.get(Code.CLOGGING) or causes.get(Code.PIPING)
    if verdict.state == "steady" and point and point.status == "rejected":
        verdict = verdict.because("waiting", Code.EXCLUDED, point.flags[0].message, "start the next point")
    elif drifting and verdict.state != "fault" and any(found.is_run for found in members.findings):
        verdict = verdict.because("fault", Code(drifting.code), drifting.message, "check the specimen and its filters")
    elif verdict.state == "steady" and (waiting := causes.get(Code.RUNS_NOT_AGREED)):
        verdict = verdict.because("settling", Code.RUNS_NOT_AGREED, waiting.message, "refill and run again")
    return Progress(
        state=verdict.state,
        code=verdict.code.value if verdict.code and verdict.state == "fault" else None,
        reason=verdict.reason,
        advice=verdict.advice,
        steady_in_s=verdict.steady_in_s if verdict.state == "settling" else None,
        k_ref_m_s=point.k_ref_m_s if point else None,
        k_ref_ci95_m_s=point.k_ref_ci95_m_s if point else None,
    )


def _of_table(stage: Stage) -> Progress:
    count = sum(point.status == "steady" for point in stage.points)
    progress = Progress(
        state="steady" if stage.steady else "settling",
        reason=f"k is from {count} hand reading{'' if count == 1 else 's'}" if stage.steady else stage.flags[0].message,
        advice="enter the next reading",
        k_ref_m_s=stage.k_ref_m_s,
        k_ref_ci95_m_s=stage.k_ref_ci95_m_s,
    )
    last = stage.points[-1] if stage.points else None
    if last and last.status == "rejected" and last.flags[0].code != Code.EXCLUDED:
        fault = {"state": "fault", "code": last.flags[0].code, "reason": last.flags[0].message}
        return progress.model_copy(update=fault | {"advice": "check the last reading"})
    return progress

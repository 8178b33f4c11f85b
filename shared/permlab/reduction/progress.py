"""Where a running test stands, for the wall."""

from collections.abc import Sequence

from permlab.actions import Exclude, NewStage
from permlab.methods.needs import missing_channels
from permlab.reduction.points.finding import Finding
from permlab.reduction.points.point import make_point
from permlab.reduction.points.specimen import void_ratio
from permlab.reduction.stages import stage as stages
from permlab.reduction.stages.agreement import settle_runs
from permlab.reduction.steady.log import Log
from permlab.reduction.steady.verdict import State
from permlab.results import Progress
from permlab.sheet import Sheet

_SLOW_INSTRUMENT_S = 120.0  # a channel is waited for this long before its lack is a fault


class Overview:
    """Brought up to date after each look, so that asking costs next to nothing."""

    def __init__(self, sheet: Sheet, changes: Sequence[NewStage], exclusions: Sequence[Exclude]) -> None:
        self._sheet, self._changes, self._exclusions = sheet, changes, exclusions
        self._progress = Progress(state="waiting", reason="waiting for readings", void_ratio=void_ratio(sheet.specimen))
        self._as_of_s = 0.0
        self._counted = (0, 0)  # stages begun by the operator, and points, when the two below were worked out
        self._steady_before = 0  # in earlier stages
        self._stage = stages.group(sheet, [], [])[0]

    def progress(self, elapsed_s: float) -> Progress:
        wait = self._progress.steady_in_s
        if wait is not None:
            wait = max(wait - (elapsed_s - self._as_of_s), wait / 10)
        return self._progress.model_copy(update={"elapsed_s": elapsed_s, "steady_in_s": wait})

    def update(self, log: Log, by_hand: Sequence[Finding]) -> None:
        self._as_of_s = max(log.tracker.now_s, by_hand[-1].until_s if by_hand else 0.0)
        changes = [change for change in self._changes if change.at_s <= self._as_of_s]
        if self._counted != (counted := (len(changes), len(log.closed) + len(by_hand))):
            findings = sorted([*log.closed, *by_hand], key=lambda found: found.point.began_s)
            *earlier, self._stage = stages.group(self._sheet, stages.exclude(findings, self._exclusions), changes)
            self._steady_before = sum(_steady(settle_runs(self._sheet, stage.findings)[0]) for stage in earlier)
            self._counted = counted
        self._progress = self._of_log(log) if log.tracker.gauges.heard or not by_hand else self._of_table()

    def _of_log(self, log: Log) -> Progress:
        sheet, tracker = self._sheet, log.tracker
        verdict, span = tracker.current(), (tracker.began_s, tracker.now_s)
        steady = tracker.verdict.state == "steady"
        found = make_point(
            sheet, verdict.measured, "steady" if steady else "unsteady", span, tracker.verdict.steady_at_s
        )
        [found] = stages.exclude([found], self._exclusions)
        findings, waiting = settle_runs(sheet, [*self._stage.findings, found])
        if lacking := missing_channels(sheet, tracker.gauges.heard, table=False):
            state: State = "fault" if tracker.now_s > _SLOW_INSTRUMENT_S else "waiting"
            verdict = verdict.but(state, "missing-channel", lacking, "check the instruments")
        elif verdict.state == "steady" and found.point.status == "rejected":
            verdict = verdict.but("waiting", "excluded", found.point.flags[0].message, "start the next point")
        elif waiting and waiting.code != "runs-not-agreed" and verdict.state != "fault":
            verdict = verdict.but("fault", waiting.code, waiting.message, "check the specimen and its filters")
        elif verdict.state == "steady" and waiting:
            verdict = verdict.but("settling", waiting.code, waiting.message, "refill and run again")
        height = found.height_m or self._stage.height_m
        moved = height and self._stage.height_m and abs(height / self._stage.height_m - 1) > stages.HEIGHT_STEP
        stated = self._stage.void_ratio if not moved else None
        return Progress(
            state=verdict.state,
            code=verdict.code if verdict.state == "fault" else None,
            reason=verdict.reason,
            advice=verdict.advice,
            steady_in_s=verdict.steady_in_s if verdict.state == "settling" else None,
            steady_points=self._steady_before + _steady(findings),
            void_ratio=stated or void_ratio(sheet.specimen, height if moved else self._stage.height_m),
            k_ref_m_s=found.point.k_ref_m_s,
            k_ref_ci95_m_s=found.point.k_ref_ci95_m_s,
        )

    def _of_table(self) -> Progress:
        stage = stages.summarise(self._sheet, self._stage, None)
        count = sum(point.status == "steady" for point in stage.points)
        progress = Progress(
            state="steady" if stage.steady else "settling",
            reason=f"k is from {count} hand reading{'' if count == 1 else 's'}"
            if stage.steady
            else stage.flags[0].message,
            advice="enter the next reading",
            steady_points=self._steady_before + count,
            void_ratio=stage.void_ratio,
            k_ref_m_s=stage.k_ref_m_s,
            k_ref_ci95_m_s=stage.k_ref_ci95_m_s,
        )
        last = stage.points[-1] if stage.points else None
        if last and last.status == "rejected" and last.flags[0].code != "excluded":
            fault = {"state": "fault", "code": last.flags[0].code, "reason": last.flags[0].message}
            return progress.model_copy(update=fault | {"advice": "check the last reading"})
        return progress


def _steady(findings: Sequence[Finding]) -> int:
    return sum(found.point.status == "steady" for found in findings)

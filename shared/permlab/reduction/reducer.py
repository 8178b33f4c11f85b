"""The reducer: a test's result from its sheet, its readings and the operator's actions."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from permlab.actions import Exclude, ExcludeStage, NewStage, ReducerAction
from permlab.channels import CHANNELS
from permlab.methods.needs import missing_channels
from permlab.readings import Readings
from permlab.reduction.consolidation import ConsolidationTracker
from permlab.reduction.points.finding import Finding
from permlab.reduction.points.hand import HandReadings
from permlab.reduction.progress import Overview
from permlab.reduction.signals.backlog import BatchJoiner
from permlab.reduction.signals.clock import ElapsedClock
from permlab.reduction.stages import stage as stages
from permlab.reduction.steady.log import Log
from permlab.reduction.steady.trace import TraceBins
from permlab.results import Flag, Progress, Result, Stage, Trace
from permlab.sheet import Sheet

_IDLE_HEAD = 0.05  # of the test's greatest: a sensor's zero error, and no head


class Reducer:
    """Takes a test's readings in order, in batches of any size, and can say at any time what they show.

    It reads no clock and never looks ahead, so the result depends only on the sheet, the rows and the actions.
    """

    def __init__(self, sheet: Sheet, actions: Iterable[ReducerAction] = ()) -> None:
        actions = list(actions)
        self._sheet = sheet
        self._changes = sorted((a for a in actions if isinstance(a, NewStage)), key=lambda change: change.at_s)
        self._exclusions = [a for a in actions if isinstance(a, Exclude)]
        self._stage_exclusions = [a for a in actions if isinstance(a, ExcludeStage)]
        self._backlog = BatchJoiner()
        self._clock = ElapsedClock()
        self._log = Log(sheet, self._changes)
        self._hand = HandReadings(sheet)
        self._by_hand: list[Finding] = []
        self._loading = ConsolidationTracker(sheet) if sheet.test.method == "consolidation" else None
        self._overview = Overview(sheet, self._changes, self._exclusions)
        self._rows = 0
        self._elapsed_s = 0.0

    def feed(self, readings: Readings) -> None:
        if not len(readings):
            return
        self._rows += len(readings)
        if readings.table:
            self._catch_up()
            self._take(readings)
        elif not self._backlog.hold(readings):
            self._take(self._backlog.release(readings))

    def _catch_up(self) -> None:
        if self._backlog:
            self._take(self._backlog.release())

    def _take(self, readings: Readings) -> None:
        with np.errstate(all="ignore"):
            readings = self._clock.rebase(readings)
            if not len(readings):
                return
            self._elapsed_s = max(self._elapsed_s, float(readings.t[-1]))
            looks = self._log.looks
            if self._loading:
                self._log.clock.add_steps(readings)
                self._loading.feed(readings)
            elif readings.table:
                self._feed_table(readings)
                self._overview.update(self._log, self._by_hand)
            else:
                self._log.feed(readings)
                if self._log.looks != looks:
                    self._overview.update(self._log, self._by_hand)

    def _feed_table(self, readings: Readings) -> None:
        columns = {name: readings.values[name].tolist() for name in CHANNELS if name in readings.values}
        for index, at_s in enumerate(readings.t.tolist()):
            row = {name: column[index] for name, column in columns.items() if not math.isnan(column[index])}
            # A point is named by its time, so no two may share one.
            at_s = max(at_s, round(self._by_hand[-1].until_s + 1e-6, 6) if self._by_hand else 0.0)
            self._by_hand.append(self._hand.reduce(at_s, row, stages.stated_height(self._sheet, self._changes, at_s)))

    def result(self) -> Result:
        sheet = self._sheet
        self._catch_up()
        with np.errstate(all="ignore"):
            log = self._log.caught_up()
            found = self._loading.stages() if self._loading else self._stages(log)
        flags = [flag for _, flag in log.clock.notes]
        if log.looks and (lacking := missing_channels(sheet, log.tracker.gauges.heard, table=False)):
            flags.append(Flag(code="missing-channel", message=lacking))
        return Result(
            test=sheet.test.id,
            method=sheet.test.method,
            material=sheet.test.material,
            reference_temperature_c=sheet.test.reference_temperature,
            readings=self._rows,
            flags=flags,
            stages=self._annotated(found, log.clock.notes),
        )

    def _stages(self, log: Log) -> list[Stage]:
        findings = list(log.closed)
        if under_way := log.tracker.open_finding(alone=not findings and not self._by_hand):
            findings.append(under_way)
        for name, span in log.tracker.stuck.items():
            findings = [_unless_stuck(found, name, *span) for found in findings]
        findings = sorted([*_without_idling(findings), *self._by_hand], key=lambda found: found.point.began_s)
        groups = stages.group(self._sheet, stages.exclude(findings, self._exclusions), self._changes)
        b_value = self._sheet.specimen.b_value or log.tracker.gauges.b_check.value
        return [stages.summarise(self._sheet, members, b_value) for members in groups]

    def _annotated(self, found: Sequence[Stage], notes: Sequence[tuple[float, Flag]]) -> list[Stage]:
        """The stages, each with the clock's steps that fall in it and the operator's word on fitting it."""
        starts = [stage.began_s for stage in found]

        def holding(at_s: float) -> int:
            return max(bisect_right(starts, at_s + 1e-7) - 1, 0)

        added: dict[int, list[Flag]] = {}
        for at_s, flag in notes:
            added.setdefault(holding(at_s), []).append(flag)
        for row, action in {holding(action.at_s): action for action in self._stage_exclusions}.items():
            if action.excluded:
                added.setdefault(row, []).append(Flag(code="excluded-from-fit", message=action.reason))
        return [
            stage.model_copy(update={"flags": [*stage.flags, *added[row]]}) if row in added else stage
            for row, stage in enumerate(found)
        ]

    def progress(self) -> Progress:
        """Where the test stands, as of the latest look. Cheap enough to call for every batch."""
        elapsed_s = self._elapsed_s + self._backlog.span_s
        if self._loading:
            return self._loading.progress().model_copy(update={"elapsed_s": elapsed_s})
        return self._overview.progress(elapsed_s)

    def trace(self) -> Trace:
        """k against time, in at most 200 points."""
        self._catch_up()
        if self._loading:
            points = [point for stage in self._loading.stages() for point in stage.points]
        elif self._by_hand and not self._log.looks:
            points = [found.point for found in self._by_hand]
        else:
            with np.errstate(all="ignore"):
                return self._log.caught_up().tracker.sketch.trace()
        sketch = TraceBins()
        sketch.add(np.array([point.began_s for point in points]), np.array([p.k_ref_m_s for p in points], dtype=float))
        return sketch.trace()


def _unless_stuck(found: Finding, name: str, since_s: float, until_s: float) -> Finding:
    """Withdraws a point whose whole window came from a sensor that later proved to be frozen."""
    point = found.point
    if point.status != "steady" or not since_s <= (point.start_s or 0.0) <= until_s:
        return found
    message = f"the {name} sensor kept this same value even when the head was changed: it is frozen"
    return found.refused("rejected", "frozen-sensor", message)


def _without_idling(findings: Sequence[Finding]) -> list[Finding]:
    """No flow under next to no head is a rig at rest, and no fault."""
    least = _IDLE_HEAD * max((found.point.head_m or 0.0 for found in findings), default=0.0)
    return [
        found
        for found in findings
        if found.point.status == "steady"
        or found.point.flags[0].code in ("no-head", "frozen-sensor", "out-of-range")
        or (found.point.head_m or least) >= least
    ]

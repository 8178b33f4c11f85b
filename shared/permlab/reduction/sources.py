"""Where a test's points come from: a record of flow, logged or read by hand, or a record of loading."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from permlab.actions import NewStage
from permlab.flags import Code
from permlab.readings import Readings
from permlab.reduction.consolidation.tracker import ConsolidationTracker
from permlab.reduction.points.bench_sheet import BenchSheet, rows_of
from permlab.reduction.points.by_eye import MOST_ROWS, is_read_on_visits, may_be_read_by_eye
from permlab.reduction.points.finding import Finding
from permlab.reduction.points.intervals import BenchRow
from permlab.reduction.points.load_step import load_step_point
from permlab.reduction.points.point import make_point
from permlab.reduction.signals.clock import ClockNotes, TimedFlag
from permlab.reduction.stages.grouping import OperatorActions, group
from permlab.reduction.stages.stage import judge_stage
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.log_follower import LogFollower
from permlab.reduction.steady.trace import TraceBins
from permlab.reduction.steady.verdict import State, Verdict
from permlab.results import Trace
from permlab.sheet import Sheet

_SLOW_INSTRUMENT_S = 120.0  # a channel is waited for this long before its lack is a fault


@dataclass(frozen=True)
class Found:
    """A test's points, and what else its record shows."""

    findings: list[Finding]
    notes: Sequence[TimedFlag] = ()
    b_value: float | None = None
    missing: str | None = None  # the channels that the log lacks


@dataclass(frozen=True)
class Glance:
    """The points as of the latest look. `verdict` is on the last, which is under way; hand readings have none."""

    at_s: float
    verdict: Verdict | None = None
    findings: list[Finding] = field(default_factory=list)
    reading_interval_s: float | None = None  # of an oedometer that is read by hand


class PointSource(Protocol):
    def feed(self, readings: Readings) -> None:
        """`readings.t` is in seconds from the first reading."""

    def found(self) -> Found: ...

    def glance(self) -> Glance: ...

    def glance_key(self) -> Hashable:
        """Changes whenever another glance would be worth its cost."""

    def trace(self) -> Trace: ...


@dataclass(frozen=True)
class _ByHand:
    findings: list[Finding]
    rows: list[BenchRow]
    whole_log: bool  # the log itself was read by eye, and its rows are among these


class FlowRecord:
    """Plateaus or falling-head runs from a log, and rows read by hand."""

    def __init__(self, sheet: Sheet, new_stages: Sequence[NewStage]) -> None:
        self._sheet, self._new_stages = sheet, new_stages
        self._log = LogFollower(sheet, new_stages)
        self._ahead: LogFollower | None = None  # the log with its waiting rows, for a result and then its trace
        self._rows: list[BenchRow] = []
        self._log_rows: list[BenchRow] | None = []  # until there are too many for a person to have read
        self._by_hand: _ByHand | None = None
        self._points: dict[int, tuple[Determination, Finding]] = {}  # kept, since most of a log's never change

    def feed(self, readings: Readings) -> None:
        kept = self._rows if readings.table else self._log_rows
        if kept is not None:
            self._by_hand = None
            if readings.table or len(kept) + len(readings) <= MOST_ROWS:
                kept += rows_of(readings, kept[-1] if kept else None)
            else:
                self._log_rows = None
        if not readings.table:
            self._log.feed(readings)
            self._ahead = None

    def _caught_up(self) -> LogFollower:
        self._ahead = self._ahead or self._log.caught_up()
        return self._ahead

    def _hand_read(self) -> _ByHand:
        if self._by_hand is None:
            rows = self._log_rows or []
            on_visits = is_read_on_visits(rows)
            if on_visits or may_be_read_by_eye(self._sheet, rows, self._as_logged):
                self._by_hand = self._bench_sheet([*self._rows, *rows], whole_log=True)
            # A logger's first rows can look the same. Taken by eye they are of use only if they give a k that holds.
            if self._by_hand is None or not (on_visits or self._holds(self._by_hand.findings)):
                self._by_hand = self._bench_sheet(self._rows, whole_log=False)
        return self._by_hand

    def _bench_sheet(self, rows: Sequence[BenchRow], whole_log: bool) -> _ByHand:
        rows = sorted(rows, key=lambda row: row.at_s)
        found = BenchSheet(self._sheet, self._new_stages, rows).determinations() if rows else []
        return _ByHand([make_point(self._sheet, each) for each in found], rows, whole_log)

    def _holds(self, findings: Sequence[Finding]) -> bool:
        groups = group(self._sheet, findings, OperatorActions(self._new_stages))
        return any(judge_stage(self._sheet, members, None).stage.steady for members in groups)

    def _as_logged(self) -> list[Determination]:
        return self._caught_up().determinations(alone=True)

    def _logged(self, determinations: Sequence[Determination]) -> list[Finding]:
        for n, found in enumerate(determinations):
            if n not in self._points or self._points[n][0] != found:
                self._points[n] = found, make_point(self._sheet, found)
        return [self._points[n][1] for n in range(len(determinations))]

    def found(self) -> Found:
        log, by_hand = self._caught_up(), self._hand_read()
        missing = self._missing(log) if log.looks else None
        if by_hand.whole_log:
            return Found(by_hand.findings, (), log.tracker.gauges.b_check.value, missing)
        findings = [*self._logged(log.determinations(alone=not by_hand.rows)), *by_hand.findings]
        return Found(findings, log.clock.notes, log.tracker.gauges.b_check.value, missing)

    def _missing(self, log: LogFollower) -> str | None:
        missing = self._sheet.method.missing_channels(self._sheet, log.heard, table=False)
        return str(missing) if missing else None

    def glance_key(self) -> Hashable:
        return self._log.looks, len(self._rows), len(self._log_rows or ()) if self._hand_read().whole_log else 0

    def glance(self) -> Glance:
        tracker, by_hand = self._log.tracker, self._hand_read()
        at_s = max(tracker.now_s, by_hand.rows[-1].at_s if by_hand.rows else 0.0)
        if by_hand.whole_log or (by_hand.rows and not tracker.gauges.heard):
            return Glance(at_s, None, by_hand.findings)
        verdict = tracker.current()
        if self._log.looks and (missing := self._missing(self._log)):
            state: State = "fault" if tracker.now_s > _SLOW_INSTRUMENT_S else "waiting"
            verdict = verdict.because(state, Code.MISSING_CHANNEL, missing, "check the instruments")
        return Glance(at_s, verdict, [*self._logged(self._log.so_far()), *by_hand.findings])

    def trace(self) -> Trace:
        if (by_hand := self._hand_read()).whole_log or (by_hand.rows and not self._log.looks):
            return _trace_of_points(by_hand.findings)
        log, self._ahead = self._caught_up(), None
        return log.tracker.trace_bins.trace()


class LoadingRecord:
    """The load steps of an oedometer test, logged or read by hand."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._tracker = ConsolidationTracker(sheet)
        self._clock = ClockNotes()

    def feed(self, readings: Readings) -> None:
        self._clock.add_steps(readings)
        self._tracker.feed(readings)

    def found(self) -> Found:
        return Found([load_step_point(self._sheet, *judged) for judged in self._tracker.steps()], self._clock.notes)

    def glance_key(self) -> Hashable:
        return self._tracker.growth()

    def glance(self) -> Glance:
        at_s, (state, objection, wait_s) = self._tracker.now_s, self._tracker.standing()
        verdict = Verdict(at_s, state, None, "primary consolidation is over", "ready for the next load")
        if objection:
            verdict = verdict.because(state, objection.code, objection.message, objection.advice)
        findings = self.found().findings
        idle_since_s = findings[-1].point.steady_at_s if state == "steady" else None
        verdict = replace(verdict, steady_in_s=wait_s, idle_since_s=idle_since_s)
        return Glance(at_s, verdict, findings, self._tracker.reading_interval_s())

    def trace(self) -> Trace:
        return _trace_of_points(self.found().findings)


def _trace_of_points(findings: Sequence[Finding]) -> Trace:
    points, bins = [found.point for found in findings], TraceBins()
    bins.add(np.array([point.began_s for point in points]), np.array([p.k_ref_m_s for p in points], dtype=float))
    return bins.trace()

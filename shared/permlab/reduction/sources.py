"""Where a test's points come from: a record of flow, logged or read by hand, or a record of loading."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from permlab.actions import NewStage
from permlab.channels import CHANNELS
from permlab.flags import Code
from permlab.readings import Readings
from permlab.reduction.consolidation.tracker import ConsolidationTracker
from permlab.reduction.points.finding import Finding
from permlab.reduction.points.hand import HandReadings
from permlab.reduction.points.load_step import load_step_point
from permlab.reduction.points.point import make_point
from permlab.reduction.signals.clock import ClockNotes, TimedFlag
from permlab.reduction.signals.height import stated_height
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


class PointSource(Protocol):
    def feed(self, readings: Readings) -> None:
        """`readings.t` is in seconds from the first reading."""

    def found(self) -> Found: ...

    def glance(self) -> Glance: ...

    def glance_key(self) -> Hashable:
        """Changes whenever another glance would be worth its cost."""

    def trace(self) -> Trace: ...


class FlowRecord:
    """Plateaus or falling-head runs from a log, and rows read by hand."""

    def __init__(self, sheet: Sheet, new_stages: Sequence[NewStage]) -> None:
        self._sheet, self._new_stages = sheet, new_stages
        self._log = LogFollower(sheet, new_stages)
        self._hand = HandReadings(sheet)
        self._logged: list[Finding] = []  # of the log's closed determinations
        self._by_hand: list[Finding] = []

    def feed(self, readings: Readings) -> None:
        if not readings.table:
            self._log.feed(readings)
            self._logged += self._points(self._log.closed[len(self._logged) :])
            return
        columns = {name: readings.values[name].tolist() for name in CHANNELS if name in readings.values}
        for index, at_s in enumerate(readings.t.tolist()):
            row = {name: column[index] for name, column in columns.items() if not math.isnan(column[index])}
            # A point is named by its time, so no two may share one.
            at_s = max(at_s, round(self._by_hand[-1].until_s + 1e-6, 6) if self._by_hand else 0.0)
            height = stated_height(self._sheet, self._new_stages, at_s)
            self._by_hand.append(make_point(self._sheet, self._hand.determine(at_s, row, height)))

    def _points(self, determinations: Sequence[Determination]) -> list[Finding]:
        return [make_point(self._sheet, determination) for determination in determinations]

    def found(self) -> Found:
        log = self._log.caught_up()
        return Found(
            [*self._points(log.determinations(alone=not self._by_hand)), *self._by_hand],
            log.clock.notes,
            log.tracker.gauges.b_check.value,
            self._missing(log) if log.looks else None,
        )

    def _missing(self, log: LogFollower) -> str | None:
        missing = self._sheet.method.missing_channels(self._sheet, log.tracker.gauges.heard, table=False)
        return str(missing) if missing else None

    def glance_key(self) -> Hashable:
        return self._log.looks, len(self._by_hand)

    def glance(self) -> Glance:
        tracker, earlier = self._log.tracker, [*self._logged, *self._by_hand]
        at_s = max(tracker.now_s, self._by_hand[-1].until_s if self._by_hand else 0.0)
        if self._by_hand and not tracker.gauges.heard:
            return Glance(at_s, None, earlier)
        verdict = tracker.current()
        if self._log.looks and (missing := self._missing(self._log)):
            state: State = "fault" if tracker.now_s > _SLOW_INSTRUMENT_S else "waiting"
            verdict = verdict.because(state, Code.MISSING_CHANNEL, missing, "check the instruments")
        return Glance(at_s, verdict, [*earlier, make_point(self._sheet, tracker.so_far())])

    def trace(self) -> Trace:
        if self._by_hand and not self._log.looks:
            return _trace_of_points(self._by_hand)
        return self._log.caught_up().tracker.trace_bins.trace()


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
        return Glance(at_s, replace(verdict, steady_in_s=wait_s), self.found().findings)

    def trace(self) -> Trace:
        return _trace_of_points(self.found().findings)


def _trace_of_points(findings: Sequence[Finding]) -> Trace:
    points, bins = [found.point for found in findings], TraceBins()
    bins.add(np.array([point.began_s for point in points]), np.array([p.k_ref_m_s for p in points], dtype=float))
    return bins.trace()

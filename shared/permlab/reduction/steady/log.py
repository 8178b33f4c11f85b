"""A log, from its rows to its points."""

import math
from collections.abc import Sequence
from copy import deepcopy

from permlab.actions import NewStage
from permlab.methods.needs import FLOWS, head_falls
from permlab.readings import Readings
from permlab.reduction.points.finding import Finding
from permlab.reduction.signals.clock import ClockNotes
from permlab.reduction.signals.gauges import LOGGED
from permlab.reduction.signals.intake import LookScheduler
from permlab.reduction.stages.stage import stated_height
from permlab.reduction.steady.plateaus import PlateauTracker
from permlab.reduction.steady.runs import RunTracker
from permlab.reduction.steady.tracker import Tracker
from permlab.sheet import Sheet
from permlab.timeline import CLOCK_MENDED

_READ = frozenset({*LOGGED, CLOCK_MENDED})


class Log:
    def __init__(self, sheet: Sheet, changes: Sequence[NewStage]) -> None:
        self.tracker: Tracker = RunTracker(sheet) if head_falls(sheet, ()) else PlateauTracker(sheet)
        self.clock = ClockNotes()
        self.closed: list[Finding] = []
        self.looks = 0
        self._sheet = sheet
        self._changes = changes
        self._passed = 0  # how many of the changes
        self._intake = LookScheduler()

    def feed(self, readings: Readings) -> None:
        """`readings.t` is in seconds from the first reading."""
        t, values = readings.t, {name: column for name, column in readings.values.items() if name in _READ}
        while len(t):
            change_s = self._changes[self._passed].at_s if self._passed < len(self._changes) else math.inf
            count = len(t) if t[-1] < change_s else int(t.searchsorted(change_s))
            for rows, tripped in self._intake.take(t[:count], values):
                self._look(rows, tripped)
                self._intake.expect(self.tracker.plan())
            if count == len(t):
                return
            self._new_stage(change_s)
            t, values = t[count:], {name: column[count:] for name, column in values.items()}

    def _look(self, rows: Readings, tripped: bool, may_call: bool = True) -> None:
        if self._sheet.test.method == "borehole" and isinstance(self.tracker, RunTracker):
            flows = [name for name in FLOWS if name in rows.values and (rows.values[name] == rows.values[name]).any()]
            if flows:  # a measured flow makes it a constant-head test
                began_s, self.tracker = self.tracker.began_s, PlateauTracker(self._sheet)
                self.tracker.began_s = began_s
        self.looks += 1
        self.clock.add_steps(rows)
        self.clock.add_gaps(rows)
        self.closed += self.tracker.look(rows, tripped, may_call)

    def _new_stage(self, at_s: float) -> None:
        if len(rows := self._intake.release()):
            self._look(rows, tripped=False)
        self.closed += self.tracker.close(max(at_s, 0.0))
        self.tracker.gauges.stated_height = stated_height(self._sheet, self._changes, at_s)
        self._intake.expect(self.tracker.plan())
        self._passed += 1

    def caught_up(self) -> "Log":
        """A copy that has also looked at the rows which are waiting. They refine k, but call nothing steady.

        So a point's `steady_at_s` is always that of a regular look. The look is allowed one row early, since a log cut
        at that time can lose its last row to rounding.
        """
        rows = self._intake.peek()
        if not len(rows):
            return self
        shared = (self._sheet, self._changes, self._intake)
        copy = deepcopy(self, {id(part): part for part in shared} | {id(self.closed): list(self.closed)})
        copy._look(rows, tripped=False, may_call=self._intake.nearly_due)
        return copy

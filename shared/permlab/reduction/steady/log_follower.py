"""A log, from its rows to its determinations."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from permlab.actions import NewStage
from permlab.channels import LEVELS
from permlab.methods import Procedure
from permlab.readings import Readings
from permlab.reduction.signals.clock import ClockNotes
from permlab.reduction.signals.gauges import LOGGED
from permlab.reduction.signals.height import stated_height
from permlab.reduction.signals.intake import LookScheduler
from permlab.reduction.signals.levels import BuretteLevels
from permlab.reduction.signals.on_change import HeldValues
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.plateaus import PlateauTracker
from permlab.reduction.steady.runs import RunTracker
from permlab.reduction.steady.tracker import Tracker
from permlab.sheet import Sheet
from permlab.timeline import CLOCK_MENDED

_READ = frozenset({*LOGGED, *LEVELS, CLOCK_MENDED})
_TRACKERS: dict[Procedure, Callable[[Sheet], Tracker]] = {
    Procedure.PLATEAUS: PlateauTracker,
    Procedure.RUNS: RunTracker,
}


class LogFollower:
    def __init__(self, sheet: Sheet, changes: Sequence[NewStage]) -> None:
        self.tracker: Tracker = _TRACKERS[sheet.method.procedure(sheet.conditions.keys())](sheet)
        self.heard: set[str] = set()  # the channels that have had a value
        self._levels, self._held = BuretteLevels(sheet), HeldValues()
        self._may_hold = isinstance(self.tracker, PlateauTracker)
        self.clock = ClockNotes()
        self.closed: list[Determination] = []
        self.looks = 0
        self._sheet = sheet
        self._changes = changes
        self._passed = 0  # how many of the changes
        self._intake = LookScheduler()

    def feed(self, readings: Readings) -> None:
        """`readings.t` is in seconds from the first reading."""
        t, values = readings.t, {name: column for name, column in readings.values.items() if name in _READ}
        if self._may_hold:
            t, values = self._held.fill(t, values)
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
        self._choose_tracker(rows)
        self.looks += 1
        self.clock.add_steps(rows)
        self.clock.add_gaps(rows)
        if "inflow_level" in self.heard:
            rows = Readings(rows.t, self._levels.derive(dict(rows.values)))
        self.closed += self.tracker.look(rows, tripped, may_call)

    def _choose_tracker(self, rows: Readings) -> None:
        """Which channels are read can decide how a method's points are found."""
        new = {name for name in rows.values.keys() - self.heard if not np.isnan(rows.values[name]).all()}
        if not new:
            return
        stated = self._sheet.conditions.keys()
        before = self._sheet.method.procedure(self.heard | stated)
        self.heard |= new
        if (procedure := self._sheet.method.procedure(self.heard | stated)) is not before:
            began_s, self.tracker = self.tracker.began_s, _TRACKERS[procedure](self._sheet)
            self.tracker.began_s = began_s

    def determinations(self, alone: bool) -> list[Determination]:
        """With the one under way. If that has barely begun it is left out, unless the test has no other."""
        under_way = self.tracker.open_determination(alone=alone and not self.closed)
        return self.tracker.in_hindsight([*self.closed, *filter(None, [under_way])])

    def so_far(self) -> list[Determination]:
        """With the one under way last, however young it is."""
        under_way = self.tracker.so_far()
        found = self.tracker.in_hindsight([*self.closed, under_way])
        return found if found and found[-1].began_s == under_way.began_s else [*found, under_way]

    def _new_stage(self, at_s: float) -> None:
        if len(rows := self._intake.release()):
            self._look(rows, tripped=False)
        self.closed += self.tracker.close(max(at_s, 0.0))
        self.tracker.gauges.stated_height = stated_height(self._sheet, self._changes, at_s)
        self._intake.expect(self.tracker.plan())
        self._passed += 1

    def caught_up(self) -> "LogFollower":
        """A copy that has also looked at the rows which are waiting. They refine k, but call nothing steady.

        So a point's `steady_at_s` is always that of a regular look. The look is allowed one row early, since a log cut
        at that time can lose its last row to rounding.
        """
        rows = self._intake.peek()
        if not len(rows):
            return self
        shared = (self._sheet, self._changes, self._intake, self._held)
        copy = deepcopy(self, {id(part): part for part in shared} | {id(self.closed): list(self.closed)})
        copy._look(rows, tripped=False, may_call=self._intake.nearly_due)
        return copy

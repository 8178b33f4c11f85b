"""A log, from its rows to its determinations."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy

import numpy as np

from permlab.actions import NewStage
from permlab.flags import Code
from permlab.methods import Procedure
from permlab.readings import Readings
from permlab.reduction.signals.clock import ClockNotes
from permlab.reduction.signals.gauges import LOGGED
from permlab.reduction.signals.height import stated_height
from permlab.reduction.signals.intake import LookScheduler
from permlab.reduction.steady.determination import Determination
from permlab.reduction.steady.plateaus import PlateauTracker
from permlab.reduction.steady.runs import RunTracker
from permlab.reduction.steady.tracker import Tracker
from permlab.sheet import Sheet
from permlab.timeline import CLOCK_MENDED

_READ = frozenset({*LOGGED, CLOCK_MENDED})
_TRACKERS: dict[Procedure, Callable[[Sheet], Tracker]] = {
    Procedure.PLATEAUS: PlateauTracker,
    Procedure.RUNS: RunTracker,
}
_IDLE_HEAD = 0.05  # of the test's greatest: a sensor's zero error, and no head


class LogFollower:
    def __init__(self, sheet: Sheet, changes: Sequence[NewStage]) -> None:
        self.tracker: Tracker = _TRACKERS[sheet.method.procedure(sheet.conditions.keys())](sheet)
        self._known = set(sheet.conditions)  # and the channels that have had a value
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
        self.closed += self.tracker.look(rows, tripped, may_call)

    def _choose_tracker(self, rows: Readings) -> None:
        """Which channels are read can decide how a method's points are found."""
        new = {name for name in rows.values.keys() - self._known if not np.isnan(rows.values[name]).all()}
        if not new:
            return
        before = self._sheet.method.procedure(self._known)
        self._known |= new
        if (procedure := self._sheet.method.procedure(self._known)) is not before:
            began_s, self.tracker = self.tracker.began_s, _TRACKERS[procedure](self._sheet)
            self.tracker.began_s = began_s

    def determinations(self, alone: bool) -> list[Determination]:
        """With the one under way. If that has barely begun it is left out, unless the test has no other."""
        under_way = self.tracker.open_determination(alone=alone and not self.closed)
        return self._in_hindsight([*self.closed, *filter(None, [under_way])])

    def so_far(self) -> list[Determination]:
        """With the one under way last, however young it is."""
        under_way = self.tracker.so_far()
        found = self._in_hindsight([*self.closed, under_way])
        return found if found and found[-1].began_s == under_way.began_s else [*found, under_way]

    def _in_hindsight(self, found: list[Determination]) -> list[Determination]:
        """With what the rest of the log shows of the rig."""
        for name, (since_s, until_s) in self.tracker.stuck.items():
            found = [_unless_stuck(each, name, since_s, until_s) for each in found]
        return _without_idling(found)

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
        shared = (self._sheet, self._changes, self._intake)
        copy = deepcopy(self, {id(part): part for part in shared} | {id(self.closed): list(self.closed)})
        copy._look(rows, tripped=False, may_call=self._intake.nearly_due)
        return copy


def _unless_stuck(found: Determination, name: str, since_s: float, until_s: float) -> Determination:
    """Withdraws a point whose whole window came from a sensor that later proved to be frozen."""
    if found.status != "steady" or not (found.measured and since_s <= found.measured.start_s <= until_s):
        return found
    message = f"the {name} sensor kept this same value even when the head was changed: it is frozen"
    return found.rejected(Code.FROZEN_SENSOR.flag(message))


def _without_idling(determinations: Sequence[Determination]) -> list[Determination]:
    """No flow under next to no head is a rig at rest, and no fault."""
    heads = [found.measured.head_m if found.measured else found.head_m for found in determinations]
    least = _IDLE_HEAD * max((head or 0.0 for head in heads), default=0.0)
    return [
        found
        for found, head in zip(determinations, heads, strict=True)
        if found.status == "steady"
        or found.flags[0].code in (Code.NO_HEAD, Code.FROZEN_SENSOR, Code.OUT_OF_RANGE)
        or (head or least) >= least
    ]

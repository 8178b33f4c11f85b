"""The reducer: a test's result from its sheet, its readings and the operator's actions."""

from collections.abc import Iterable

import numpy as np

from permlab.actions import ReducerAction
from permlab.flags import Code
from permlab.methods import Procedure
from permlab.readings import Readings
from permlab.reduction.progress import ProgressKeeper
from permlab.reduction.signals.backlog import BatchJoiner
from permlab.reduction.signals.clock import ElapsedClock
from permlab.reduction.sources import FlowRecord, LoadingRecord, PointSource
from permlab.reduction.stages.grouping import OperatorActions, group, holding
from permlab.reduction.stages.stage import judge_stage
from permlab.results import Progress, Result, Trace
from permlab.sheet import Sheet


class Reducer:
    """Takes a test's readings in order, in batches of any size, and can say at any time what they show.

    It reads no clock and never looks ahead, so the result depends only on the sheet, the rows and the actions.

    Args:
        sheet: The test, from `permlab.sheet.parse_sheet`.
        actions: What the operator did, in the order that it was done.

    Example:
        >>> import numpy as np
        >>> from permlab.readings import Readings
        >>> from permlab.sheet import parse_sheet
        >>> specimen = {"area": "100 cm2", "height": "10 cm"}
        >>> reducer = Reducer(parse_sheet({"test": {"id": "T1", "method": "constant-head"}, "specimen": specimen}))
        >>> reducer.feed(Readings(np.arange(600.0), {"head": np.full(600, 0.1), "flow": np.full(600, 1e-6)}))
        >>> f"{reducer.result().stages[0].k_ref_m_s:.2e}"
        '1.00e-04'
    """

    def __init__(self, sheet: Sheet, actions: Iterable[ReducerAction] = ()) -> None:
        self._sheet = sheet
        self._actions = OperatorActions(actions)
        self._joiner = BatchJoiner()
        self._clock = ElapsedClock()
        loaded = sheet.method.procedure(sheet.conditions.keys()) is Procedure.LOAD_STEPS
        self._source: PointSource = LoadingRecord(sheet) if loaded else FlowRecord(sheet, self._actions.new_stages)
        self._progress = ProgressKeeper(sheet, self._actions)
        self._rows = 0
        self._elapsed_s = 0.0

    def feed(self, readings: Readings) -> None:
        """Takes the next rows, of a log or of a table of hand readings."""
        if not len(readings):
            return
        self._rows += len(readings)
        if readings.table:
            self._catch_up()
            self._take(readings)
        elif not self._joiner.hold(readings):
            self._take(self._joiner.release(readings))

    def _catch_up(self) -> None:
        if self._joiner:
            self._take(self._joiner.release())

    def _take(self, readings: Readings) -> None:
        with np.errstate(all="ignore"):
            readings = self._clock.rebase(readings, self._actions.mends)
            if len(readings):
                self._elapsed_s = max(self._elapsed_s, float(readings.t[-1]))
                self._source.feed(readings)

    def result(self) -> Result:
        """What all the rows so far show."""
        sheet = self._sheet
        self._catch_up()
        with np.errstate(all="ignore"):
            found = self._source.found()
            groups = group(sheet, found.findings, self._actions)
            for note in found.notes:
                holding(groups, note.at_s).notes.append(note.flag)
            stages = [judge_stage(sheet, members, found.b_value).stage for members in groups]
        flags = [note.flag for note in found.notes]
        if found.missing:
            flags.append(Code.MISSING_CHANNEL.flag(found.missing))
        return empty_result(sheet).model_copy(update={"readings": self._rows, "flags": flags, "stages": stages})

    def progress(self) -> Progress:
        """Where the test stands, as of the latest look at its rows. Cheap enough to call for every batch."""
        with np.errstate(all="ignore"):
            return self._progress.of(self._source, self._elapsed_s + self._joiner.span_s)

    def trace(self) -> Trace:
        """k against time, in at most 200 points."""
        self._catch_up()
        with np.errstate(all="ignore"):
            return self._source.trace()


def empty_result(sheet: Sheet) -> Result:
    """The result of a test before it has any readings."""
    test, method = sheet.test, sheet.method
    return Result(
        test=test.id,
        method=method.result_name,
        method_name=method.name,
        material=test.material,
        reference_temperature_c=test.reference_temperature,
        readings=0,
    )

"""A test's own time: seconds from its first reading, in whole microseconds, with any steps and gaps noted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from permlab.actions import MendRow
from permlab.channels import READ_AT
from permlab.display import format_duration
from permlab.flags import Code
from permlab.readings import Floats, Readings
from permlab.reduction.signals.cleaning import quantile
from permlab.reduction.signals.mending import mended
from permlab.results import Flag
from permlab.timeline import CLOCK_MENDED, CLOCK_STEP, Timeline

_LATEST_S = 1e11  # beyond any date, and within what microseconds can count
_GAP = 20.0  # usual intervals
_LEAST_GAP_S = 30.0
_MOST_NOTES = 20


class ElapsedClock:
    def __init__(self) -> None:
        self._timelines = {False: Timeline(), True: Timeline()}  # hand readings are stamped by another clock
        self._origin_us: float | None = None

    def rebase(self, readings: Readings, mends: Sequence[MendRow] = ()) -> Readings:
        """Drops any row that has no usable time. Hand rows are mended here, while their times are still Unix times."""
        if not np.abs(readings.t).max() < _LATEST_S:
            readings = readings[np.abs(readings.t) < _LATEST_S]
            if not len(readings):
                return readings
        if (steps := readings.values.get(CLOCK_STEP)) is not None:
            sane = np.where(np.abs(steps) < _LATEST_S, steps, np.nan)
            readings = Readings(readings.t, {**readings.values, CLOCK_STEP: sane}, readings.table)
        readings = self._timelines[readings.table].mend(readings)
        t_us = np.rint(readings.t * 1e6)
        if self._origin_us is None:
            self._origin_us = float(t_us[0])
        values = readings.values
        if readings.table and mends:
            values = mended(Readings((t_us - self._origin_us) / 1e6, values, True), mends)
        if READ_AT in values:
            values = {**values, READ_AT: values[READ_AT] - self._origin_us / 1e6}
        return Readings((t_us - self._origin_us) / 1e6, values, readings.table)


class TimedFlag(NamedTuple):
    at_s: float
    flag: Flag


class ClockNotes:
    """The first few steps and gaps of a log, each with its time."""

    def __init__(self) -> None:
        self.notes: tuple[TimedFlag, ...] = ()
        self._recent: Floats = np.empty(0)

    def add_steps(self, rows: Readings) -> None:
        if (steps := rows.values.get(CLOCK_MENDED)) is None:
            return
        for row in np.flatnonzero(np.isfinite(steps) & (steps != 0))[:_MOST_NOTES]:
            at_s, way = float(rows.t[row]), "forward" if steps[row] > 0 else "back"
            message = (
                f"the clock stepped {way} by {format_duration(abs(steps[row]))} at {at_s:.0f} s; the step was taken out"
            )
            self._note(at_s, Code.CLOCK_STEP, message)

    def add_gaps(self, rows: Readings) -> None:
        t = np.concatenate([self._recent, rows.t])
        took, known = t[1:] - t[:-1], max(len(self._recent) - 1, 0)
        self._recent = t[-128:].copy()
        if len(took) == known or took[known:].max() <= _LEAST_GAP_S:
            return
        # Readings that come in bursts, or have slowed down, have many long intervals and no gap.
        usual = max(quantile(took[took > 0], 0.5), float(np.sort(took)[-min(3, len(took))]) / 5)
        for row in (known + np.flatnonzero(took[known:] > max(_GAP * usual, _LEAST_GAP_S))).tolist():
            message = (
                f"there is no reading for {format_duration(took[row])} after {t[row]:.0f} s: logging paused, "
                "or the clock stepped forward. k comes from the readings either side"
            )
            self._note(float(t[row]), Code.CLOCK_GAP, message)

    def _note(self, at_s: float, code: Code, message: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes = (*self.notes, TimedFlag(at_s, code.flag(message)))

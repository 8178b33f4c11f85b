"""Turns a clock that may be stepped into time that only runs forward."""

import numpy as np

from permlab.readings import Readings

CLOCK_STEP = "clock_step"  # seconds by which the publisher saw its clock jump just before this row
CLOCK_MENDED = "clock_mended"  # a step already taken out of `t`, kept so that the reducer can flag it
_JITTER_US = 2_000_000


class Timeline:
    """Takes reported steps, and unreported backward ones, out of the times of one log.

    Times come out in whole microseconds, whatever the batching. Mending twice changes nothing.
    An unreported forward step cannot be told from a pause here; that is left to the reducer.
    """

    def __init__(self) -> None:
        self._offset_us = 0
        self._last_us: int | None = None
        self._interval_us = 0

    def mend(self, readings: Readings) -> Readings:
        if not len(readings):
            return readings
        values = dict(readings.values)
        t_us = np.rint(readings.t * 1e6).astype(np.int64) + self._offset_us
        steps = values.pop(CLOCK_STEP, None)
        if steps is not None:
            removed = np.cumsum(np.rint(np.nan_to_num(steps) * 1e6).astype(np.int64))
            t_us -= removed
            self._offset_us -= int(removed[-1])
            values[CLOCK_MENDED] = np.where(steps == 0, np.nan, steps)
        if self._last_us is None:
            self._last_us = int(t_us[0])
            if steps is not None:  # a step before the first row moves nothing
                t_us += removed[0]
                self._offset_us += int(removed[0])
                self._last_us = int(t_us[0])
                values[CLOCK_MENDED][0] = np.nan
        intervals = t_us - np.concatenate(([self._last_us], t_us[:-1]))
        if intervals.min() < 0:
            mended = values.get(CLOCK_MENDED, np.full(len(t_us), np.nan)).copy()
            t_us = np.array(self._unfold(t_us.tolist(), mended, self._last_us))
            values[CLOCK_MENDED] = mended
        elif (forward := intervals[intervals > 0]).size:
            self._interval_us = int(forward[-1])
        self._last_us = int(t_us[-1])
        return Readings(t_us / 1e6, values, readings.table)

    def _unfold(self, times: list[int], mended: np.ndarray, last: int) -> list[int]:
        shift = 0
        for row, time in enumerate(times):
            time += shift
            if time < last - max(_JITTER_US, 2 * self._interval_us):
                step = last + self._interval_us - time
                mended[row] = -step / 1e6
                shift += step
                time += step
            if time > last:
                self._interval_us = time - last
                last = time
            times[row] = last
        self._offset_us += shift
        return times

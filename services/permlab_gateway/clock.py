"""Wall-clock times for readings, and the steps that the wall clock takes."""

import time
from collections.abc import Callable
from functools import partial

from permlab.messages.readings import EARLIEST

_STEP_S = 0.5
_SLEW_S = 0.002  # at each look: enough to follow a clock being trimmed, too little to copy its jitter


def _steady_clock() -> Callable[[], float]:
    # time.monotonic stands still during a suspend, except on Windows, which would make a suspend look like a step.
    read = getattr(time, "clock_gettime", None)
    for name in ("CLOCK_BOOTTIME", "CLOCK_MONOTONIC"):
        if read and hasattr(time, name):
            return partial(read, getattr(time, name))
    return time.monotonic


steady = _steady_clock()


class WallClock:
    """Turns times on the steady clock into Unix seconds."""

    def __init__(self) -> None:
        self._offset: float | None = None

    @property
    def is_set(self) -> bool:
        return self._offset is not None

    def look(self) -> float:
        """Compares the two clocks. Returns the step since the last look, or 0."""
        before, wall, after = steady(), time.time(), steady()
        if wall < EARLIEST or (after - before > _STEP_S / 10 and self.is_set):
            return 0.0  # unset, or interrupted between the readings: the offset last seen still serves
        if self._offset is None:
            self._offset = wall - after
        change = wall - after - self._offset
        if abs(change) > _STEP_S:
            self._offset += change
            return change
        self._offset += min(max(change, -_SLEW_S), _SLEW_S)
        return 0.0

    def unix(self, steady_s: float) -> float:
        assert self._offset is not None
        return steady_s + self._offset

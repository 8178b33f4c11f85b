"""Joins a fast logger's small batches, since taking in a batch costs much the same whatever its size."""

import math

from permlab.readings import Readings, concatenate

_MOST_S = 5.0  # and so the most that `progress` can trail the readings by
_MOST_ROWS = 512


class BatchJoiner:
    def __init__(self) -> None:
        self.span_s = 0.0  # from the last row released to the last held
        self._batches: list[Readings] = []
        self._rows = 0
        self._released_s = math.nan

    def __len__(self) -> int:
        return self._rows

    def hold(self, readings: Readings) -> bool:
        """Keeps a copy of the batch, unless it is time to release."""
        span_s = readings.t.item(-1) - self._released_s
        if not self.span_s <= span_s < _MOST_S or self._rows + len(readings) > _MOST_ROWS:
            return False
        self._batches.append(Readings(readings.t.copy(), {name: v.copy() for name, v in readings.values.items()}))
        self._rows += len(readings)
        self.span_s = span_s
        return True

    def release(self, *last: Readings) -> Readings:
        """All that is held, with any `last` batch after it."""
        joined = concatenate([*self._batches, *last])
        self._batches, self._rows, self.span_s, self._released_s = [], 0, 0.0, joined.t.item(-1)
        return joined

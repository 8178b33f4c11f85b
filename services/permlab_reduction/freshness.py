"""How fresh a test's readings are, so that nothing stale is shown as live."""

import math
from collections import deque
from statistics import median_low

import numpy as np

from permlab.archive import StoredTest
from permlab.channels import CHANNELS, READ_AT
from permlab.messages.state import LiveMessage
from permlab.readings import Readings
from permlab.results import Progress

_STALE_AFTER_S = 15.0


class Freshness:
    def __init__(self) -> None:
        self.t: float | None = None
        self._logged = False  # hand readings come when they come, so only a log can fall silent
        self._arrived: float | None = None
        self._waits: deque[float] = deque([0.0], maxlen=5)
        self._spacings: deque[float] = deque([0.0], maxlen=5)
        self._channels: dict[str, tuple[float, float, float]] = {}  # time, value, and the time since the one before

    def note(self, readings: Readings) -> None:
        times = readings.t[-6:].tolist()
        if readings.table and (read_at := readings.values.get(READ_AT)) is not None:
            times = np.where(np.isnan(read_at), readings.t, read_at)[-6:].tolist()
        if not readings.table:
            self._logged = True
            earlier = [self.t] if self.t is not None and len(times) == len(readings) else []
            self._spacings.extend(
                b - a for a, b in zip([*earlier, *times], times[not earlier :], strict=False) if b > a
            )
        self.t = max(times[-1], self.t or times[-1])
        for name, column in readings.values.items():
            if name not in CHANNELS:
                continue
            row = -1
            if math.isnan(column[row]):
                present = np.flatnonzero(~np.isnan(column))
                if not present.size:
                    continue
                row = int(present[-1])
            t = float(readings.t[row])
            wait = min(t - self._channels[name][0], 600.0) if name in self._channels else 0.0
            self._channels[name] = (t, float(column[row]), wait)

    def arrive(self, now: float) -> None:
        if self._arrived is not None:
            self._waits.append(now - self._arrived)
        self._arrived = now

    def age_s(self, now: float) -> float | None:
        return max(0.0, now - self._arrived) if self._logged and self._arrived is not None else None

    @property
    def interval_s(self) -> float | None:
        return max(median_low(self._waits), median_low(self._spacings)) or None

    def values(self) -> dict[str, float]:
        """The newest value of each channel that is still reporting."""
        newest = self.t or 0.0
        return {
            name: value
            for name, (t, value, wait) in self._channels.items()
            if newest - t <= max(_STALE_AFTER_S, 3 * wait)
        }

    def live(self, test: StoredTest, rows: int, progress: Progress, now: float) -> LiveMessage:
        return LiveMessage(
            test=test.id,
            material=test.material,
            method=test.sheet.method.result_name,
            readings=rows,
            t=self.t,
            age_s=self.age_s(now),
            interval_s=self.interval_s,
            values=self.values(),
            progress=progress,
        )

"""k against time over the whole test, for charts."""

import math

import numpy as np

from permlab.readings import Floats
from permlab.results import Trace

_BINS = 200


class TraceBins:
    """Means over at most 200 equal spans of time, which double in length as the test goes on."""

    def __init__(self) -> None:
        self._sums: Floats = np.zeros((3, _BINS))  # count, time and k
        self._bin_s = 2.0**-11  # finer than the millisecond between rows that are pasted together
        self._until_s = -math.inf

    def add(self, t: Floats, k: Floats) -> None:
        """Passes over missing values, and times that it already has."""
        new = (t > self._until_s) & (t >= 0) & (k < 1e6)
        if not new.any():
            return
        t, k = t[new], k[new]
        self._until_s = float(t[-1])
        sums = self._sums
        while self._until_s >= _BINS * self._bin_s:
            sums = np.concatenate([sums[:, ::2] + sums[:, 1::2], np.zeros((3, _BINS // 2))], axis=1)
            self._bin_s *= 2
        bins = (t / self._bin_s).astype(np.intp)
        self._sums = sums + [np.bincount(bins, weights, _BINS) for weights in (None, t, k)]

    def trace(self) -> Trace:
        count, t, k = self._sums[:, self._sums[0] > 0]
        return Trace(t_s=(t / count).tolist(), k_ref_m_s=(k / count).tolist())

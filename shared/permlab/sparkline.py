"""The trend of k that both walls draw."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from permlab.results import Trace

_SPARK_POINTS = 48
_SPARK_FINER = 5  # samples behind each of its points
_SPARK_DECADES = math.log10(1.3)  # the least height shown, so that a steady k looks flat


def sparkline(trace: Trace) -> tuple[int | None, ...]:
    """log k at even times. A running median hides the swing that follows each change of head."""
    k = np.array(trace.k_ref_m_s, dtype=float)
    usable = k > 0
    if np.count_nonzero(usable) < 2:
        return ()
    t, log_k = np.array(trace.t_s)[usable], np.log10(k[usable])
    fine = np.interp(np.linspace(t[0], t[-1], (_SPARK_POINTS + 1) * _SPARK_FINER + 1), t, log_k)
    fine = np.append(fine, np.full(_SPARK_FINER, fine[-1]))  # so that the line ends at the newest k
    line = np.sort(sliding_window_view(fine, 2 * _SPARK_FINER + 1)[_SPARK_FINER::_SPARK_FINER])[:, _SPARK_FINER]
    low, high = line.min(), line.max()
    height = 50 + 90 * (line - (low + high) / 2) / max(high - low, _SPARK_DECADES)
    return tuple(height.round().astype(int).tolist())

"""How a method's predictions compare with measurements, and the cautious value to design with."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri, stdtrit

from permlab.readings import Floats
from permlab.regression import straight_line
from permlab.soils.grain.records import Bias

DESIGN_TAIL = 0.05
_FEWEST_FOR_DESIGN = 3
_FEWEST_FOR_TAIL = 20


def bias(measured: Sequence[float], predicted: Sequence[float]) -> Bias:
    """Allen's statistics of measured over predicted k."""
    ratio = np.asarray(measured, dtype=float) / np.asarray(predicted, dtype=float)
    logs = np.log10(ratio)
    tail = lower_tail(logs)
    return Bias(
        n=len(ratio),
        mean=float(ratio.mean()),
        cov=float(ratio.std(ddof=1) / ratio.mean()) if len(ratio) > 1 else None,
        median=float(np.median(ratio)),
        rmse_log10=float(np.sqrt(np.mean(logs**2))),
        design_factor=None if tail is None else 10**tail,
    )


def lower_tail(logs: Floats) -> float | None:
    """The lognormal's 5% point for one more soil, or that of Allen's fit to the lower tail if it is lower."""
    if (n := len(logs)) < _FEWEST_FOR_DESIGN:
        return None
    whole = float(logs.mean() + stdtrit(n - 1, DESIGN_TAIL) * logs.std(ddof=1) * np.sqrt(1 + 1 / n))
    if n < _FEWEST_FOR_TAIL:
        return whole
    ranks = np.arange(1, n // 4 + 1)
    tail = straight_line(ndtri(ranks / (n + 1)), np.sort(logs)[: len(ranks)])
    return min(whole, tail.intercept + tail.slope * float(ndtri(DESIGN_TAIL))) if tail else whole

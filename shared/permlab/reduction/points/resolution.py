"""How finely a bench sheet was read, from the digits that were written down."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

_DIVISIONS = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)  # of the coarsest
# The coarsest that is assumed, in SI: round figures such as 100 cm and 50 cm are marks, and were read as finely.
_COARSEST = {"head": 1e-3, "volume": 1e-7, "mass": 1e-4}
_SCALE = {
    **dict.fromkeys(("head", "head_start", "head_end", "inflow_level", "outflow_level"), "head"),
    **dict.fromkeys(("volume", "inflow_volume"), "volume"),
    "mass": "mass",
}
_PER_DIVISION = 0.7  # a reading's 95% half-width: that of rounding, and a little for the eye


@dataclass(frozen=True)
class Resolution:
    """The 95% half-width of one reading, in SI, for each kind of scale."""

    widths: Mapping[str, float]

    @classmethod
    def of(cls, rows: Iterable[Mapping[str, float]]) -> "Resolution":
        written: dict[str, list[float]] = {scale: [] for scale in _COARSEST}
        for cells in rows:
            for name in cells.keys() & _SCALE.keys():
                written[_SCALE[name]].append(cells[name])
        return cls({scale: _PER_DIVISION * _division(values, _COARSEST[scale]) for scale, values in written.items()})

    def reading(self, channel: str) -> float:
        return self.widths.get(_SCALE.get(channel, ""), 0.0)

    def difference(self, channel: str) -> float:
        return math.sqrt(2) * self.reading(channel)


def _division(values: list[float], coarsest: float) -> float:
    for share in _DIVISIONS:
        counts = np.array(values) / (share * coarsest)
        if (np.abs(counts - counts.round()) < 1e-4).all():
            break
    return share * coarsest

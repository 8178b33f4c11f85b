"""Puts the operator's corrections into rows of hand readings. The stored rows stay as they were typed."""

from collections.abc import Sequence

import numpy as np

from permlab.actions import MendRow
from permlab.readings import Floats, Readings

_SAME_ROW_S = 1e-4  # rows are entered a millisecond apart at the least


def mended(rows: Readings, mends: Sequence[MendRow]) -> dict[str, Floats]:
    values = dict(rows.values)
    for mend in mends:
        if (row := np.abs(rows.t - mend.at_s) < _SAME_ROW_S).any():
            for name, value in mend.values.items():
                values[name] = np.where(row, np.nan if value is None else value, values.get(name, np.nan))
    return values

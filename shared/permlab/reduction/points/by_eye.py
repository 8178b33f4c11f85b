"""Tells a log that a person wrote down from one that a logger made. The first is reduced as a bench sheet."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from permlab.channels import LEVELS, RATES
from permlab.reduction.points.intervals import BenchRow, running_channels
from permlab.sheet import Sheet

MOST_ROWS = 500  # twice a day for most of a year
_FEWEST_ROWS = 4  # with fewer, a log may be a logger's that has only just begun
_VISITS_S = 3 * 3600.0  # between readings: the trend test has too little to work on, whoever took them
_FEW = 16  # readings in a run, or in all
_QUICKEST_S = 5.0  # that a person reads and writes
_SOME, _UNEVEN = 60, 1.8  # more readings still count if their longer intervals are this many times their shorter
_UNHURRIED_S = 20.0


def is_read_by_eye(sheet: Sheet, rows: Sequence[BenchRow]) -> bool:
    took = np.diff([row.read_s for row in rows])
    if not (took := took[took > 0]).size:
        return False
    shorter, usual, longer = np.quantile(took, (0.25, 0.5, 0.75))
    if usual >= _VISITS_S:
        return True
    last = {name: value for row in rows[-3:] for name, value in row.cells.items()}
    uneven = longer > _UNEVEN * shorter and usual >= _UNHURRIED_S
    if len(rows) < _FEWEST_ROWS or usual < _QUICKEST_S:
        return False
    if not RATES.isdisjoint(last) or not (running := running_channels(sheet, last)):
        return bool(uneven and shorter >= _UNHURRIED_S and len(rows) <= _FEW)
    name = next((name for name in running if name == "head" or name in LEVELS), None)
    return bool(uneven and len(rows) <= _SOME) or len(rows) <= _FEW * (_runs(rows, name) if name else 1)


def _runs(rows: Sequence[BenchRow], name: str) -> int:
    """Refills are counted only where they are large beside the whole fall, so that noise adds none."""
    levels = [row.cells[name] * (-1 if name == "outflow_level" else 1) for row in rows if name in row.cells]
    moves = [after - before for before, after in pairwise(levels)]
    refills = sum(move > (max(levels) - min(levels)) / 2 for move in moves)
    return 1 + (refills if sum(move < 0 for move in moves) >= 0.6 * len(moves) else 0)

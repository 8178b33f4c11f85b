"""Tells a log that a person wrote down from one that a logger made. The first is reduced as a bench sheet."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from permlab.channels import LEVELS, RATES
from permlab.flags import Code
from permlab.reduction.points.intervals import BenchRow, running_channels
from permlab.reduction.steady.determination import Determination
from permlab.sheet import Sheet

MOST_ROWS = 500  # twice a day for most of a year
_FEWEST_ROWS = 4  # with fewer, a log may be a logger's that has only just begun
_VISITS_S = 3 * 3600.0  # between readings: the trend test has too little to work on, whoever took them
_FEW = 16  # readings in a run, or in all
_QUICKEST_S = 5.0  # that a person reads and writes
_SOME, _UNEVEN = 60, 1.8  # more readings still count if their longer intervals are this many times their shorter
_FOR_WANT_OF_READINGS = (Code.TOO_FEW_READINGS, Code.TOO_NOISY, Code.TOO_SHORT, Code.CUT_SHORT)
_RATE_HELD_S = 60.0  # between readings of a meter, for each to stand as a determination
_ON_A_TIMER = 1.1
_UNHURRIED_S = 20.0


class _Spacing(NamedTuple):
    shorter: float
    usual: float
    longer: float

    @property
    def uneven(self) -> bool:
        return self.longer > _UNEVEN * self.shorter and self.usual >= _UNHURRIED_S


def _spacing(rows: Sequence[BenchRow]) -> _Spacing:
    took = sorted(b.read_s - a.read_s for a, b in pairwise(rows) if b.read_s > a.read_s) or [0.0]
    return _Spacing(*(took[round(share * (len(took) - 1))] for share in (0.25, 0.5, 0.75)))


def is_read_on_visits(rows: Sequence[BenchRow]) -> bool:
    """Whether it was read a few times a day, or less often."""
    took = _spacing(rows)
    burettes = bool(rows) and not {"inflow_level", "inflow_volume"}.isdisjoint(rows[0].cells)
    return took.usual >= _VISITS_S and (took.uneven or (burettes and len(rows) <= _SOME))


def may_be_read_by_eye(sheet: Sheet, rows: Sequence[BenchRow], as_logged: Callable[[], list[Determination]]) -> bool:
    """A short log could be either, and is a logger's if the trend test can judge it, as `as_logged` tells."""
    took = _spacing(rows)
    if len(rows) < _FEWEST_ROWS or took.usual < _QUICKEST_S:
        return False
    uneven, last = took.uneven, {name: value for row in rows[-3:] for name, value in row.cells.items()}
    running = running_channels(sheet, last) if RATES.isdisjoint(last) else []
    if not running and took.shorter < _RATE_HELD_S:
        return False
    name = next((name for name in running if name == "head" or name in LEVELS), None)
    few = len(rows) <= _FEW * (_runs(rows, name) if name else 1)
    if not few and not (uneven and len(rows) <= _SOME):
        return False
    # The trend test takes its readings to be evenly spaced, so on a few uneven ones only its yes is to be trusted.
    found = as_logged()
    causes = [each.flags[0].code for each in found if each.status != "steady"] if found else [Code.TOO_FEW_READINGS]
    return any(cause in _FOR_WANT_OF_READINGS or (few and took.longer > _ON_A_TIMER * took.shorter) for cause in causes)


def _runs(rows: Sequence[BenchRow], name: str) -> int:
    """Refills are counted only where they are large beside the whole fall, so that noise adds none."""
    levels = [row.cells[name] * (-1 if name == "outflow_level" else 1) for row in rows if name in row.cells]
    moves = [after - before for before, after in pairwise(levels)]
    refills = sum(move > (max(levels) - min(levels)) / 2 for move in moves)
    return 1 + (refills if sum(move < 0 for move in moves) >= 0.6 * len(moves) else 0)

"""A total that rises in whole tips of a bucket is exact only as it tips, so the readings in between are passed over."""

import numpy as np

from permlab.readings import Floats

_MOVES = 4  # the latest, which must all be rises for the total to count as tipping
_MOST_FALLS = 0.05  # of all its moves: a counter falls only when it is reset, and a noisy balance often does
_LEAST_ROWS = 4.0  # between tips: a finer staircase averages out by itself
_OVERDUE = 3.0  # times the last wait for a tip, after which the readings count again: the flow may have stopped


class Tips:
    def __init__(self) -> None:
        self._last = np.nan
        self._rows = self._rises = self._falls = 0
        self._seen = False
        self._moves: Floats = np.full((3, _MOVES), np.nan)  # the time, row and size of each

    def only(self, t: Floats, x: Floats) -> tuple[Floats, Floats, bool]:
        """The readings that count, and whether they are the first since the total was seen to tip."""
        steps = np.diff(x, prepend=self._last)
        moved, rows = np.abs(steps) > 0, self._rows + np.arange(len(t))
        moves = np.concatenate([self._moves, [t[moved], rows[moved], steps[moved]]], axis=1)
        self._last, self._rows, self._moves = x[-1], self._rows + len(t), moves[:, -_MOVES:]
        rises, falls = self._rises + (steps > 0).cumsum(), self._falls + (steps < 0).cumsum()
        self._rises, self._falls = int(rises[-1]), int(falls[-1])
        if moved.all():
            return t, x, False
        latest = _MOVES - 1 + moved.cumsum()
        fell = np.r_[0, (moves[2] < 0).cumsum()]
        tipping = (fell[latest + 1] == fell[latest + 1 - _MOVES]) & (falls <= _MOST_FALLS * (rises + falls))
        tipping &= moves[1, latest] - moves[1, latest - 1] >= _LEAST_ROWS
        waiting = t - moves[0, latest] < _OVERDUE * (moves[0, latest] - moves[0, latest - 1])
        keep = moved | ~(tipping & waiting)
        if first := not (self._seen or keep.all()):
            self._seen = True
            keep[: int(keep.argmin())] = moved[: int(keep.argmin())]
        return t[keep], x[keep], first

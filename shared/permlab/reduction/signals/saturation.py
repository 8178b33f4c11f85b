"""Skempton's B-value, from a rise in cell pressure made while no head is applied."""

import numpy as np

from permlab.readings import Floats

_KEPT = 1024
_LEAST_RISE_PA = 10e3
_NO_HEAD_M = 0.05


class BCheck:
    """Follows cell and pore pressure. `value` is from the latest rise, once the cell pressure has held."""

    def __init__(self) -> None:
        self.value: float | None = None
        self._pairs: Floats = np.empty((2, 0))

    def add(self, cell: tuple[Floats, Floats], pore: tuple[Floats, Floats], head: tuple[Floats, Floats] | None) -> None:
        t = pore[0]
        pairs = np.array([np.interp(t, *cell), pore[1]])
        usable = (np.abs(pairs) < 1e9).all(axis=0)
        if head:
            usable &= np.abs(np.interp(t, *head)) < _NO_HEAD_M
        if not usable.any():
            return
        if self._pairs.shape[1] > _KEPT:
            self._pairs = self._pairs[:, ::2]
        self._pairs = np.concatenate([self._pairs, pairs[:, usable]], axis=1)
        self.value = self._latest() or self.value

    def _latest(self) -> float | None:
        if self._pairs.shape[1] < 7:
            return None
        cell, pore = np.median(np.lib.stride_tricks.sliding_window_view(self._pairs, 3, axis=1), axis=2)
        held = np.flatnonzero(np.abs(cell[2:] - cell[:-2]) < _LEAST_RISE_PA / 10) + 1
        rises = np.flatnonzero(np.diff(cell[held]) > _LEAST_RISE_PA)
        if not len(rises):
            return None
        before, after = held[: rises[-1] + 1][-5:], held[rises[-1] + 1 :]
        before = before[np.abs(cell[before] - cell[before[-1]]) < _LEAST_RISE_PA / 2]
        left = np.flatnonzero(np.abs(cell[after] - cell[after[0]]) > _LEAST_RISE_PA / 2)
        after = after[: left[0] if len(left) else None][-5:]
        return float((pore[after].mean() - pore[before].mean()) / (cell[after].mean() - cell[before].mean()))

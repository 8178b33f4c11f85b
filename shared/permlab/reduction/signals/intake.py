"""Gathers rows until there is reason to look at them.

Where a look falls depends on the rows alone, never on how they were batched. That is what makes the result the same
live and from a file, and what keeps the cost of a row low.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from permlab.readings import Floats, Readings

MOST_ROWS = 2048
GROUP = 8  # rows that must all be amiss to bring a look forward


@dataclass(frozen=True, slots=True)
class Trigger:
    """Brings the next look forward if a channel leaves its band, stops moving, or falls silent."""

    channel: str
    low: float = -math.inf
    high: float = math.inf
    least_move: float = 0.0
    in_every_row: bool = False


@dataclass(frozen=True, slots=True)
class LookPlan:
    """The next look comes after `rows` more rows, at the first row from `by_s`, or when a wire is tripped."""

    rows: int
    by_s: float = math.inf
    wires: Sequence[Trigger] = ()


class LookScheduler:
    def __init__(self) -> None:
        self._places: dict[str, int] = {}  # each channel's row in the buffer; row 0 is time
        self._buffer: Floats = np.empty((1, 0))
        self._held = 0
        self._checked = 0
        self.expect(LookPlan(4))

    def expect(self, plan: LookPlan) -> None:
        """Call with nothing held."""
        self._rows, self._by_s = min(max(plan.rows, 1), MOST_ROWS), plan.by_s
        wires = [wire for wire in plan.wires if wire.channel in self._places]
        self._wired = np.array([self._places[wire.channel] for wire in wires], dtype=np.intp)
        limits = np.array([(wire.low, wire.high, wire.least_move, wire.in_every_row) for wire in wires])
        self._limits = limits.reshape(-1, 4).T[:, :, None]
        self._buffer = np.full((len(self._places) + 1, self._rows), np.nan)

    def take(self, t: Floats, values: Mapping[str, Floats]) -> Iterator[tuple[Readings, bool]]:
        """Yields the rows for each look that falls due, and whether a wire called it. `expect` must follow each."""
        for name in values:
            if name not in self._places:
                self._places[name] = len(self._places) + 1
                self._buffer = np.vstack([self._buffer, np.full(self._rows, np.nan)])
        done = 0
        while done < len(t):
            start = self._held
            count = min(self._rows - start, len(t) - done)
            due = start + count == self._rows
            if t[done + count - 1] >= self._by_s:
                count, due = int(t[done : done + count].searchsorted(self._by_s)) + 1, True
            self._buffer[0, start : start + count] = t[done : done + count]
            for name, column in values.items():
                self._buffer[self._places[name], start : start + count] = column[done : done + count]
            self._held += count
            if tripped := self._trip():
                self._held = tripped
            done += self._held - start
            if due or tripped:
                yield self.release(), bool(tripped)

    def _trip(self) -> int:
        """How many rows are held up to the first group that trips a wire; 0 if none does."""
        start, end = self._checked, self._held - self._held % GROUP
        if end == start or not len(self._wired):
            return 0
        self._checked = end
        groups = self._buffer[self._wired, start:end].reshape(len(self._wired), -1, GROUP).transpose(2, 0, 1).copy()
        lowest, highest = np.fmin.reduce(groups), np.fmax.reduce(groups)
        low, high, least_move, in_every_row = self._limits
        amiss = (
            (lowest > high) | (highest < low) | (highest < lowest + least_move) | (np.isnan(lowest) > 1 - in_every_row)
        )
        return start + GROUP * (int(amiss.any(axis=0).argmax()) + 1) if amiss.any() else 0

    @property
    def nearly_due(self) -> bool:
        return self._held == self._rows - 1

    def peek(self) -> Readings:
        rows = self._buffer[:, : self._held]
        return Readings(rows[0], {name: rows[place] for name, place in self._places.items()})

    def release(self) -> Readings:
        rows = self.peek()
        self._held = self._checked = 0
        return rows

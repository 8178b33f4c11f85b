"""Some loggers write a value only when it changes. Their silence is a reading, and is filled in with the last value."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

import numpy as np

from permlab.readings import Floats

HELD = {name: f"held_{name}" for name in ("head", "flow", "inflow", "inlet_pressure", "outlet_pressure")}
_STREAK, _EVEN, _IDLE = 12, 1.6, 3  # a logger on a timer: so many intervals near their median, some with no news
_SILENCE = 15.0  # of its shorter intervals, before a channel counts as holding
_LEAST_SILENCE_S, _FIRST_SILENCE_S = 20.0, 120.0  # the second is for a channel with one reading, which may be slow
_LONGEST_CHANGE = 200  # readings in a row
_MOST_FILLED = 200  # rows in one silence


class _Habit:
    """How one channel is written."""

    def __init__(self) -> None:
        self.recent: deque[tuple[float, float]] = deque(maxlen=_STREAK + 1)
        self.on_timer = self.holds = False
        self.even = self.idle = False  # its latest readings were evenly spaced; and some of them were no news
        self.streak = self.rows_since = 0
        self.scan_s = math.inf

    def add(self, t: float, value: float) -> None:
        self.recent.append((t, value))
        took = sorted(b[0] - a[0] for a, b in pairwise(self.recent) if b[0] > a[0])
        self.scan_s = min(self.scan_s, took[len(took) // 4]) if took else self.scan_s
        self.even = len(took) == _STREAK and took[-1] <= _EVEN * median(took)
        moves = [b[1] - a[1] for a, b in pairwise(self.recent)]
        self.idle = sum(a * b <= 0 for a, b in pairwise(moves)) >= _IDLE
        self.streak, self.rows_since = self.streak + 1 if self.even else 0, 0

    def is_holding(self, now_s: float) -> bool:
        if self.recent and not (self.on_timer or self.holds):
            least_s = max(_SILENCE * self.scan_s, _LEAST_SILENCE_S) if self.scan_s < math.inf else _FIRST_SILENCE_S
            self.rows_since += 1
            self.holds = now_s - self.recent[-1][0] > least_s and (self.scan_s < math.inf or self.rows_since > _IDLE)
        return self.holds


class HeldValues:
    """Works row by row, so that batching changes nothing, until each channel is seen to be on a timer."""

    def __init__(self) -> None:
        self._habits = {name: _Habit() for name in HELD}
        self._last_s = math.inf

    def fill(self, t: Floats, values: dict[str, Floats]) -> tuple[Floats, dict[str, Floats]]:
        watched = {
            name: habit
            for name, habit in self._habits.items()
            if not habit.on_timer and (habit.recent or (name in values and not np.isnan(values[name]).all()))
        }
        times: list[float] = []
        sources: list[int] = []  # each row's place in the batch, or -1 for one that is filled in
        filled: dict[str, dict[int, float]] = {name: {} for name in watched}
        row = 0
        while row < len(t) and not all(habit.on_timer for habit in watched.values()):
            now_s = float(t[row])
            holding = {name: habit for name, habit in watched.items() if habit.is_holding(now_s)}
            added = (
                self._between(now_s, min((habit.scan_s for habit in holding.values()), default=math.inf))
                if holding
                else []
            )
            for name, habit in watched.items():
                value = float(values[name][row]) if name in values else math.nan
                if name in holding:
                    places = range(len(times), len(times) + len(added) + math.isnan(value))
                    filled[name] |= dict.fromkeys(places, habit.recent[-1][1])
                if not (math.isnan(value) or habit.on_timer):
                    habit.add(now_s, value)
            # A row that one channel calls for may carry the others, so they must all be idle together.
            even = [habit for habit in watched.values() if habit.even and not (habit.holds or habit.on_timer)]
            for habit in even:
                habit.on_timer = all(each.idle for each in even) or habit.streak > _LONGEST_CHANGE
            times += [*added, now_s]
            sources += [-1] * len(added) + [row]
            self._last_s, row = now_s, row + 1
        self._last_s = float(t[-1])
        if not any(filled.values()):
            return t, values
        order = np.r_[sources, np.arange(row, len(t))].astype(np.intp)
        columns = {name: np.append(column, np.nan)[order] for name, column in values.items()}
        for name, cells in filled.items():
            for column, content in ((name, list(cells.values())), (HELD[name], 1.0)) if cells else ():
                columns.setdefault(column, np.full(len(order), np.nan))[list(cells)] = content
        return np.r_[times, t[row:]], columns

    def _between(self, now_s: float, scan_s: float) -> list[float]:
        gap_s = now_s - self._last_s
        count = int(min(gap_s / (scan_s if scan_s < math.inf else _LEAST_SILENCE_S), _MOST_FILLED))
        return [round(self._last_s + gap_s * n / count, 6) for n in range(1, count)]

"""One load step's readings, held in a fixed number of bins of log time."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from permlab.readings import Floats

_BINS_PER_DECADE = 20
_EDGES_S = np.geomspace(1e-2, 1e8, 10 * _BINS_PER_DECADE + 1)
_SPIKE = 1e-3  # of the specimen's height
_CLOSE = 1.2  # a reading is a spike only beside another within this ratio of its time; the next morning's is not
_SCHEDULE = 7.0  # the fourth reading's time over the first's: 4 for a logger, 10 or more for times that widen

# The columns of a block of rows.
T, ELAPSED, STRESS, SETTLEMENT, TEMPERATURE = range(5)


def bin_of(elapsed_s: Floats) -> np.ndarray:
    return np.searchsorted(_EDGES_S, elapsed_s)


@dataclass
class LoadStep:
    began_s: float
    level_pa: float  # the stress first seen, against which a change is judged
    from_pa: float | None  # None if nothing says what went before
    before_m: float | None  # the gauge before loading
    latest_delay_s: float  # how long before its first row the load may have gone on
    height_m: float  # the specimen's, as the scale for spikes
    by_hand: bool = False
    end_s: float = 0.0
    clock_from_s: float = 0.0  # by hand: the duration at which it began, if the clock ran on from the load before
    over: bool = False  # another load has followed
    repeats: int = 0  # by hand: readings whose time had been entered already
    steady_at_s: float | None = None
    rows: int = 0
    spikes: int = 0
    newest_bin: int = -1
    resolution_m: float = math.inf  # the least change that the gauge has shown
    still_since_s: float = 0.0  # when it last changed
    first_m: float | None = None  # the gauge's earliest reading
    _first_s: float = math.inf
    _stress: Floats = field(default_factory=lambda: np.zeros(2))  # count and sum
    # Count, time and settlement; then count and temperature.
    _sums: Floats = field(default_factory=lambda: np.zeros((len(_EDGES_S) + 1, 5)))
    _recent: Floats = field(default_factory=lambda: np.empty((0, 2)))  # the last two of these are not yet binned

    @property
    def stress_pa(self) -> float:
        return float(self._stress[1] / self._stress[0]) if self._stress[0] else self.level_pa

    @property
    def direction(self) -> int:
        """1 for loading, -1 for unloading."""
        return -1 if self.stress_pa < (self.from_pa or 0.0) else 1

    @property
    def last_m(self) -> float | None:
        """The gauge now."""
        if not len(self._recent):
            return None
        t, last = self._recent[-3:].T
        if self.by_hand or len(last) < 3 or t[2] > _CLOSE * t[1]:
            return float(last[-1])
        spike = abs(last[2] - last[1]) > _SPIKE * self.height_m + 3 * abs(last[1] - last[0])
        return float(last[1] if spike else last[2])

    @property
    def last_elapsed_s(self) -> float:
        return float(np.nan_to_num(self._recent[-1, 0])) if len(self._recent) else 0.0

    @property
    def read_at_loading(self) -> bool:
        """Whether the first reading is of the moment that the load went on, before anything moved."""
        return self._first_s == 0 and not self.delay_limit_s

    @property
    def delay_limit_s(self) -> float:
        """How long before time zero the load may have gone on."""
        t = self.readings()[0]
        if (self.by_hand and not self.clock_from_s) or not len(t):
            return self.latest_delay_s
        if len(t) < 4 or t[3] < _SCHEDULE * t[0]:
            return self.latest_delay_s or 3 * float(t[0])
        # Times that widen were counted from the loading, however long ago the row before them was.
        unmoved = self.first_m in (0.0, self.before_m)
        return 0.0 if unmoved else min(self.latest_delay_s or math.inf, float(t[0]))

    def lacks(self, elapsed_s: float, reading_m: float) -> bool:
        """Whether a hand reading would fill a gap in this step: its time is new, and its value is of the curve."""
        if self.first_m is None or self.last_m is None or self.first_m == self.last_m or not elapsed_s > 0:
            return False
        along = (reading_m - self.first_m) / (self.last_m - self.first_m)
        return bool(0 < along < 1.25 and not self._sums[bin_of(np.array([elapsed_s]))[0], 0])

    def add(self, rows: Floats) -> None:
        """Sums are taken row by row, in order, so that batching cannot change their rounding."""
        self.end_s = self.end_s if self.over else float(rows[-1, T])
        self.rows += len(rows)
        stress = rows[np.isfinite(rows[:, STRESS]), STRESS]
        self._stress = np.array([self._stress[0] + len(stress), np.cumsum(np.r_[self._stress[1], stress])[-1]])
        warm = rows[np.isfinite(rows[:, TEMPERATURE]) & (rows[:, ELAPSED] >= 0)]
        np.add.at(self._sums[:, 3], bin_of(warm[:, ELAPSED]), 1)
        np.add.at(self._sums[:, 4], bin_of(warm[:, ELAPSED]), warm[:, TEMPERATURE])

        read = rows[np.isfinite(rows[:, SETTLEMENT])][:, [ELAPSED, SETTLEMENT]]
        if not len(read):
            return
        if self.first_m is None or read[0, 0] < self._first_s:
            self._first_s, self.first_m = float(np.nan_to_num(read[0, 0])), float(read[0, 1])
        series = np.concatenate([self._recent, read])
        self._watch_gauge(series[max(len(self._recent) - 1, 0) :])
        if self.by_hand:
            self.repeats += int(np.count_nonzero(self._sums[bin_of(read[:, 0]), 1] == read[:, 0]) * (read[0, 0] > 0))
            self._bin(read)
            self._recent = series[np.argsort(np.nan_to_num(series[:, 0]), kind="stable")][-4:]
            return
        due = np.zeros(len(series), dtype=bool)
        due[max(len(self._recent) - 2, 0) : -2] = True
        if len(series) >= 5:
            ranked = np.sort(sliding_window_view(series[:, 1], 5), axis=1)
            allowed = _SPIKE * self.height_m + 3 * np.diff(ranked[:, 1:4]).min(axis=1)
            spikes = np.abs(series[2:-2, 1] - ranked[:, 2]) > allowed
            self.spikes += int(spikes.sum())
            due[2:-2] &= ~spikes
        self._bin(series[due])
        self._recent = series[-4:].copy()

    def readings(self) -> tuple[Floats, Floats, Floats]:
        """Mean elapsed time, mean settlement and count, for each bin. A reading at the instant of loading is left
        out, since it may come before or after the immediate compression."""
        sums = self._sums[self._sums[:, 0] > 0]
        t, settlement, counts = sums[:, 1] / sums[:, 0], sums[:, 2] / sums[:, 0], sums[:, 0]
        for elapsed, value in () if self.by_hand else self._recent[-2:]:
            if elapsed > (t[-1] if len(t) else 0):
                t, settlement, counts = np.r_[t, elapsed], np.r_[settlement, value], np.r_[counts, 1]
        return t, settlement, counts

    def temperature_c(self, until_s: float) -> float | None:
        """The typical temperature up to `until_s`, or failing that at any time."""
        for sums in (self._sums[: bin_of(np.array([until_s]))[0] + 1], self._sums):
            if len(read := sums[sums[:, 3] > 0]):
                return float(np.median(read[:, 4] / read[:, 3]))
        return None

    def _bin(self, read: Floats) -> None:
        read = read[read[:, 0] > 0]
        bins = bin_of(read[:, 0])
        np.add.at(self._sums[:, 0], bins, 1)
        np.add.at(self._sums[:, 1], bins, read[:, 0])
        np.add.at(self._sums[:, 2], bins, read[:, 1])

    def _watch_gauge(self, series: Floats) -> None:
        changes = np.abs(np.diff(series[:, 1]))
        if (moved := np.flatnonzero(changes)).size:
            self.resolution_m = min(self.resolution_m, float(changes[moved].min()))
            self.still_since_s = max(self.still_since_s, float(series[moved[-1] + 1, 0]))

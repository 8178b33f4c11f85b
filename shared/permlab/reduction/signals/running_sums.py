"""One channel's history as running sums, from which any block's mean follows. Its size is bounded."""

import numpy as np

from permlab.readings import Floats

# The rows of the sums. A rate or level has weight 1; a total's increment is a rate weighted by the time it took.
WEIGHT, VALUE, WEIGHT_T, VALUE_T, SQUARE, COVER, COUNT = range(7)
_RECENT = 256
_OLDER = 512
_LEAST_WEIGHT = 0.25  # of a typical block, for a block to count


class RunningSums:
    """`sums[:, i]` holds everything up to and including time `t[i]`. Entry 0 is the start, and holds nothing.

    COVER is the time that the readings span, with gaps left out. Thinning drops entries and loses no reading.
    """

    def __init__(self) -> None:
        self.t: Floats = np.array([-np.inf])
        self.sums: Floats = np.zeros((7, 1))

    def append(self, t: Floats, amount: Floats, cover: Floats, duration: Floats | None = None) -> None:
        """Adds readings, or with `duration` the increments of a total."""
        if not len(t):
            return
        if len(self.t) > 2 * _OLDER + _RECENT:
            self._thin()
        if self.t[0] == -np.inf:
            self.t = t[:1] - np.maximum(cover[:1], 1e-6)
        new = np.empty((7, len(t)))
        if duration is None:
            new[WEIGHT], new[WEIGHT_T], new[VALUE_T], new[SQUARE] = 1.0, t, amount * t, amount * amount
        else:
            middle = t - duration / 2
            new[WEIGHT], new[WEIGHT_T], new[VALUE_T] = duration, duration * middle, amount * middle
            new[SQUARE] = amount * amount / np.where(duration > 0, duration, np.inf)
        new[VALUE], new[COVER], new[COUNT] = amount, cover, 1.0
        new[:, 0] += self.sums[:, -1]
        self.t = np.concatenate([self.t, t])
        self.sums = np.concatenate([self.sums, new.cumsum(axis=1)], axis=1)

    def _thin(self) -> None:
        older = len(self.t) - _RECENT
        keep = np.zeros(len(self.t), dtype=bool)
        keep[older:] = keep[0] = True
        cover = self.sums[COVER]
        keep[cover.searchsorted(np.arange(_OLDER) * (cover[older] / _OLDER))] = True
        self.t, self.sums = self.t[keep], self.sums[:, keep]

    def restart(self, from_s: float) -> None:
        """Forgets what came before `from_s`."""
        first = max(int(self.t.searchsorted(from_s)) - 1, 0)
        self.t, self.sums = self.t[first:], self.sums[:, first:] - self.sums[:, first : first + 1]
        if len(self.t) == 1:
            self.t = np.array([-np.inf])

    def index(self, at_s: float) -> int:
        """The last entry at or before `at_s`."""
        return max(int(self.t.searchsorted(at_s, "right")) - 1, 0)

    def count(self, until_s: float = np.inf) -> int:
        return int(self.sums[COUNT, self.index(until_s)])

    def part(self, share: float, last: int = -1) -> int:
        """The last entry within that share of the time covered up to entry `last`."""
        return int(self.sums[COVER].searchsorted(share * self.sums[COVER, last], "right")) - 1

    def level(self, first: int, last: int = -1) -> tuple[float, float]:
        """The mean and standard deviation after entry `first`, up to `last`. NaN if there is nothing there."""
        weight, value, _, _, square, _, _ = (self.sums[:, last] - self.sums[:, first]).tolist()
        if weight <= 0:
            return np.nan, np.nan
        mean = value / weight
        return mean, max(square / weight - mean * mean, 0.0) ** 0.5

    def between(self, start_s: float, end_s: float) -> tuple[float, float]:
        return self.level(self.index(start_s), self.index(end_s))

    def blocks(self, knots: Floats, tapered: bool) -> Floats:
        """Means between successive knots, NaN where readings are lacking.

        A tapered block rises from one knot to the next and falls to the third. That damps pulsation, and
        for a total it is the difference of two mean levels, so that every reading counts.
        """
        at = self.sums[:4, np.maximum(self.t.searchsorted(knots, "right") - 1, 0)]
        spans = at[:, 1:] - at[:, :-1]
        both = spans[:2]
        if tapered:
            rising = (spans[2:] - knots[:-1] * both) / (knots[1:] - knots[:-1])
            both = rising[:, :-1] + (both - rising)[:, 1:]
        weight = both[0]
        least = _LEAST_WEIGHT * np.sort(weight)[len(weight) // 2]
        means: Floats = both[1] / np.where(weight > max(least, 1e-9), weight, np.nan)
        return means

    def interpolate(self, times: Floats) -> Floats:
        """A level at the given times, held beyond its first and last readings."""
        spans = self.sums[:3, 1:] - self.sums[:3, :-1]
        levels: Floats = np.interp(times, spans[WEIGHT_T] / spans[WEIGHT], spans[VALUE] / spans[WEIGHT])
        return levels

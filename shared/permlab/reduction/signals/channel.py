"""One channel of a log: cleans its readings as they come, and keeps its history and its health."""

import math
from collections import Counter
from typing import Literal

import numpy as np

from permlab.readings import Floats
from permlab.reduction.signals import cleaning
from permlab.reduction.signals.cleaning import GAP, REACH, quantile
from permlab.reduction.signals.running_sums import RunningSums
from permlab.reduction.signals.tips import Tips

Kind = Literal["level", "rate", "total", "falling", "ambient"]

_CONTEXT = 128  # clean readings kept, to judge the next ones by
_FROZEN = 15  # identical readings, from a sensor that had been noisy
_FROZEN_COARSE = 60  # and from one that had only flickered
_SPIKE, _SPIKE_SLOPING = 4.0, 6.0  # usual moves; a running median trails a sloping channel, which needs more room
_SPIKE_COUNTS = 2.5  # a coarse sensor can honestly move by two counts
_REPEATS = 8  # long runs of one value among the readings kept, beyond which repeats are this sensor's habit
_SPIKE_SHARE = 0.03  # a smaller one does no harm to a mean
_NONE: Floats = np.empty(0)


class Channel:
    """An `ambient` channel may honestly stay constant, so it is never called frozen."""

    def __init__(self, kind: Kind, limits: tuple[float, float]) -> None:
        self.kind = kind
        self.series = RunningSums()
        self.ignored: Counter[str] = Counter()  # since the plateau or run began
        self.accepted = 0  # likewise
        self.latest = math.nan
        self.latest_s = self.heard_s = -math.inf  # the last good reading, and the last of any sort
        self.held_since_s = math.inf  # the first reading with the present value
        self.frozen_since_s: float | None = None
        self.outside_since_s: float | None = None
        self.outside_run = 0
        self.interval_s = 0.0
        self.jitter = 0.0  # four in five moves from one reading to the next are within this
        self.resolution = 0.0
        self.passed = 0.0  # a total's increments, or a rate's integral
        self.holds = False  # its logger writes only on change
        self._tips = Tips() if kind == "total" else None
        self._limits = limits
        self._t, self._x = _NONE, _NONE
        self._undecided = 0  # the newest readings wait here while they could be either a spike or a step

    def add(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        """Takes readings with no missing values. Returns those that it has now accepted."""
        self.heard_s = float(t[-1])
        t, x = self._in_range(t, x)
        if self._tips and len(t):
            t, x, first_tips = self._tips.only(t, x)
            if first_tips:  # the steps before them would pass for noise
                self.series, self._t, self._x, self._undecided = RunningSums(), _NONE, _NONE, 0
        if not len(t):
            return _NONE, _NONE
        known = len(self._t) - self._undecided
        t, x = np.concatenate([self._t, t]), np.concatenate([self._x, x])
        t, x, decided = self._despike(t, x, known)
        keep = max(decided - _CONTEXT, 0)
        self._t, self._x, self._undecided = t[keep:].copy(), x[keep:].copy(), len(t) - decided
        return self._accept(t[:decided], x[:decided], known) if decided > known else (_NONE, _NONE)

    def restart(self, from_s: float) -> None:
        self.series.restart(from_s)
        self.ignored, self.accepted = Counter(), 0

    def recent(self) -> Floats:
        return self._x[: len(self._x) - self._undecided]

    def _in_range(self, t: Floats, x: Floats) -> tuple[Floats, Floats]:
        if self._limits[0] <= x.min() and x.max() <= self._limits[1]:
            self.outside_since_s, self.outside_run = None, 0
            return t, x
        good = np.flatnonzero((x >= self._limits[0]) & (x <= self._limits[1]))
        self.ignored["outside"] += len(x) - len(good)
        if len(good):
            self.outside_since_s, self.outside_run = None, 0
        if trailing := len(x) - 1 - (int(good[-1]) if len(good) else -1):
            self.outside_since_s = float(t[-trailing]) if self.outside_since_s is None else self.outside_since_s
            self.outside_run += trailing
        return t[good], x[good]

    def _despike(self, t: Floats, x: Floats, known: int) -> tuple[Floats, Floats, int]:
        moves = np.abs(x[1:] - x[:-1])
        sloping = self.kind in ("total", "falling")
        self.jitter = quantile(moves, 0.8)
        # A gauge that has come to rest on one count keeps the resolution that it showed on its way there.
        resting = not sloping and not self.jitter and self.resolution < _SPIKE_SHARE * abs(x[-1])
        self.resolution = cleaning.grain(moves) or (self.resolution if resting else 0.0)
        limit = max((_SPIKE_SLOPING if sloping else _SPIKE) * self.jitter, _SPIKE_COUNTS * self.resolution)
        share = 0.0 if sloping or self.kind == "ambient" else _SPIKE_SHARE
        odd = cleaning.spikes(x, moves, limit, share, pulsed=self.kind == "rate", known=known)
        if odd is None:
            return t, x, len(t)
        odd[:known] = False
        if sloping and odd.any():
            odd &= cleaning.came_back(x, limit / 2)
        doubtful = np.flatnonzero(odd[-REACH:])
        waiting = min(REACH, len(x)) - int(doubtful[0]) if len(doubtful) else 0
        odd[len(x) - waiting :] = False
        count = int(odd.sum())
        self.ignored["spikes"] += count
        return t[~odd], x[~odd], len(t) - count - waiting

    def _accept(self, t: Floats, x: Floats, known: int) -> tuple[Floats, Floats]:
        took = t[1:] - t[:-1]
        self.interval_s = quantile(took, 0.5) or quantile(took[took > 0], 0.5)
        self.accepted += len(t) - known
        self.latest, self.latest_s = float(x[-1]), float(t[-1])
        cover = np.concatenate([[0.0], np.minimum(took, GAP * self.interval_s)])
        if self.kind == "total":
            self._accept_total(t[1:], x[1:] - x[:-1], took, cover[1:], max(known - 1, 0))
            return t[known:], x[known:]
        live = None if self.kind == "ambient" else self._unfrozen(t, x)
        t, x, cover = t[known:], x[known:], cover[known:]
        if live is not None:
            t, x, cover = t[live[known:]], x[live[known:]], cover[live[known:]]
        if self.kind != "falling":
            self.series.append(t, x, cover)
        if self.kind == "rate":
            self.passed += float((x * cover).sum())
        return t, x

    def _accept_total(self, t: Floats, added: Floats, took: Floats, cover: Floats, known: int) -> None:
        if not self.interval_s:
            return
        sound, jumps = cleaning.sound_increments(added, took, self.interval_s, self.resolution)
        self.ignored["jumps"] += int(jumps[known:].sum())
        sound[:known] = False
        self.series.append(t[sound], added[sound], cover[sound], took[sound])
        self.passed += float(added[sound].sum())

    def _unfrozen(self, t: Floats, x: Floats) -> cleaning.Mask | None:
        """Which readings came from a live sensor; None if all did."""
        moved = (x[1:] != x[:-1]).nonzero()[0]
        was_frozen, self.frozen_since_s = self.frozen_since_s, None
        self.held_since_s = float(t[moved[-1] + 1]) if len(moved) else min(self.held_since_s, float(t[0]))
        if self.holds or len(x) - len(moved) < _FROZEN:
            return None
        edges = np.concatenate([[0], moved + 1, [len(x)]])
        live = None
        long = np.flatnonzero(edges[1:] - edges[:-1] >= _FROZEN)
        if len(long) > _REPEATS:  # a coarse or slow instrument, for which repeats are the rule
            return None
        for run in long.tolist():
            start, end = int(edges[run]), int(edges[run + 1])
            before = x[: start + 1]
            if x[start] != 0 and (
                (was_frozen is not None and was_frozen <= t[start] <= max(was_frozen, t[0]))
                or cleaning.was_noisy(before)
                or (end - start >= 2 * _FROZEN and cleaning.stopped_dead(before))
                or (
                    end - start >= _FROZEN_COARSE
                    and (cleaning.was_flickering(before) or cleaning.hit_a_ceiling(before))
                )
            ):
                live = np.ones(len(x), dtype=bool) if live is None else live
                live[start:end] = False
                self.ignored["frozen"] = 1
                if end == len(x):
                    self.frozen_since_s = self.held_since_s
        return live

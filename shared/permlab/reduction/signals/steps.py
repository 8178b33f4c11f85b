"""Finds where a channel left the level that it had been holding."""

from dataclasses import dataclass

import numpy as np

from permlab.reduction.signals.running_sums import COUNT, COVER, VALUE, WEIGHT, RunningSums

_LEAST_AFTER = 6  # readings: one more than the longest spike
_LEAST_BEFORE = 4
_SIGMAS = 5.0  # a log has thousands of chances to stray, so three would find false steps
_SIGMAS_MOVING = 10.0  # for a change that is not complete: an even ramp reaches about 7
_LEVELLED = 0.7  # the first half of a complete step is at least this share of its second half; a ramp's is a third
_AFTER_LAG = 0.3  # of the plateau: its level is taken from here on
_LATEST = 0.9  # and compared with its last tenth, where three readings are too noisy to tell
_SAMPLES = np.linspace(0.0, 1.0, 24)


@dataclass(frozen=True, slots=True)
class LevelStep:
    before_s: float  # the last reading at the old level
    at_s: float  # and the first after it
    before: float
    after: float
    latest: float
    complete: bool  # it has reached a new level, and is no ramp
    lasted_s: float

    @property
    def size(self) -> float:
        """Signed, as a share of the larger level."""
        return (self.after - self.before) / max(abs(self.before), abs(self.after))


def find_step(series: RunningSums, share: float, amount: float = 0.0) -> LevelStep | None:
    """The latest step of more than both `share` and `amount`.

    A step must stand well clear of how the channel varied before it, over stretches as long as the step has lasted.
    So noise, pulsation, a ramp and the tail of an earlier step are not steps, whatever their time scale.
    """
    last = len(series.t) - 1
    if last < _LEAST_BEFORE + _LEAST_AFTER:
        return None
    first = min(series.part(_AFTER_LAG), last - _LEAST_AFTER - 2)
    old, spread = series.level(first, max(min(series.part(0.5), last - _LEAST_AFTER), first + 1))
    latest = new = series.level(last - _LEAST_AFTER // 2)[0]
    least = max(share * abs(old), amount)
    if not abs(new - old) > max(least, 3 * spread):
        new = series.level(min(series.part(_LATEST), last - _LEAST_AFTER))[0]
        if not abs(new - old) > least:
            return None
    sign = 1.0 if new > old else -1.0
    middle = _crossing(series, first, last, (old + new) / 2, sign)
    if not _LEAST_BEFORE <= middle < last:
        return None
    # A lagging channel began to move some time before it was half-way.
    earliest = max(middle - 2 * (last - middle), series.part(0.7, middle), _LEAST_BEFORE)
    old, spread = series.level(min(series.part(0.5, earliest), earliest - _LEAST_BEFORE), earliest)
    margin = min(max(spread, abs(new - old) / 20), abs(new - old) / 2)
    start = _crossing(series, min(earliest, middle), middle + 1, old + sign * margin, sign)
    if start >= last or series.sums[COUNT, last] - series.sums[COUNT, start] < _LEAST_AFTER:
        return None
    since = min(series.part(0.5, start), start - _LEAST_BEFORE)
    before, after = series.level(since, start)[0], series.level(middle)[0]
    lasted = float(series.sums[COVER, last] - series.sums[COVER, middle])
    if not sign * (after - before) > least:
        return None
    half = (start + last) // 2
    early, late = (sign * (series.level(*rows)[0] - before) for rows in ((start, half), (half, last)))
    complete = _LEVELLED * late < early < late / _LEVELLED
    sigmas = _SIGMAS if complete else _SIGMAS_MOVING
    if not sign * (after - before) > sigmas * _wander(series, since, start, lasted, before):
        return None
    return LevelStep(float(series.t[start]), float(series.t[start + 1]), before, after, latest, complete, lasted)


def _crossing(series: RunningSums, first: int, last: int, level: float, sign: float) -> int:
    """The entry after which the channel stays beyond `level` on the whole: the turn of its cumulative sum."""
    sums = series.sums[:, first : last + 1]
    return last - int((sign * (sums[VALUE] - level * sums[WEIGHT]))[::-1].argmin())


def _wander(series: RunningSums, first: int, last: int, length_s: float, level: float) -> float:
    """How far means over `length_s` strayed from `level` between two entries, as a root mean square."""
    cover = series.sums[COVER]
    span = cover[last] - cover[first]
    length_s = min(length_s, span / 8)
    starts = np.minimum(np.maximum(cover.searchsorted(cover[first] + _SAMPLES * (span - length_s)), first), last - 1)
    ends = np.minimum(np.maximum(cover.searchsorted(cover[starts] + length_s), starts + 1), last)
    weight, value = series.sums[:2, ends] - series.sums[:2, starts]
    strays = value[weight > 0] / weight[weight > 0] - level
    return float(np.sqrt((strays * strays).mean())) if len(strays) else np.inf

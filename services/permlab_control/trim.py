"""Finding the setting that gives a head. Regulators have gain errors, and lines and stones take their share."""

from collections.abc import Sequence
from math import sqrt
from statistics import median

Response = tuple[tuple[float, float], ...]  # (setting, head), oldest first

_APART = 0.1  # two heads that differ by less give a slope that is mostly noise
_FIRST_SLOPE = 1.25  # from one pair a fixed loss looks like a low gain, and to take it for one would overshoot
_MOST = 3.0  # setting over head, or the reverse: beyond this a sensor or a line is at fault
_LEAST_READINGS = 12
_KEPT_READINGS = 600
_FOLLOWED = 0.2  # of the move that was asked for: a head that has moved less is stalled
_LEVELLED = 0.04  # of the move so far, in the last third of its time; a first-order lag is then within 1.5% of its end
_CREEP = 0.01  # half of the change at which the reducer begins another point
_ERROR_PER_DEVIATION = 1.86  # a median's standard error times √n, over the median absolute deviation
_SIGMAS = 5.0  # it is asked at every reading, so three would now and then be chance


def learn(response: Response, setting: float, head: float) -> Response:
    others = [pair for pair in response if abs(pair[1] - head) > _APART * head]
    return (*others[-1:], (setting, head))


def setting_for(response: Response, head: float) -> float:
    """On the line through the last two pairs. With none, the output is taken at its word."""
    if not response:
        return head
    setting, gave = response[-1]
    if len(response) > 1:
        slope = (setting - response[0][0]) / (gave - response[0][1])
    else:
        slope = setting / gave if head < gave else min(setting / gave, _FIRST_SLOPE)
    return _bounded(setting + _bounded(slope, 1.0) * (head - gave), head)


def _bounded(value: float, usual: float) -> float:
    return min(max(value, usual / _MOST), usual * _MOST)


class HeadWatch:
    """The head's readings since a setting was reached, and whether they have levelled off.

    A small move hides its lag in the noise, so it is given the `patience`, in readings, that a larger one needed.
    """

    def __init__(self, start: float | None, target: float, patience: int = 0) -> None:
        self._start, self._target, self._patience = start or 0.0, target, max(patience, _LEAST_READINGS)
        self._heads: list[float] = []
        self._every, self.readings = 1, 0

    def add(self, head: float) -> None:
        self.readings += 1
        if self.readings % self._every == 0:
            self._heads.append(head)
        if len(self._heads) >= _KEPT_READINGS:
            self._heads, self._every = self._heads[1::2], 2 * self._every

    @property
    def level(self) -> float | None:
        """The median of the last third, since these readings still have their spikes."""
        return median(self._thirds()[1]) if self._heads else None

    @property
    def followed(self) -> bool:
        asked = self._target - self._start
        if (level := self.level) is None or level <= 0:
            return False
        return abs(asked) < _APART * self._target or (level - self._start) / asked > _FOLLOWED

    def error(self) -> float | None:
        """How far the head lies from its target, as a share: but only once neither lag nor noise explains that."""
        if self.readings < self._patience or not self.followed:
            return None
        level = median(self._thirds()[1])
        miss = abs(level - self._target)
        levelled = self._drift() < min(_LEVELLED * abs(level - self._start), miss / 4)
        return level / self._target - 1 if levelled and _SIGMAS * self._noise() < miss else None

    @property
    def is_creeping(self) -> bool:
        if len(self._heads) < _LEAST_READINGS:
            return False
        return self._drift() > max(_CREEP * self._target, _SIGMAS * self._noise())

    def _drift(self) -> float:
        middle, last = self._thirds()
        return abs(median(last) - median(middle))

    def _noise(self) -> float:
        """The standard error of `level`."""
        last = self._thirds()[1]
        level = median(last)
        return _ERROR_PER_DEVIATION * median(abs(head - level) for head in last) / sqrt(len(last))

    def _thirds(self) -> tuple[Sequence[float], Sequence[float]]:
        third = max(len(self._heads) // 3, 1)
        return self._heads[-2 * third : -third], self._heads[-third:]

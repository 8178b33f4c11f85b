"""The ways in which k can change with time in a stage, each with its weight before the points are seen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

import numpy as np

from permlab.readings import Floats

_TIME_CONSTANTS = (0.04, 0.08, 0.14, 0.22, 0.35, 0.6)  # shares of the record; a slower approach is a straight trend
_MOST_TURNS = 10  # places at which a change may begin or end


class Course(Enum):
    HOLDS = auto()
    SETTLES = auto()  # it changed at first, and levels off
    DRIFTS = auto()  # it is still changing at the end
    JUMPS = auto()  # it changed at one time, and too few points came after, or the gradient may have caused it


@dataclass(frozen=True)
class History:
    """`shape` gives k's departure from its final value, from 1 down to 0, at shares of the record from 0 to 1."""

    course: Course
    prior: float
    shape: Callable[[Floats], Floats]
    also: Callable[[Floats], Floats] = np.zeros_like  # a second shape, of a size of its own, that ends with the first
    within_points: bool = True  # or k changes only from one point to the next, as it can at a refill


def histories(turns: Floats, needed: int, wets_up: bool, swept: bool, one_gradient: bool) -> Iterator[History]:
    """`turns` lie between successive points. A change counts as over once `needed` points have followed it."""
    yield History(Course.HOLDS, 0.2 if wets_up else 0.65, np.zeros_like)
    yield History(Course.DRIFTS, 0.1, lambda x: 1 - x)
    smooth = 0.55 if wets_up else 0.04 if swept else 0.14  # in a sweep by hand, a wrong zero looks the same
    for constant in _TIME_CONSTANTS:
        yield History(Course.SETTLES, smooth / len(_TIME_CONSTANTS), partial(_approach, constant))
    count = len(turns)
    spread = np.linspace(0, count - 1, min(count, _MOST_TURNS // 2)).round().astype(int).tolist()
    places = sorted({*spread, *range(max(count - _MOST_TURNS // 2, 0), count), *range(min(count, 3))})
    for place in places:
        turn, over, prior = float(turns[place]), count - place >= needed, 0.035 / len(places)
        yield History(Course.SETTLES if over else Course.DRIFTS, prior, partial(_ramp_until, turn))
        yield History(Course.SETTLES if over and one_gradient else Course.JUMPS, prior, partial(_step, turn))
        yield History(Course.DRIFTS, prior, partial(_ramp_from, turn))
        if over and one_gradient and place:
            yield History(Course.SETTLES, smooth / len(places), partial(_ramp_until, turn), partial(_step, turn))


def _approach(constant: float, x: Floats) -> Floats:
    return np.exp(-x / constant)


def _ramp_until(turn: float, x: Floats) -> Floats:
    return np.maximum(1 - x / turn, 0.0)


def _ramp_from(turn: float, x: Floats) -> Floats:
    return np.minimum((1 - x) / (1 - turn), 1.0)


def _step(turn: float, x: Floats) -> Floats:
    return (x < turn).astype(float)

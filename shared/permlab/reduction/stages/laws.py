"""The ways in which the k of a point can depend on its gradient, each with its weight before the points are seen."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from permlab.methods.darcy import intrinsic_permeability
from permlab.readings import Floats
from permlab.reduction.points.finding import Finding
from permlab.units import GRAVITY

_SAME_GRADIENT = 1.04
_LINE_SPAN = 1.5  # highest gradient over lowest: a narrower range cannot tell a slope from an intercept
_FALL_SPAN = 1.2  # less serves for the mean heads of falling-head intervals, which are read more finely
_PRESSURE_SPAN = 1.2  # likewise, of the mean pressures, for slip
# Forchheimer's c is F / (g·√K). F is about 0.55 for packed grains (Ergun), and this leaves room for any real soil.
_USUAL_FORM_DRAG, _MOST_FORM_DRAG = 0.55, 50.0
_EXPECTED_SHARE = 0.03  # where a usual soil would lose this much to inertia, that is likelier than none
_FLAT_RUN = 3  # gradients
_MOST_BENDS = 4


class Law(Enum):
    DARCY = auto()
    ZERO_OUT = auto()  # velocity is straight in gradient, but the line misses the origin
    INERTIA = auto()  # Forchheimer: i = v/k + c·v²
    SLIP = auto()  # Klinkenberg: k = k∞·(1 + b/p)


@dataclass(frozen=True)
class Dependence:
    """`shape` is how far each point's k is from the soil's, up to a factor between `low` and `high` times k."""

    law: Law
    prior: float
    shape: Floats
    low: float = -math.inf
    high: float = math.inf


def distinct(gradients: Floats) -> int:
    """How many gradients there are, counting those within 4% of each other as one."""
    count, last = 0, 0.0
    for gradient in sorted(gradients.tolist()):
        if gradient > last * _SAME_GRADIENT:
            count, last = count + 1, gradient
    return count


def spans(drives: Floats) -> bool:
    return bool(drives.max() >= _LINE_SPAN * drives.min())


def bears_line(drives: Floats) -> bool:
    return spans(drives) and distinct(drives) >= 3


def dependences(points: Sequence[Finding]) -> Iterator[Dependence]:
    k, drives = np.array([found.k for found in points]), np.array([found.drive for found in points])
    yield Dependence(Law.DARCY, 0.7, np.zeros(len(k)))
    pressure = np.array([found.point.mean_pressure_pa for found in points], dtype=float)
    if pressure.max() >= _PRESSURE_SPAN * pressure.min() and distinct(pressure) >= 3:
        yield Dependence(Law.SLIP, 0.7, pressure.min() / pressure, low=0.0)
    falls = any(found.is_run for found in points)
    if not (spans(drives) or (falls and drives.max() >= _FALL_SPAN * drives.min())):
        return
    yield Dependence(Law.ZERO_OUT, 0.15 if falls else 0.2, drives.min() / drives)
    if falls or any(found.point.gradient is None for found in points):
        return
    # i = v/k + c·v² makes each point's k lower than the soil's by the share c·v·(its own k).
    velocity = k * drives
    most = _MOST_FORM_DRAG / (GRAVITY * math.sqrt(intrinsic_permeability(float(k.max()), 20.0)))
    most_share = most * float((velocity * k).max())
    expected = most_share * _USUAL_FORM_DRAG / _MOST_FORM_DRAG > _EXPECTED_SHARE
    yield Dependence(Law.INERTIA, 2.0 if expected else 0.3, velocity * k / (velocity * k).max(), -most_share, 0.0)
    # In some gravels inertia sets in only above a velocity, and the run below it is flat.
    onsets = [speed for speed in np.unique(velocity)[:-1] if distinct(velocity[velocity <= speed]) >= _FLAT_RUN]
    for onset in onsets[:: max(math.ceil(len(onsets) / _MOST_BENDS), 1)]:
        beyond = np.maximum(velocity - onset, 0.0) * k
        yield Dependence(Law.INERTIA, 0.1 / min(len(onsets), _MOST_BENDS), beyond / beyond.max(), -most_share, 0.0)

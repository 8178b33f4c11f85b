"""Finds the wild rows among a stage's hand readings, such as one with a slipped decimal."""

import math
from collections.abc import Sequence

import numpy as np

from permlab.flags import Code
from permlab.readings import Floats
from permlab.reduction.points.finding import Finding
from permlab.results import Flag

_GROSS = math.log(3.0)  # from its neighbours: no soil does this and comes back
_WILD = math.log(1.15)  # and a smaller miss counts only where it is also far beyond the scatter of the others
_SIGMAS = 6.0
_MEDIAN_STEP = 0.95  # the median size of the difference between two readings, in standard deviations
_MOST = 0.25  # of the rows: more than this are no slips, but the scatter
_DECIMAL = math.log(1.3)  # how near a power of ten a miss must be to be taken for a slipped decimal


def wild_rows(rows: Sequence[Finding], swept: bool) -> dict[int, Flag]:
    """By their places in `rows`. In a sweep of gradients, a row must also be far from the line of the others."""
    log_k = np.log([found.k for found in rows])
    drives, errors = np.array([found.drive for found in rows]), np.array([found.resolution / 2 for found in rows])
    wild: dict[int, Flag] = {}
    while len(wild) < max(_MOST * len(rows), 1) and len(kept := [n for n in range(len(rows)) if n not in wild]) >= 3:
        misses = _misses(log_k[kept])
        misses[[rows[n].vouched_for for n in kept]] = 0.0
        if not swept and abs(misses[0]) < _GROSS:  # the first of a series may simply not have settled
            misses[0] = 0.0
        for place in np.argsort(-np.abs(misses))[:3].tolist():
            others, miss = np.delete(kept, place), float(misses[place])
            usual = max(float(np.median(np.abs(np.diff(log_k[others])))) / _MEDIAN_STEP, errors[kept[place]])
            plain = len(others) > 2 and abs(miss) > max(_WILD, _SIGMAS * usual)
            if (abs(miss) > _GROSS and usual < _GROSS / 3) or (
                plain and (not swept or _off_line(log_k, drives, others, kept[place]))
            ):
                wild[kept[place]] = _flag(miss)
                break
        else:
            break
    return wild


def is_slipped_decimal(row: Finding, usual_k: float) -> bool:
    miss = math.log(row.k / usual_k)
    return abs(miss) > _GROSS and abs(math.remainder(miss, math.log(10))) < _DECIMAL


def _misses(log_k: Floats) -> Floats:
    """How far each row lies beyond both of its neighbours; at an end, beyond where the trend of the next two leads."""
    ends = [log_k[1] + (log_k[1] - log_k[2]), log_k[-2] + (log_k[-2] - log_k[-3])]
    before, after = np.r_[ends[0], log_k[:-1]], np.r_[log_k[1:], ends[1]]
    misses: Floats = log_k - np.clip(log_k, np.minimum(before, after), np.maximum(before, after))
    for end, third in ((0, 2), (-1, -3)):  # an end only looks wild when it is its neighbour that is
        if abs(log_k[end] - log_k[third]) < abs(misses[end]) / 2:
            misses[end] = 0.0
    return misses


def _off_line(log_k: Floats, drives: Floats, others: np.ndarray, row: int) -> bool:
    """A millimetre misread on a small head moves k a long way, and the velocity hardly at all."""
    velocity = np.exp(log_k) * drives
    misses = velocity - np.polyval(np.polyfit(drives[others], velocity[others], 1), drives)
    return bool(abs(misses[row]) > _SIGMAS * math.sqrt(np.sum(misses[others] ** 2) / max(len(others) - 2, 1)))


def _flag(miss: float) -> Flag:
    size = f"{math.exp(min(abs(miss), 50)):.3g} times too {'high' if miss > 0 else 'low'}"
    return Code.OUTLIER.flag(
        f"k is {size} beside the rows around it, and is kept out; mend the row, exclude it, or take it back in"
    )

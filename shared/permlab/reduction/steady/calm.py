"""Finds the calm stretch of a plateau that was disturbed for longer than its window can leave out."""

from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from permlab.channels import TOTALS
from permlab.reduction.signals.cleaning import quantile
from permlab.reduction.signals.gauges import Gauges
from permlab.reduction.signals.running_sums import COVER

_SLICES = 32
_LEAST_READINGS = 3 * _SLICES
_CALM = 0.015  # of the usual conductance, or else `_SIGMAS` of the calmer slices' own scatter
_SIGMAS = 4.0
_LOWER_QUARTILE = 0.32  # of the size of a normal deviate
_DISTURBED = 0.05  # the least departure, or scatter within a slice, that counts as a disturbance
_LEAST_CALM, _LEAST_RUN = 0.45, 6  # the share of the slices, and how many of them in a row


@dataclass(frozen=True)
class CalmStretch:
    until_s: float
    share: float  # of the plateau up to then


def calm_stretch(gauges: Gauges, names: tuple[str, ...], until_s: float) -> CalmStretch | None:
    """None unless k came back to its level afterwards, or the readings still thrash: a change is no disturbance."""
    series = {name: gauges.channels[name].series for name in names}
    pace = min(series.values(), key=lambda one: one.count(until_s))
    if pace.count(until_s) < _LEAST_READINGS:
        return None
    last, cover = pace.index(until_s), pace.sums[COVER]
    knots = pace.t[np.minimum(cover.searchsorted(np.linspace(0, cover[last], _SLICES + 1)), last)]
    means = {name: one.blocks(knots, tapered=False) for name, one in series.items()}
    head = means.pop("head", 1.0)
    conductance = np.ones(_SLICES) * (next(iter(means.values()), 1.0) / head)
    if np.isnan(conductance).mean() > 1 - _LEAST_CALM:
        return None
    apart = np.abs(np.nan_to_num(conductance / np.nanmedian(conductance), nan=np.inf) - 1)
    thrashing = np.zeros(_SLICES, dtype=bool)
    for one in (one for name, one in series.items() if name not in TOTALS):
        levels, noise = np.nan_to_num([one.between(*ends) for ends in pairwise(knots)]).T
        thrashing |= noise > max(2 * _SIGMAS * quantile(noise, 0.25), _DISTURBED * abs(quantile(levels, 0.5)))
    calm = (apart < max(_CALM, _SIGMAS * quantile(apart, 0.25) / _LOWER_QUARTILE)) & ~thrashing
    later = slice(_SLICES // 2, None)
    disturbed = thrashing[later].any() or (apart[later][~calm[later]] > _DISTURBED).any()
    if not disturbed or calm.mean() < _LEAST_CALM or not (calm[-2:].all() or thrashing[-2:].all()):
        return None
    runs = [list(run) for is_calm, run in groupby(range(_SLICES), key=calm.__getitem__) if is_calm]
    run = max(runs, key=len)
    # A slice at either end may hold the edge of the disturbance.
    end = run[-1] + (run[-1] == _SLICES - 1)
    return CalmStretch(float(knots[end]), min((end - run[0] - 1) / end, 0.5)) if len(run) >= _LEAST_RUN else None

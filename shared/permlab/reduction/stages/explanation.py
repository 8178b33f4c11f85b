"""Why a stage's points differ: scatter, their gradients, or time.

Each account (a dependence on gradient, a history in time, and a size of scatter) is weighed by how well it explains
the points' k and, for logged points, the drift within each. The verdict rests on all of them, in proportion.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import ndtr

from permlab.readings import Floats
from permlab.reduction.points.finding import Finding
from permlab.reduction.stages.evidence import weigh
from permlab.reduction.stages.histories import Course, History, histories
from permlab.reduction.stages.laws import Law, dependences, distinct, spans
from permlab.sheet import Sheet

_SCATTERS = np.geomspace(0.002, 0.3, 9)  # between points, beyond their own errors, as a standard deviation
_USUAL_SCATTER = {True: 0.015, False: 0.006}  # by hand, and logged
_SCATTER_SPREAD = 0.9  # of its logarithm, from lab to lab
_MISREADINGS = {
    1.0: 1.0,
    2.5: 0.4,
    6.0: 0.1,
    15.0: 0.03,
}  # times the rounding: the eye, and water swelling in the lines
_LEAST_EFFECT = 0.15  # the size expected of a change or a dependence, unless the points show a larger one
_LEAST_DRIFT_ERROR = 0.003  # the tail of the lag after a step leaves about this much in a steady plateau
_AT_REFILLS = 0.2  # the odds that a change between runs does not show within them
_STILL_TO_COME = 0.7  # of the tolerance, that k may have yet to settle; scatter takes the rest
_RECENT = 12  # points over which a drift is added up
_SETTLED = 0.01  # of k: a point that is closer than this to the final value is among those that agree


@dataclass(frozen=True)
class Explanation:
    """Shares are of the final k. `departures` are the points' from it, by the likeliest history."""

    law: Law
    k: float  # the soil's, at the end, by that law
    k_width: float
    law_shares: Floats  # how far that law puts each point from the soil's k
    first_settled: int
    departures: Floats
    unsettled: float  # the chance that k is still changing, or that the final points are short of their end
    course: Course  # the likeliest reason for that
    rising: bool
    _weights: Floats
    _levels: Floats
    _deviations: Floats

    def chance_wrong(self, k: float, by: float) -> float:
        """That the soil's k is further than that share from `k`."""
        near = ndtr((k * (1 + by) - self._levels) / self._deviations) - ndtr(
            (k * (1 - by) - self._levels) / self._deviations
        )
        return 1 - float((self._weights * near).sum())


def explain(sheet: Sheet, points: Sequence[Finding], needed: int, swept: bool, most_used: int) -> Explanation:
    """`points` are two or more, in order of time. k will come from at least `needed` of them, and at most `most_used`.

    In a sweep by hand (`swept`), time and gradient rise together.
    """
    k, drives = np.array([found.k for found in points]), np.array([found.drive for found in points])
    unit = float(np.median(k[-3:]))
    level = k / unit
    effect = max(_LEAST_EFFECT, float(np.ptp(level)))
    times = _Times.of(points)
    one_gradient = any(found.is_run for found in points) or not spans(drives)
    pasts = list(histories(times.turns, needed, sheet.method.wets_up, swept, one_gradient))
    if any(found.is_run and not found.by_hand for found in points):
        pasts += [replace(past, prior=past.prior * _AT_REFILLS, within_points=False) for past in pasts[1:]]
    laws = list(dependences(points))
    drifting = [n for n, found in enumerate(points) if found.point.drift is not None]
    drifts = np.array([points[n].point.drift for n in drifting], dtype=float) * level[drifting]

    curves = [(curve, past.within_points) for past in pasts for curve in (past.shape, past.also)]
    shapes = np.array([curve(times.middles) for curve, _ in curves])
    within = np.array([(curve(times.ends) - curve(times.starts)) * times.halves * shown for curve, shown in curves])
    of_gradient = np.array([np.ones(len(k)) / effect, *(law.shape for law in laws)])
    columns = effect * np.block(
        [[of_gradient.T, shapes.T], [np.zeros((len(drifts), len(of_gradient))), within[:, drifting].T]]
    )
    law_of, past_of = np.array(list(product(range(len(laws)), range(len(pasts))))).T
    models = np.column_stack([np.zeros_like(law_of), 1 + law_of, *(len(of_gradient) + 2 * past_of + n for n in (0, 1))])
    covariances, noise_priors = _noise(points, level, drives, drifting)
    weighed = weigh(np.r_[level - 1, drifts], columns, models, covariances)

    low, high = (np.array([getattr(law, end) for law in laws])[law_of] / effect for end in ("low", "high"))
    possible = weighed.within(1, low, high) * np.where(np.isinf(low) & np.isinf(high), 1, 2)
    priors = np.array([law.prior for law in laws])[law_of] * np.array([past.prior for past in pasts])[past_of]
    log_weights = weighed.log_evidence + np.log(noise_priors[:, None] * priors * np.maximum(possible, 1e-300))
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()

    def mean(values: Floats, among: np.ndarray) -> float:
        return float((weights * values)[:, among].sum() / max(weights[:, among].sum(), 1e-300))

    by_past = np.bincount(past_of, weights.sum(axis=0))
    sums = [np.bincount(past_of, (weights * weighed.means[..., term]).sum(axis=0)) for term in (2, 3)]
    sizes = effect * np.array(sums).T / np.maximum(by_past, 1e-300)[:, None]
    settling = by_past * [past.course is Course.SETTLES for past in pasts]
    departures = np.zeros(len(k))
    if settling.sum() > by_past[0]:
        departures = (settling[:, None] / settling.sum() * sizes).ravel() @ shapes
    first = max(_first_settled(departures, needed, sheet.steady.tolerance), len(k) - most_used)

    limits = np.array([_limit(sheet, past, shape, first) for past, shape in zip(pasts, shapes[::2], strict=True)])[
        past_of
    ]
    harms = np.bincount(past_of, (weights * (1 - weighed.within(2, -limits / effect, limits / effect))).sum(axis=0))
    course = max(Course, key=lambda course: float(harms[[past.course is course for past in pasts]].sum()))

    by_law = np.bincount(law_of, weights.sum(axis=0))
    law = max(Law, key=lambda law: float(by_law[[each.law is law for each in laws]].sum()))
    chosen = np.array([each.law is law for each in laws])
    levels, deviations = unit * (1 + weighed.means[..., 0]), unit * weighed.deviations[..., 0]
    final = mean(levels, chosen[law_of])
    spread = math.sqrt(mean(deviations**2 + (levels - final) ** 2, chosen[law_of]))
    shares = sum(
        (
            by_law[n] / by_law[chosen].sum() * effect * mean(weighed.means[..., 1], law_of == n) * laws[n].shape
            for n in np.flatnonzero(chosen)
        ),
        np.zeros(len(k)),
    )
    return Explanation(
        law=law,
        k=final,
        k_width=2 * spread / abs(final),
        law_shares=shares * unit / final,
        first_settled=first,
        departures=departures,
        unsettled=float(harms.sum()),
        course=course,
        rising=float(harms @ sizes.sum(axis=1)) < 0,
        _weights=weights,
        _levels=levels,
        _deviations=deviations,
    )


def _first_settled(departures: Floats, needed: int, tolerance: float) -> int:
    if np.abs(departures).max() <= tolerance:
        return 0
    return max(min(int(np.flatnonzero(np.abs(departures) > _SETTLED)[-1]) + 1, len(departures) - needed), 0)


def _limit(sheet: Sheet, past: History, shape: Floats, first: int) -> float:
    """The size of this history at which the final points no longer give a k that holds."""
    if past.course is Course.SETTLES:
        return _STILL_TO_COME * sheet.steady.tolerance / max(float(shape[first:].mean()), 1e-9)
    return sheet.steady.run_tolerance / max(float(np.ptp(shape[-_RECENT:])), 1e-9)


@dataclass(frozen=True)
class _Times:
    """As shares of the record. A logged point's drift is `halves` times k's change from its start to its end."""

    starts: Floats
    ends: Floats
    halves: Floats
    turns: Floats

    @property
    def middles(self) -> Floats:
        return (self.starts + self.ends) / 2

    @classmethod
    def of(cls, points: Sequence[Finding]) -> "_Times":
        starts, ends = (np.array([getattr(found.point, end) for found in points]) for end in ("start_s", "end_s"))
        if (ends <= starts).any() or (np.diff(starts) <= 0).any():  # rows with a duration have only their order
            starts = ends = np.arange(float(len(points)))
        began = np.array([found.point.began_s for found in points])
        logged = np.array([not found.by_hand for found in points])
        halves = np.where(logged & (ends > starts), (ends - began) / 2 / np.maximum(ends - starts, 1e-9), 0.0)
        origin, span = starts[0], ends[-1] - starts[0]
        starts, ends = (starts - origin) / span, (ends - origin) / span
        return cls(starts, ends, halves, np.clip((ends[:-1] + starts[1:]) / 2, 1e-6, 1 - 1e-6))


def _noise(points: Sequence[Finding], level: Floats, drives: Floats, drifting: list[int]) -> tuple[Floats, Floats]:
    """The covariance of the observations under each account of the noise, and its weight beforehand."""
    count, by_hand = len(points), any(found.by_hand for found in points)
    own = np.array([_own_error(found) for found in points]) * level
    rounding = np.array([found.resolution / 2 if found.by_hand else 0.0 for found in points]) * level
    misread = np.diag(rounding**2)
    for n in range(1, count):  # successive intervals share a reading, whose error they take with opposite signs
        if points[n].is_interval and points[n].point.start_s == points[n - 1].point.end_s:
            misread[n, n - 1] = misread[n - 1, n] = -0.499 * rounding[n] * rounding[n - 1]
    drift_errors = [_drift_error(points[n]) * level[n] for n in drifting]
    powers = {0.0: 1.0, 1.0: 0.4} if by_hand and distinct(drives) >= 3 and spans(drives) else {0.0: 1.0}
    misreadings = _MISREADINGS if any(found.is_interval for found in points) else {1.0: 1.0}
    covariances, priors = [], []
    for scatter, power, factor in product(_SCATTERS.tolist(), powers, misreadings):
        variances = own**2 + (scatter * level * (np.median(drives) / drives) ** power) ** 2
        covariances.append(covariance := np.diag(np.r_[variances, np.square(drift_errors)]))
        covariance[:count, :count] += factor**2 * misread
        unusual = math.log(scatter / _USUAL_SCATTER[by_hand]) / _SCATTER_SPREAD
        priors.append(math.exp(-(unusual**2) / 2) * powers[power] * misreadings[factor])
    return np.array(covariances), np.array(priors)


def _own_error(found: Finding) -> float:
    """A point that had not settled may be short of its end by more than it was still drifting."""
    unsettled = 0.0 if found.point.status == "steady" or found.is_run else 1.5 * (found.point.drift or 0.0)
    return math.hypot((found.random or 0.0) / 2, unsettled)


def _drift_error(found: Finding) -> float:
    drift = abs(found.point.drift or 0.0)
    return math.hypot(((found.point.drift_bound or 0.0) - drift) / 2, _LEAST_DRIFT_ERROR, drift / 3)

"""Bayesian linear regression whose scatter, and the looseness of whose prior, are themselves uncertain."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from permlab.readings import Floats
from permlab.soils.grain.scatter import scatter_gains

# Scatter of log10 k about a good local formula: a factor of two, give or take.
_TYPICAL_SCATTER = 0.3
_SCATTER_LOG_SD = 0.5
_SCATTERS = np.geomspace(0.02, 2.0, 48)
# The slopes' prior may prove too tight or too loose for a lab's soils; the evidence decides. Each has its chance.
_LOOSENESS = {0.5: 0.25, 1.0: 0.5, 2.0: 0.25}
# Fine soils may follow the law of the sands, or one of their own.
_FINE_LOOSENESS = {0.1: 0.7, 1.0: 0.3}
_OUTLIER_SDS = 2.5
_BLUNDER_SDS = 4.0
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class Regressors:
    """A row for each soil. The first column of `x` is the intercept."""

    x: Floats
    prior_sd: Floats
    for_fine_soils: Floats  # 1 for each column of x that matters only in fine soils
    fineness: Floats  # as `scatter_gains` takes it


@dataclass(frozen=True)
class Posterior:
    mean: Floats
    covariance: Floats
    scatter_variance: float  # of a sand
    gains: Floats

    def predict(self, soils: Regressors) -> tuple[Floats, Floats]:
        """The mean and standard deviation of a new observation on each soil."""
        scatter = self.scatter_variance * self.scales(soils) ** 2
        return soils.x @ self.mean, np.sqrt(scatter + self.own_variance(soils.x))

    def scales(self, soils: Regressors) -> Floats:
        return np.exp(soils.fineness @ self.gains)

    def own_variance(self, x: Floats) -> Floats:
        variance: Floats = np.sum((x @ self.covariance) * x, axis=1)
        return variance


def robust_posterior(soils: Regressors, y: Floats, share: Floats) -> Posterior:
    """Regresses y on the soils. Each row counts as `share` of an observation.

    A soil of a kind that scatters widely is given less weight. So is one far from what the others predict, so that one
    slipped unit does not spoil the rest.
    """
    weight, gains = np.ones(len(y)), scatter_gains(soils.fineness[:0], y[:0], share[:0])
    posterior = _posterior(soils, y, share, weight, gains)
    if len(y) < 3:
        return posterior
    for _ in range(_MOST_ROUNDS):
        scales = posterior.scales(soils)
        precision = share * weight / (posterior.scatter_variance * scales**2)
        influence = np.minimum(precision * posterior.own_variance(soils.x), 0.95)
        misses = np.abs(y - soils.x @ posterior.mean) / np.sqrt(1 - influence)
        gains = scatter_gains(
            soils.fineness, np.minimum(misses, _BLUNDER_SDS * _spread(misses / scales) * scales), share
        )
        rescaled = np.exp(soils.fineness @ gains)
        surprise = misses / rescaled
        spread = _spread(surprise)
        revised = np.minimum(1, _OUTLIER_SDS * spread / np.maximum(surprise, 1e-12)) ** 2
        if np.abs(revised - weight).max() < 0.02 and np.abs(rescaled / scales - 1).max() < 0.03:
            break
        weight = revised
        posterior = _posterior(soils, y, share, weight, gains)
    # New soils will be odd as often as these were, so the scatter takes back much of what the weights removed.
    removed = np.minimum(surprise, _BLUNDER_SDS * spread) ** 2 - np.minimum(surprise, _OUTLIER_SDS * spread) ** 2
    return replace(posterior, scatter_variance=posterior.scatter_variance + float(removed @ share / share.sum()))


def _spread(misses: Floats) -> float:
    """The median of a few is unsteady, so the typical scatter counts as four more."""
    return (len(misses) * 1.4826 * float(np.median(misses)) + 4 * _TYPICAL_SCATTER) / (len(misses) + 4)


def _posterior(soils: Regressors, y: Floats, share: Floats, weight: Floats, gains: Floats) -> Posterior:
    """Averages the conjugate posterior over a grid of scatters and loosenesses, each by its evidence.

    The arrays' axes are the looseness, the scatter, and the coefficient.
    """
    precision = share * weight * np.exp(-2 * soils.fineness @ gains)
    weighted = soils.x.T * precision
    gram, moment, squares = weighted @ soils.x, weighted @ y, float((precision * y) @ y)
    factors, fine_factors = np.array(list(product(_LOOSENESS, _FINE_LOOSENESS))).T[:, :, None]
    chances = np.outer(list(_LOOSENESS.values()), list(_FINE_LOOSENESS.values())).reshape(-1, 1)
    sd = soils.prior_sd * np.where(soils.for_fine_soils, fine_factors, factors)
    sd[:, 0] = soils.prior_sd[0]
    strength, axes = np.linalg.eigh(gram * sd[:, :, None] * sd[:, None, :])
    axes = axes * sd[:, :, None]
    variance = _SCATTERS**2
    left = 1 / (1 + np.maximum(strength, 0)[:, None, :] / variance[:, None])  # of the prior's variance, along each axis
    pull = (moment @ axes)[:, None, :] / variance[:, None]
    misfit = squares / variance - np.sum(left * pull**2, axis=2)
    log_prior = np.log(chances) - 0.5 * (np.log(_SCATTERS / _TYPICAL_SCATTER) / _SCATTER_LOG_SD) ** 2
    evidence = log_prior + 0.5 * (np.log(left).sum(axis=2) - share.sum() * np.log(variance) - misfit)
    belief = np.exp(evidence - evidence.max())
    belief /= belief.sum()
    means = ((left * pull) @ axes.swapaxes(1, 2)).reshape(belief.size, -1)
    mean = belief.ravel() @ means
    between = ((means - mean).T * belief.ravel()) @ (means - mean)
    within = np.sum((axes * np.sum(belief[:, :, None] * left, axis=1)[:, None, :]) @ axes.swapaxes(1, 2), axis=0)
    return Posterior(mean, within + between, float(belief.sum(axis=0) @ variance), gains)

"""Bayesian linear regression whose scatter, and the looseness of whose prior, are themselves uncertain."""

from dataclasses import dataclass, replace

import numpy as np

from permlab.readings import Floats

# Scatter of log10 k about a good local formula: a factor of two, give or take.
_TYPICAL_SCATTER = 0.3
_SCATTER_LOG_SD = 0.5
_SCATTERS = np.geomspace(0.02, 2.0, 48)
# The slopes' prior may prove too tight or too loose for a lab's soils; the evidence decides.
_LOOSENESS = {0.5: 0.25, 1.0: 0.5, 2.0: 0.25}
_OUTLIER_SDS = 2.5
_BLUNDER_SDS = 4.0


@dataclass(frozen=True)
class Posterior:
    mean: Floats
    covariance: Floats
    scatter_variance: float

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of a new observation at each row of x."""
        return x @ self.mean, np.sqrt(self.scatter_variance + self.own_variance(x))

    def own_variance(self, x: Floats) -> Floats:
        variance: Floats = np.sum((x @ self.covariance) * x, axis=1)
        return variance


def robust_posterior(x: Floats, y: Floats, prior_sd: Floats, share: Floats) -> Posterior:
    """Regresses y on x, whose first column is the intercept. Each row counts as `share` of an observation.

    A row far from what the others predict is given less weight, so that one slipped unit does not spoil the rest.
    """
    weight = np.ones(len(y))
    posterior = _posterior(x, y, prior_sd, share, weight)
    if len(y) < 3:
        return posterior
    for _ in range(3):
        influence = np.minimum(share * weight * posterior.own_variance(x) / posterior.scatter_variance, 0.95)
        surprise = np.abs(y - x @ posterior.mean) / np.sqrt(1 - influence)
        # The median of a few is unsteady, so the typical scatter counts as four more.
        spread = (len(y) * 1.4826 * float(np.median(surprise)) + 4 * _TYPICAL_SCATTER) / (len(y) + 4)
        revised = np.minimum(1, _OUTLIER_SDS * spread / np.maximum(surprise, 1e-12)) ** 2
        if np.allclose(revised, weight, atol=0.02):
            break
        weight = revised
        posterior = _posterior(x, y, prior_sd, share, weight)
    # New soils will be odd as often as these were, so the scatter takes back much of what the weights removed.
    removed = np.minimum(surprise, _BLUNDER_SDS * spread) ** 2 - np.minimum(surprise, _OUTLIER_SDS * spread) ** 2
    return replace(posterior, scatter_variance=posterior.scatter_variance + float(np.average(removed, weights=share)))


def _posterior(x: Floats, y: Floats, prior_sd: Floats, share: Floats, weight: Floats) -> Posterior:
    """Averages the conjugate posterior over a grid of scatters and loosenesses, each by its evidence."""
    weighted = x.T * (share * weight)
    gram, moment, squares = weighted @ x, weighted @ y, float((share * weight * y) @ y)
    variance = _SCATTERS**2
    means, covariances, log_evidence = [], [], []
    for looseness, chance in _LOOSENESS.items():
        sd = np.concatenate([prior_sd[:1], prior_sd[1:] * looseness])
        strength, axes = np.linalg.eigh(gram * np.outer(sd, sd))
        axes = axes * sd[:, None]
        left = 1 / (1 + np.maximum(strength, 0) / variance[:, None])  # of the prior's variance, along each axis
        pull = (axes.T @ moment) / variance[:, None]
        means.append((left * pull) @ axes.T)
        covariances.append((axes * left[:, None, :]) @ axes.T)
        misfit = squares / variance - np.sum(left * pull**2, axis=1)
        log_prior = np.log(chance) - 0.5 * (np.log(_SCATTERS / _TYPICAL_SCATTER) / _SCATTER_LOG_SD) ** 2
        log_evidence.append(log_prior + 0.5 * (np.log(left).sum(axis=1) - share.sum() * np.log(variance) - misfit))
    logs, each_mean = np.concatenate(log_evidence), np.concatenate(means)
    belief = np.exp(logs - logs.max())
    belief /= belief.sum()
    mean = belief @ each_mean
    between = ((each_mean - mean).T * belief) @ (each_mean - mean)
    within = np.tensordot(belief, np.concatenate(covariances), axes=1)
    return Posterior(mean, within + between, float(belief @ np.tile(variance, len(_LOOSENESS))))

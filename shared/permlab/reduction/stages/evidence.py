"""Weighs rival linear models of the same observations, where the size of the noise is itself unknown.

Every coefficient has a unit normal prior, so the caller scales each column to the size that its effect could have.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from permlab.readings import Floats


@dataclass(frozen=True)
class Weighed:
    """Arrays over noise, model and, for the last two, the model's terms."""

    log_evidence: Floats
    means: Floats
    deviations: Floats

    def within(self, term: int, low: Floats | float, high: Floats | float) -> Floats:
        """The chance that a coefficient lies between two limits."""
        mean, deviation = self.means[..., term], self.deviations[..., term]
        chance: Floats = ndtr((high - mean) / deviation) - ndtr((low - mean) / deviation)
        return chance


def weigh(observed: Floats, columns: Floats, models: NDArray[np.intp], covariances: Floats) -> Weighed:
    """Each row of `models` picks some of the `columns`. Each of the `covariances` is one account of the noise."""
    both = np.column_stack([columns, observed])
    products = both.T @ np.linalg.solve(covariances, np.broadcast_to(both, (len(covariances), *both.shape)))
    precision = products[:, models[:, :, None], models[:, None, :]] + np.eye(models.shape[1])
    pull, spread = products[:, models, -1], np.linalg.inv(precision)
    means = (spread @ pull[..., None])[..., 0]
    misfit = products[:, -1, -1, None] - (means * pull).sum(axis=-1)
    size = np.linalg.slogdet(covariances)[1][:, None] + np.linalg.slogdet(precision)[1]
    variances = np.maximum(np.diagonal(spread, axis1=-2, axis2=-1), 1e-18)
    return Weighed(-(misfit + size) / 2, means, np.sqrt(variances))

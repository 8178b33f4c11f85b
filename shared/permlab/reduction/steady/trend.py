"""The level and trend of a few block means, with errors that allow for correlation between them.

The blocks are fitted by generalised least squares under each of several correlations, and the fits are averaged by
how well each explains the residuals. Doubt about the correlation so widens the errors, as it should.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtrit

from permlab.readings import Floats

# Correlation between neighbouring blocks, and its weight before the data are seen.
_CORRELATIONS = {0.0: 1.0, 0.25: 2.0, 0.5: 1.5, 0.7: 1.0, 0.85: 0.5}
# Successive increments of a total share a reading, whose error they take with opposite signs.
_SHARED_READING = {-0.5: 3.0, -0.45: 1.5, -0.25: 1.0}
_CURVED_FROM = 8  # blocks: fewer cannot spare a degree of freedom for a bend
_DYING = 0.6  # of the mean drift: a late drift under this leaves little still to come


@dataclass(frozen=True, slots=True)
class Trend:
    """Each `_width` is a 95% half-width. Drifts are the change from one end of the blocks to the other."""

    level: float
    level_width: float
    drift: float
    drift_width: float
    bend: float  # the drift at the end less the mean drift
    bend_width: float

    @property
    def curved(self) -> bool:
        return abs(self.bend) > self.bend_width

    @property
    def late_drift(self) -> float:
        """The drift at the pace of the later blocks."""
        return self.drift + self.bend / 2

    @property
    def bound(self) -> float:
        """The most that the blocks could be moving."""
        return abs(self.drift) + self.drift_width + max(abs(self.bend) - self.bend_width, 0.0) / 4

    @property
    def plain_drift(self) -> float:
        """The least that they are still moving: zero unless a trend is beyond doubt."""
        if self.curved:
            return max(abs(self.late_drift) - float(np.hypot(self.drift_width, self.bend_width / 2)), 0.0)
        return max(abs(self.drift) - self.drift_width, 0.0)

    @property
    def dying(self) -> bool:
        return self.curved and abs(self.late_drift) < _DYING * abs(self.drift)

    def scaled(self, level: float, drift: float = 1.0) -> "Trend":
        """With everything times `level`, and the drifts times `drift` as well."""
        drift *= level
        return Trend(
            self.level * level,
            self.level_width * level,
            self.drift * drift,
            self.drift_width * drift,
            self.bend * drift,
            self.bend_width * drift,
        )


@cache
def _models(n: int, increments: bool) -> tuple[Floats, Floats, Floats, Floats, int, float]:
    place = (np.arange(n) + 0.5) / n - 0.5
    columns = [np.ones(n), place] + ([place**2 - np.mean(place**2)] if n >= _CURVED_FROM else [])
    design = np.column_stack(columns)
    apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    estimators, residuals, variances, priors = [], [], [], []
    for rho, prior in (_CORRELATIONS | (_SHARED_READING if increments else {})).items():
        covariance = rho**apart * (1.0 if rho >= 0 else apart <= 1)
        precision = np.linalg.inv(covariance)
        spread = np.linalg.inv(design.T @ precision @ design)
        estimators.append(spread @ design.T @ precision)
        residuals.append(precision - precision @ design @ estimators[-1])
        variances.append(np.diag(spread))
        priors.append(np.log(prior) + (np.linalg.slogdet(spread)[1] - np.linalg.slogdet(covariance)[1]) / 2)
    degrees = n - len(columns)
    student = float(stdtrit(degrees, 0.975))
    return np.array(estimators), np.array(residuals), np.array(variances), np.array(priors), degrees, student


def fit_trend(blocks: Floats, increments: bool) -> Trend:
    """Needs four blocks or more. `increments` says that they are differences of a running total."""
    estimators, residuals, variances, priors, degrees, student = _models(len(blocks), increments)
    centre = float(blocks[len(blocks) // 2])
    y = blocks - centre
    fits = estimators @ y
    misfit = np.maximum((residuals @ y) @ y, 1e-24 * centre * centre + 1e-300)
    evidence = priors - degrees / 2 * np.log(misfit)
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    best = weights @ fits
    # Widths are averaged, and not their squares, so that an unlikely model cannot rule by being very wide.
    widths = student * (weights @ np.sqrt(variances * (misfit / degrees)[:, None] + (fits - best) ** 2))
    level, drift, bend = (*best.tolist(), 0.0)[:3]
    level_width, drift_width, bend_width = (*widths.tolist(), 0.0)[:3]
    return Trend(level + centre, level_width, drift, drift_width, bend, bend_width)

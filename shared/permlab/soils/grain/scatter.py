"""How much more widely the k of a fine soil scatters than that of a sand."""

import numpy as np

from permlab.readings import Floats

# The chance of each ratio of scatters, before any test. Fabric, which a grading does not show, governs the k of a clay.
_RATIOS = {0.7: 0.05, 1.0: 0.4, 1.5: 0.15, 2.2: 0.15, 3.3: 0.12, 5.0: 0.09, 7.5: 0.04}
_LOG_RATIOS, _LOG_CHANCES = np.log(list(_RATIOS)), np.log(list(_RATIOS.values()))
_TYPICAL_MISS = 0.24  # the mean miss on a sand, in log10 k
_TYPICAL_WEIGHT = 3  # which counts as this many tests


def scatter_gains(fineness: Floats, misses: Floats, share: Floats) -> Floats:
    """The gains g such that a soil scatters exp(fineness @ g) times as widely as a sand.

    Each column of `fineness` is one way to draw the line between coarse soils, at 0, and fine ones, at 1. Every line
    and ratio is weighed by how well it explains the misses. Their sizes count and not their squares (Laplace's
    distribution), so that one wild test does not decide it.
    """
    lines = fineness.shape[1]
    log_scales = fineness[:, :, None] * _LOG_RATIOS
    scaled = np.tensordot(share * misses, np.exp(-log_scales), axes=1) + _TYPICAL_WEIGHT * _TYPICAL_MISS
    evidence = _LOG_CHANCES - np.tensordot(share, log_scales, axes=1) - (share.sum() + _TYPICAL_WEIGHT) * np.log(scaled)
    belief = np.exp(evidence - evidence.max()).reshape(lines, -1)
    gains: Floats = (belief / belief.sum()) @ _LOG_RATIOS
    return gains

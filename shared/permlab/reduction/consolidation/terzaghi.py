"""Terzaghi's curve, with immediate and secondary compression, fitted to one load step.

The fit is the draughtsman's curve through the readings: it finds slips, fills in between sparse readings, and is bent
to follow them where they leave the theory. cv and mv come from the constructions drawn on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from permlab.readings import Floats

FEWEST_READINGS = 6
_NIGHT = 0.65  # tenfolds of time between two readings: more than any schedule leaves by day
_SMOOTHING = 0.08  # tenfolds of time over which the noise of close readings is averaged
_ROOTS = np.pi * (np.arange(4)[:, None] + 0.5)


def degree(time_factor: Floats) -> Floats:
    """The average degree of consolidation, to 1e-8."""
    series = 1 - (2 / _ROOTS**2 * np.exp(-(_ROOTS**2) * time_factor)).sum(axis=0)
    return np.where(time_factor < 0.06, np.sqrt(4 * time_factor / np.pi), series)


def _terms(time_factor: Floats) -> Floats:
    """Columns for the immediate, primary and secondary parts; the last is straight in log time once primary ends."""
    return np.column_stack([np.ones_like(time_factor), degree(time_factor), np.log10(1 + time_factor**2) / 2])


@dataclass(frozen=True)
class Curve:
    """Movement is positive in the direction that the load should give."""

    t: Floats  # seconds since loading, of the readings kept
    movement: Floats
    weight: Floats
    delay_s: float  # from the loading to the origin of the times given
    time_scale_s: float  # H²/cv
    sizes: Floats  # the corrected zero, the primary compression, and the secondary for a tenfold of time
    residuals: Floats
    outliers: int
    scatter: float  # the standard error of k, relative

    @property
    def primary(self) -> float:
        return float(self.sizes[1])

    @property
    def time_factor(self) -> Floats:
        return self.t / self.time_scale_s

    @property
    def misfit(self) -> float:
        """How far the readings stray from the curve beyond their noise, as a share of the primary compression."""
        persistent = float(np.mean(self.residuals[1:] * self.residuals[:-1]))
        return float(np.sqrt(max(persistent, 0.0)) / self.primary)

    @cached_property
    def noise_m(self) -> float:
        """As `_noise`, but unmoved by one jump or bend."""
        return float(np.median(np.abs(np.diff(self.residuals, 2)))) / (0.6745 * 6**0.5)

    @cached_property
    def _departures(self) -> Floats:
        log_t = np.log10(self.t)
        near = self.weight * np.exp(-0.5 * ((log_t[:, None] - log_t) / _SMOOTHING) ** 2)
        return np.asarray(near @ self.residuals / near.sum(axis=1))

    def at(self, t: Floats) -> Floats:
        """A smooth curve through the readings, which follows them where they leave the theory."""
        departure = np.interp(np.log10(t), np.log10(self.t), self._departures)
        return np.asarray(_terms(t / self.time_scale_s) @ self.sizes + departure)


def _noise(residuals: Floats) -> float:
    """One reading's standard deviation. Second differences leave out a smooth departure from the theory."""
    return float(np.sqrt(np.mean(np.diff(residuals, 2) ** 2) / 6))


def fit(t: Floats, movement: Floats, counts: Floats, latest_delay_s: float) -> Curve | None:
    """The best curve, or None if there is no rising one. The load went on up to `latest_delay_s` before time zero."""
    weight = np.minimum(counts, 9.0)  # beyond a few readings, the theory's error outweighs the gauge's
    keep = np.ones(len(t), dtype=bool)
    while keep.sum() >= FEWEST_READINGS:
        curve = _least_squares(t[keep], movement[keep], weight[keep], latest_delay_s, int((~keep).sum()))
        worst = _outlier(curve) if (~keep).sum() < min(4, len(t) // 6) else None
        if worst is None:
            return curve if curve.primary > 0 else None
        keep[np.flatnonzero(keep)[worst]] = False
    return None


def _outlier(curve: Curve) -> int | None:
    """A reading far from both the curve and its neighbours: a slip of the pen, or a spike."""
    padded = np.pad(curve.residuals, 1, mode="reflect")
    before, after = curve.residuals - padded[:-2], curve.residuals - padded[2:]
    jumps = np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0)  # a slip comes back
    # The first and last, and one that a night follows, have a close neighbour on one side only, and are where real
    # curves leave the theory most. They stand if they carry the curve on, no more steeply than it has run.
    gaps = np.diff(np.log10(curve.t))
    slopes = np.diff(curve.movement) / gaps
    smooth = np.pad((slopes >= 0) & (slopes <= 1.5 * slopes[1:-1].max()), 1, constant_values=True)
    alone = np.r_[True, gaps[1:] > _NIGHT, True]
    jumps[alone & smooth[:-1] & smooth[1:]] = 0
    worst = int(np.argmax(jumps))
    usual = np.median(np.abs(np.diff(curve.residuals)))
    return worst if jumps[worst] > max(5 * usual, 0.03 * abs(curve.primary)) else None


def _least_squares(t: Floats, movement: Floats, weight: Floats, latest_delay_s: float, outliers: int) -> Curve:
    from scipy.optimize import least_squares

    root, span = np.sqrt(weight), float(np.ptp(movement)) or 1.0

    def solve(shape: Floats) -> tuple[Floats, Floats]:
        terms = _terms((t + shape[1] * latest_delay_s) / np.exp(shape[0]))
        sizes = np.zeros(3)
        # Secondary compression cannot run backwards, nor outdo the primary in one tenfold of time.
        for columns in (3, 2):
            sizes[:] = 0
            sizes[:columns] = np.linalg.lstsq(terms[:, :columns] * root[:, None], movement * root)[0]
            if 0 <= sizes[2] <= sizes[1]:
                break
        return sizes, movement - terms @ sizes

    def misses(shape: Floats) -> Floats:
        return solve(shape)[1] * root / span

    low, high = np.log(t[0] / 3), np.log(t[-1] * 30)
    starts = [np.array([scale, 0.3]) for scale in np.linspace(low, high, 14)[1:-1]]
    start = min(starts, key=lambda shape: float(np.sum(misses(shape) ** 2)))
    shape = least_squares(misses, start, bounds=([low, 0], [high, 1]), xtol=1e-5, ftol=1e-6, gtol=1e-12, max_nfev=25).x
    sizes, residuals = solve(shape)
    delay, scale = float(shape[1] * latest_delay_s), float(np.exp(shape[0]))
    scatter = _scatter((t + delay) / scale, sizes, residuals * root, root, latest_delay_s / scale)
    return Curve(t + delay, movement, weight, delay, scale, sizes, residuals, outliers, scatter)


def _scatter(time_factor: Floats, sizes: Floats, misses: Floats, root: Floats, latest_delay: float) -> float:
    """k goes as the primary compression over the time scale; this is the standard error of that ratio."""
    if sizes[1] <= 0:
        return np.inf
    terms = _terms(time_factor)
    per_log_time = (_terms(time_factor * 1.001) - terms) @ sizes / 0.001
    # With respect to the zero, ln(primary), secondary, ln(time scale), and the delay as a share of its limit.
    slopes = np.column_stack([terms * sizes[1], -per_log_time, per_log_time / time_factor * latest_delay])
    slopes *= root[:, None] / sizes[1]
    misses = misses / sizes[1]
    # A smooth departure from the theory is no scatter: it shows as the constructions' disagreement.
    variance = max(min(float(misses @ misses) / max(len(misses) - 5, 1), 2 * _noise(misses) ** 2), 1e-12)
    information = slopes.T @ slopes / variance + np.diag([0, 0, 1, 0, 12])  # the delay lies between its limits
    ratio = np.array([0.0, 1, 0, -1, 0])
    return float(np.sqrt(abs(ratio @ np.linalg.solve(information + 1e-6 * np.eye(5), ratio))))

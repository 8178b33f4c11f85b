"""Taylor's root-time and Casagrande's log-time constructions, drawn on the readings as an engineer would draw them."""

from dataclasses import dataclass

import numpy as np

from permlab.readings import Floats
from permlab.reduction.consolidation.terzaghi import Curve, degree

T50, T90 = 0.1967, 0.848
TAIL_FROM = 1.5  # the time factor, 98% consolidation, from which readings show the secondary line
_TAYLOR = np.sqrt(4 * T90 / np.pi) / 0.9  # the textbooks' 1.15, unrounded
_STEEPEST_AT = 0.405  # the time factor of the inflection against log time
_PARABOLA = np.array([0.03, 0.045, 0.06])  # time factors that are still on the parabola at four times their value
_CHORD = 2.0  # a tangent is drawn across this ratio of times, so that no one reading sets it
_REDRAWINGS = 4
# A bend shows only if the secondary line is this much flatter than the tangent, and by several times the noise.
_FLATTER, _BEND_IN_NOISES = 0.85, 3.0
# The bend itself could pass for a steep secondary line. One as steep as the tangent must run on to this time factor,
# and a flatter one in proportion.
_STEEP_TAIL_UNTIL = 10.0


@dataclass(frozen=True)
class StraightLine:
    """Movement against the root or the logarithm of seconds."""

    slope: float
    intercept: float

    def at(self, x: float) -> float:
        return self.intercept + self.slope * x


@dataclass(frozen=True)
class Construction:
    zero_m: float  # the corrected zero, after immediate compression
    primary_m: float
    time_s: float  # t90 for root time, t50 for log time
    time_scale_s: float  # H²/cv
    first_line: StraightLine  # the straight start, or the steepest tangent
    second_line: StraightLine  # the line 1.15 times flatter, or that of secondary compression

    @property
    def rate_m_s(self) -> float:
        """What k is in proportion to."""
        return self.primary_m / self.time_scale_s


def early_readings(t: Floats, time_scale_s: float) -> np.ndarray:
    """Which readings lie on the straight part against root time: up to half-way, or a little beyond if few do."""
    done = degree(t / time_scale_s)
    return done <= (0.5 if np.count_nonzero(done <= 0.5) >= 4 else 0.6)


def late_readings(t: Floats, time_scale_s: float) -> np.ndarray:
    """Which readings lie on the secondary line. After a night with none, the evening's last may have to serve."""
    reached = t / time_scale_s
    start = min(2 * TAIL_FROM, max(TAIL_FROM, reached[-1] / 4))
    return np.asarray(reached >= max(min(start, reached[-2]), T90))


def root_time(curve: Curve, time_scale_s: float) -> Construction | None:
    """t90 is where the curve meets a line 1.15 times flatter than its straight start."""
    early = early_readings(curve.t, time_scale_s)
    if early.sum() < 2:
        return None
    start = _line(np.sqrt(curve.t[early]), curve.movement[early], curve.weight[early])
    flatter = StraightLine(start.slope / _TAYLOR, start.intercept)
    t = np.geomspace(curve.t[early][0], curve.t[-1], 600)
    t90 = _crossing(t, flatter.intercept + flatter.slope * np.sqrt(t) - curve.at(t))
    if t90 is None or start.slope <= 0:
        return None
    return Construction(start.intercept, flatter.slope * t90**0.5 / 0.9, t90, t90 / T90, start, flatter)


def log_time(curve: Curve) -> Construction | None:
    """Primary consolidation ends where the steepest tangent meets the secondary line; t50 is half-way there.

    Which readings are early and which late depends on t50, so it is drawn again from its own answer. The first guess is
    the theory's; for a curve that is far from the theory, it is where the readings are steepest.
    """
    for scale_s in (curve.time_scale_s, _steepest(curve, curve.t[0], curve.t[-1])[0] / _STEEPEST_AT):
        drawn, primary_m = None, curve.primary
        for _ in range(_REDRAWINGS):
            if (drawn := _log_time_from(curve, scale_s, primary_m)) is None:
                break
            scale_s, primary_m = drawn.time_scale_s, drawn.primary_m
        if drawn and curve.t[-1] / scale_s >= _STEEP_TAIL_UNTIL * drawn.second_line.slope / drawn.first_line.slope:
            return drawn
    return None


def _log_time_from(curve: Curve, scale_s: float, primary_m: float) -> Construction | None:
    tail, first_s = late_readings(curve.t, scale_s), float(curve.t[0])
    if tail.sum() < 2 or TAIL_FROM * scale_s < _CHORD * first_s:
        return None
    # The start is a parabola, so the movement from t to 4t equals that from the zero to t.
    early = np.maximum(scale_s * _PARABOLA, first_s)
    zero = float(np.mean(2 * curve.at(early) - curve.at(4 * early)))
    steep_s, tangent = _steepest(curve, max(0.02 * scale_s, first_s), TAIL_FROM * scale_s)
    # What little primary consolidation is left would tilt the line of a short tail.
    left = primary_m * (1 - degree(curve.t[tail] / scale_s))
    secondary = _line(np.log10(curve.t[tail]), curve.movement[tail] + left, curve.weight[tail])
    if secondary.slope >= _FLATTER * tangent.slope or not _bends_beyond_noise(curve, steep_s, secondary):
        return None
    end = secondary.at((secondary.intercept - tangent.intercept) / (tangent.slope - secondary.slope))
    t = np.geomspace(first_s, curve.t[-1], 600)
    t50 = _crossing(t, curve.at(t) - (zero + end) / 2)
    if t50 is None or end <= zero:
        return None
    return Construction(zero, end - zero, t50, t50 / T50, tangent, secondary)


def _bends_beyond_noise(curve: Curve, steep_s: float, secondary: StraightLine) -> bool:
    """Judged over twice the tangent's chord, where noise counts for half as much."""
    t = np.array([max(steep_s / _CHORD, curve.t[0]), steep_s * _CHORD])
    gain = np.diff(curve.at(t)) - max(secondary.slope, 0) * np.diff(np.log10(t))
    return bool(gain[0] > _BEND_IN_NOISES * 2**0.5 * curve.noise_m)


def _steepest(curve: Curve, from_s: float, to_s: float) -> tuple[float, StraightLine]:
    """When the curve is steepest against log time, and its tangent there."""
    t = np.geomspace(from_s, max(to_s / _CHORD, from_s), 120)
    start = curve.at(t)
    slopes = (curve.at(_CHORD * t) - start) / np.log10(_CHORD)
    n = int(np.argmax(slopes))
    return float(t[n] * _CHORD**0.5), StraightLine(float(slopes[n]), float(start[n] - slopes[n] * np.log10(t[n])))


def _line(x: Floats, y: Floats, weight: Floats) -> StraightLine:
    x_mean, y_mean = np.average(x, weights=weight), np.average(y, weights=weight)
    slope = np.sum(weight * (x - x_mean) * (y - y_mean)) / np.sum(weight * (x - x_mean) ** 2)
    return StraightLine(float(slope), float(y_mean - slope * x_mean))


def _crossing(t: Floats, gap: Floats) -> float | None:
    """Where `gap` last turns from negative to positive."""
    turns = np.flatnonzero((gap[:-1] < 0) & (gap[1:] >= 0))
    if not len(turns):
        return None
    pair = slice(turns[-1], turns[-1] + 2)
    return float(np.interp(0, gap[pair], t[pair]))

"""A stage's k from its steady points: the velocity-gradient line, with inertia and gas slip taken out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from permlab.flags import Code
from permlab.methods.darcy import intrinsic_permeability
from permlab.readings import Floats
from permlab.reduction.points.finding import Finding
from permlab.regression import straight_line
from permlab.results import Flag, Forchheimer, Klinkenberg, Line

_SAME_GRADIENT = 1.04
_LAMINAR_SHARE = 0.03  # of the head lost to inertia, at most, within the laminar range
_NOTABLE_SHARE = 0.05  # and at the fastest point, at least, for the flow to be called non-Darcy
_ROWS_FOR_POWER = 6
_PLAINLY = 3.0  # in log likelihood: twenty to one
_PRESSURE_RANGE = 1.2  # highest mean pressure over lowest, for slip to be fitted


@dataclass
class FlowLaw:
    """`scatter` is k's relative 95% half-width from the points alone.

    That of one hand reading is `row_scatter`, divided by its gradient to the power `row_power`. `worst_miss` is the
    most that a logged point lies from the line or mean, as a share of itself and beyond its own half-width.
    """

    k_ref: float
    scatter: float | None
    used: list[bool]
    row_scatter: float | None = None
    row_power: float = 0.0
    worst_miss: float = 0.0
    line: Line | None = None
    forchheimer: Forchheimer | None = None
    klinkenberg: Klinkenberg | None = None
    flags: list[Flag] = field(default_factory=list)


@dataclass(frozen=True)
class _Rise:
    intercept: float
    slope: float
    misfit: float  # relative
    width: float  # the intercept's, relative


@dataclass(frozen=True)
class _Bend:
    """A departure from Darcy's law: k without it, and Forchheimer's c or Klinkenberg's b."""

    k: float
    coefficient: float
    misfit: float
    width: float


def student(degrees: int, probability: float = 0.975) -> float:
    return float(stdtrit(degrees, probability))


def distinct(gradients: Floats) -> int:
    """How many gradients there are, counting those within 4% of each other as one."""
    count, last = 0, 0.0
    for gradient in sorted(gradients.tolist()):
        if gradient > last * _SAME_GRADIENT:
            count, last = count + 1, gradient
    return count


def fit_flow_law(steady: Sequence[Finding], reference_c: float) -> FlowLaw:
    """`steady` holds at least one point."""
    k = np.array([found.point.k_ref_m_s for found in steady], dtype=float)
    widths = np.array([found.random for found in steady], dtype=float)  # NaN for a hand reading
    # The mean gradient of a falling head is an accident of the run, and no ground for a line.
    gradient = np.array([0.0 if found.is_run else found.point.gradient or 0.0 for found in steady])
    if not gradient.all():
        return _mean(k, widths)
    pressure = np.array([found.point.mean_pressure_pa for found in steady], dtype=float)
    inertia = _inertia(gradient, k, widths) if distinct(gradient) >= 3 else None
    slip = _slip(pressure, k, widths)
    if slip and not (inertia and inertia.misfit < slip.misfit):
        law = _line(gradient, k / (1 + slip.coefficient / pressure), widths)
        law.klinkenberg = Klinkenberg(
            intrinsic_permeability_m2=intrinsic_permeability(slip.k, reference_c), slip_pa=slip.coefficient
        )
        law.scatter = math.hypot(law.scatter or 0.0, slip.width)
        most = slip.coefficient / pressure.min()
        message = f"gas slip raised the points' k by up to {most:.0%}; the stage's k is corrected"
        law.flags.append(Code.GAS_SLIP.flag(message))
        return law
    return (
        _laminar(gradient, k, widths, inertia.k, inertia.coefficient, inertia.width)
        if inertia
        else _line(gradient, k, widths)
    )


def _mean(k: Floats, widths: Floats) -> FlowLaw:
    n, mean = len(k), float(k.mean())
    spread = float(k.std(ddof=1)) / mean if n > 1 else None
    own = math.sqrt(float(np.sum(widths**2))) / n
    scatter = _scatter(own, None if spread is None else spread / math.sqrt(n), n - 1)
    row_scatter = None if spread is None else student(n - 1) * spread
    return FlowLaw(mean, scatter, [True] * n, row_scatter, worst_miss=_worst_miss(mean / k, widths))


def _worst_miss(ratios: Floats, widths: Floats) -> float:
    return float(np.max(np.abs(ratios - 1) - widths, where=~np.isnan(widths), initial=0.0))


def _scatter(own: float, error: float | None, degrees: int) -> float | None:
    """The points' own half-widths carried through, unless they differ among themselves by more than that explains."""
    if error is None:
        return None if math.isnan(own) else own
    return own if 1.96 * error <= own else student(degrees) * error


def _line(gradient: Floats, k: Floats, widths: Floats) -> FlowLaw:
    velocity = k * gradient
    fit = straight_line(gradient, velocity) if distinct(gradient) >= 3 else None
    if fit is None or fit.residual_sd is None:
        return _mean(k, widths)
    law = _mean(k, widths)
    if fit.slope <= 0:
        message = "velocity does not rise with gradient, so k is the mean of the points; check the head readings"
        law.flags.append(Code.POOR_LINE.flag(message))
        return law
    own = math.sqrt(float(np.sum(((gradient - fit.x_mean) * velocity * widths) ** 2))) / fit.sxx / fit.slope
    law.scatter = _scatter(own, fit.residual_sd / math.sqrt(fit.sxx) / fit.slope, fit.n - 2)
    law.k_ref = fit.slope
    law.worst_miss = _worst_miss((fit.intercept + fit.slope * gradient) / velocity, widths)
    if len(k) >= _ROWS_FOR_POWER and (by_gradient := _row_scatter(gradient, k)):
        law.row_scatter, law.row_power = by_gradient
    law.line = Line(slope_m_s=fit.slope, intercept_m_s=fit.intercept, r=fit.r, f=fit.f, f_critical=fit.f_critical)
    if abs(fit.intercept) > 0.1 * float(velocity.mean()):
        message = "the line misses the origin; check the zero of the head and flow sensors, and that k did not change"
        law.flags.append(Code.POOR_LINE.flag(message))
    return law


def _row_scatter(gradient: Floats, k: Floats) -> tuple[float, float] | None:
    """Where the rows plainly scatter more at low gradients, as a millimetre misread on a small head makes them."""
    fits = []
    for power in (0.0, 0.5, 1.0):
        weights = gradient ** (2 * power)
        mean = float(np.average(k, weights=weights))
        variance = max(float(np.sum(weights * (k / mean - 1) ** 2)) / (len(k) - 1), 1e-24)
        likelihood = float(np.log(weights).sum()) / 2 - len(k) / 2 * math.log(variance * mean**2)
        fits.append((likelihood, student(len(k) - 1) * math.sqrt(variance), power))
    likelihood, scatter, power = max(fits)
    return (scatter, power) if likelihood > fits[0][0] + _PLAINLY else None


def _laminar(gradient: Floats, k: Floats, widths: Floats, darcy_k: float, c: float, width: float) -> FlowLaw:
    share = c * (k * gradient) ** 2 / gradient
    laminar = share <= _LAMINAR_SHARE
    limit = _LAMINAR_SHARE / (c * darcy_k**2 * (1 - _LAMINAR_SHARE) ** 2)
    message = f"inertia takes up to {share.max():.0%} of the head; "
    if laminar.any():
        law = _line(gradient[laminar], k[laminar], widths[laminar])
        # Even the laminar points lose a little to inertia.
        law.scatter = math.hypot(width if law.scatter is None else law.scatter, darcy_k / law.k_ref - 1)
        message += f"k is fitted to gradients under {limit:.2g} only"
    else:
        law = FlowLaw(darcy_k, width, [])
        message += f"no point is laminar, so k is Forchheimer's. Add points at gradients under {limit:.2g}"
    law.used = laminar.tolist()
    law.forchheimer = Forchheimer(k_ref_m_s=darcy_k, c_s2_m2=c, laminar_below_gradient=limit)
    law.flags.append(Code.NON_DARCY.flag(message))
    return law


def _rise(x: Floats, y: Floats, widths: Floats) -> _Rise | None:
    """The line, if y rises with x beyond doubt."""
    fit = straight_line(x, y)
    if fit is None or fit.residual_sd is None or fit.slope <= 0 or fit.intercept <= 0:
        return None
    own = float(np.sqrt(np.mean((widths * y) ** 2)))
    width = _scatter(own, fit.residual_sd, fit.n - 2) or 0.0
    if fit.slope <= 1.5 * width / math.sqrt(fit.sxx):
        return None
    at_zero = width * math.sqrt(1 / fit.n + fit.x_mean**2 / fit.sxx) / fit.intercept
    return _Rise(fit.intercept, fit.slope, fit.residual_sd / float(y.mean()), at_zero)


def _inertia(gradient: Floats, k: Floats, widths: Floats) -> _Bend | None:
    """Darcy's k, Forchheimer's c, the misfit and k's half-width, from i/v = 1/k + c·v."""
    velocity = k * gradient
    found = _rise(velocity, 1 / k, widths)
    if found is None:
        return None
    resistance, c, misfit = found.intercept, found.slope, found.misfit
    fastest = c * float(velocity.max())
    # A wrong zero on the head also bends k against gradient, but leaves the line straight.
    offset = straight_line(1 / velocity, 1 / k)
    offset_misfit = (offset.residual_sd or 0.0) / float(np.mean(1 / k)) if offset else math.inf
    if fastest / (resistance + fastest) < _NOTABLE_SHARE or offset_misfit < misfit:
        return None
    return _Bend(1 / resistance, c, misfit, found.width)


def _slip(pressure: Floats, k: Floats, widths: Floats) -> _Bend | None:
    """k at infinite pressure, Klinkenberg's b, the misfit and k's half-width."""
    if not pressure.max() >= _PRESSURE_RANGE * pressure.min() or distinct(pressure) < 3:
        return None
    found = _rise(1 / pressure, k, widths)
    return _Bend(found.intercept, found.slope / found.intercept, found.misfit, found.width) if found else None

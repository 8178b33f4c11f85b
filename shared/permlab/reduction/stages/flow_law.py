"""A stage's k from the points that agree: their mean or their line, with inertia and gas slip taken out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import stdtrit

from permlab.flags import Code
from permlab.methods.darcy import intrinsic_permeability
from permlab.readings import Floats
from permlab.reduction.points.finding import Finding
from permlab.reduction.stages.explanation import Explanation
from permlab.reduction.stages.laws import Law, bears_line, distinct
from permlab.regression import straight_line
from permlab.results import Flag, Forchheimer, Klinkenberg, Line

_LAMINAR_SHARE = 0.03  # of the head lost to inertia, at most, within the laminar range
_NOTABLE_SHARE = 0.05  # and at the fastest point, at least, for the flow to be called non-Darcy
_THROUGH_ORIGIN = 0.025  # a slope this near the points' own k shows Darcy's law, with no zero out
_POOR_INTERCEPT = 0.1  # of the mean velocity
_EVEN_WEIGHT = 0.01  # rows whose rounding is under this count alike
_ROWS_FOR_POWER = 6
_PLAINLY = 3.0  # in log likelihood: twenty to one


@dataclass
class FlowLaw:
    """`scatter` is k's relative 95% half-width from the points alone.

    That of one hand reading is `row_scatter`, divided by its gradient to the power `row_power`.
    """

    k_ref: float
    scatter: float | None
    used: list[bool]
    row_scatter: float | None = None
    row_power: float = 0.0
    line: Line | None = None
    forchheimer: Forchheimer | None = None
    klinkenberg: Klinkenberg | None = None
    flags: list[Flag] = field(default_factory=list)


@dataclass(frozen=True)
class _Points:
    k: Floats
    gradient: Floats  # zero where a point has none that could bear a line
    widths: Floats  # their own; NaN for a hand reading
    rounding: Floats

    @classmethod
    def of(cls, points: Sequence[Finding]) -> "_Points":
        return cls(
            np.array([found.k for found in points]),
            # The mean gradient of a falling head is an accident of the run.
            np.array([0.0 if found.is_run else found.point.gradient or 0.0 for found in points]),
            np.array([found.random for found in points], dtype=float),
            np.array([found.resolution if found.by_hand else 0.0 for found in points]),
        )

    @property
    def bear_line(self) -> bool:
        return bool(self.gradient.all()) and bears_line(self.gradient)

    @property
    def k_through_origin(self) -> float:
        return float(np.average(self.k, weights=self.gradient**2))


def student(degrees: int, probability: float = 0.975) -> float:
    return float(stdtrit(degrees, probability))


def darcy_line(agreeing: Sequence[Finding]) -> FlowLaw | None:
    """The line of velocity on gradient, if the gradients bear one and it passes through the origin."""
    points = _Points.of(agreeing)
    law = _line(points) if points.bear_line else None
    if law is None:
        return None
    others = (points.k_through_origin, float(np.median(points.k)))
    return law if all(abs(law.k_ref / k - 1) <= _THROUGH_ORIGIN for k in others) else None


def fit_flow_law(agreeing: Sequence[Finding], why: Explanation | None, shares: Floats, reference_c: float) -> FlowLaw:
    """`agreeing` holds at least one point, and `shares` how far the explanation's law puts each from the soil's k."""
    points = _Points.of(agreeing)
    drives = np.array([found.drive for found in agreeing])
    if why and why.k > 0:
        if why.law is Law.SLIP and len(agreeing) >= 3:
            return _without_slip(agreeing, points, why, shares, reference_c)
        if why.law is Law.INERTIA and distinct(drives) >= 3:
            return _without_inertia(points, why, -shares)
        if why.law is Law.ZERO_OUT and bears_line(drives):
            return _with_zero_out(points, why, shares)
    law = darcy_line(agreeing) or _mean(points)
    if points.bear_line and not law.line:  # an intercept that the points do not bear out would only add scatter
        law.line = Line(slope_m_s=law.k_ref, intercept_m_s=0.0)
    if why and why.law is not Law.DARCY and law.scatter is not None:
        law.scatter = math.hypot(law.scatter, why.k / law.k_ref - 1)
    return law


def _mean(points: _Points) -> FlowLaw:
    """A longer interval counts for more, which for successive ones comes to the whole volume over the whole time."""
    k, n = points.k, len(points.k)
    weights = 1 / np.maximum(points.rounding, _EVEN_WEIGHT)
    weights = weights / weights.sum() if weights.max() > 1.5 * weights.min() else np.full(n, 1 / n)
    law = FlowLaw(float(weights @ k), None, [True] * n)
    own = float(np.linalg.norm(weights * points.widths))
    if n == 1:
        law.scatter = None if math.isnan(own) else own
        return law
    error = float(np.linalg.norm(weights * (k / law.k_ref - 1))) * math.sqrt(n / (n - 1))
    law.scatter = max(_scatter(own, error, n - 1), float(np.linalg.norm(weights * points.rounding)))
    law.row_scatter = student(n - 1) * float(k.std(ddof=1)) / law.k_ref
    if points.bear_line and n >= _ROWS_FOR_POWER:
        _scale_rows_by_gradient(law, points)
    return law


def _scatter(own: float, error: float, degrees: int) -> float:
    """The points' own half-widths carried through, unless they differ among themselves by more than that explains."""
    return own if 1.96 * error <= own else student(degrees) * error


def _line(points: _Points) -> FlowLaw | None:
    gradient, velocity = points.gradient, points.k * points.gradient
    fit = straight_line(gradient, velocity)
    if fit is None or fit.residual_sd is None or fit.slope <= 0:
        return None
    law = _mean(points)
    own = math.sqrt(float(np.sum(((gradient - fit.x_mean) * velocity * points.widths) ** 2))) / fit.sxx / fit.slope
    # Rows at the higher gradients scatter more in velocity, and have the most leverage.
    misses = (gradient - fit.x_mean) * (velocity - fit.intercept - fit.slope * gradient)
    error = max(
        fit.residual_sd / math.sqrt(fit.sxx), float(np.linalg.norm(misses)) / fit.sxx * math.sqrt(fit.n / (fit.n - 2))
    )
    law.k_ref, law.scatter = fit.slope, _scatter(own, error / fit.slope, fit.n - 2)
    law.line = Line(slope_m_s=fit.slope, intercept_m_s=fit.intercept, r=fit.r, f=fit.f, f_critical=fit.f_critical)
    return law


def _scale_rows_by_gradient(law: FlowLaw, points: _Points) -> None:
    """Where the rows plainly scatter more at low gradients, as a millimetre misread on a small head makes them."""
    k, best = points.k, -math.inf
    for power in (0.0, 0.5, 1.0):
        weights = points.gradient ** (2 * power)
        mean = float(np.average(k, weights=weights))
        variance = max(float(np.sum(weights * (k / mean - 1) ** 2)) / (len(k) - 1), 1e-24)
        likelihood = float(np.log(weights).sum()) / 2 - len(k) / 2 * math.log(variance * mean**2)
        if power and likelihood > best:
            law.row_scatter, law.row_power = student(len(k) - 1) * math.sqrt(variance), power
        best = max(best, likelihood + (0.0 if power else _PLAINLY))


def _with_zero_out(points: _Points, why: Explanation, shares: Floats) -> FlowLaw:
    law = _line(points) if points.bear_line else None
    if law is None or law.line is None:
        law = _corrected(points, why, shares)
        message = f"k changes with the head as a wrong datum would make it, by up to {np.abs(shares).max():.0%}"
        law.flags.append(Code.DATUM_CORRECTED.flag(f"{message}; the stage's k is corrected"))
    elif abs(law.line.intercept_m_s) > _POOR_INTERCEPT * float(np.mean(points.k * points.gradient)):
        message = "the line misses the origin; check the zero of the head and flow sensors, and that k did not change"
        law.flags.append(Code.POOR_LINE.flag(message))
    return law


def _corrected(points: _Points, why: Explanation, shares: Floats) -> FlowLaw:
    law = _mean(_Points(points.k / (1 + shares), points.gradient, points.widths, points.rounding))
    law.k_ref, law.scatter = why.k, max(why.k_width, law.scatter or 0.0)
    if points.bear_line:
        law.line = Line(slope_m_s=why.k, intercept_m_s=0.0)
    return law


def _without_inertia(points: _Points, why: Explanation, lost: Floats) -> FlowLaw:
    law, laminar = _corrected(points, why, -lost), lost <= _LAMINAR_SHARE
    if lost.max() < _NOTABLE_SHARE:
        return law
    fastest = int(lost.argmax())
    c = float(lost[fastest] / (points.k[fastest] ** 2 * points.gradient[fastest]))
    limit = max(
        _LAMINAR_SHARE / (c * why.k**2 * (1 - _LAMINAR_SHARE) ** 2), float(points.gradient[laminar].max(initial=0))
    )
    message = f"inertia takes up to {lost.max():.0%} of the head, and is taken out of k; "
    message += (
        f"flow is laminar at gradients under {limit:.2g}"
        if laminar.any()
        else f"add points at gradients under {limit:.2g}"
    )
    law.used = laminar.tolist()
    law.line = law.line if distinct(points.gradient[laminar]) >= 3 else None
    law.forchheimer = Forchheimer(k_ref_m_s=why.k, c_s2_m2=c, laminar_below_gradient=limit)
    law.flags.append(Code.NON_DARCY.flag(message))
    return law


def _without_slip(
    agreeing: Sequence[Finding], points: _Points, why: Explanation, shares: Floats, reference_c: float
) -> FlowLaw:
    pressure = np.array([found.point.mean_pressure_pa for found in agreeing], dtype=float)
    fit = straight_line(1 / pressure, points.k)
    if fit is None or fit.intercept <= 0:
        return _mean(points)
    law = _corrected(points, replace(why, k=fit.intercept), shares)
    law.klinkenberg = Klinkenberg(
        intrinsic_permeability_m2=intrinsic_permeability(fit.intercept, reference_c), slip_pa=fit.slope / fit.intercept
    )
    law.flags.append(
        Code.GAS_SLIP.flag(f"gas slip raised the points' k by up to {shares.max():.0%}; the stage's k is corrected")
    )
    return law

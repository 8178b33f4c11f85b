"""Named sets of acceptance criteria. A stage is checked against them; that is no claim to conform to a standard."""

import math
from collections.abc import Iterator

from permlab.methods.method import greatest_gradient
from permlab.regression import straight_line
from permlab.results import Check, Point, Stage
from permlab.sheet import Sheet


def check_stage(sheet: Sheet, stage: Stage) -> list[Check]:
    steady = [point for point in stage.points if point.status == "steady"]
    if sheet.test.criteria == "D5084":
        return list(_d5084(sheet, stage, steady))
    return list(_d2434(sheet, stage)) if sheet.test.criteria == "D2434" else []


def _check(name: str, value: float | None, limit: str, low: float = -math.inf, high: float = math.inf) -> Check:
    if value is None:
        return Check(name=name, limit=limit, outcome="not checked")
    return Check(name=name, value=value, limit=limit, outcome="pass" if low <= value <= high else "fail")


def _d5084(sheet: Sheet, stage: Stage, steady: list[Point]) -> Iterator[Check]:
    limits = sheet.limits
    last = steady[-limits.determinations :]
    # A logged plateau holds many determinations: its trend test compares at least four successive blocks.
    k = [value for point in last for value in point.determinations_m_s or [point.k_ref_m_s or 0.0]]
    k = k[-limits.determinations :]
    mean = sum(k) / len(k) if k else None
    yield _check("determinations", len(k), f"at least {limits.determinations}", low=limits.determinations)

    allowed = limits.low_k_spread if mean and mean < limits.low_k else limits.spread
    spread = max(abs(value / mean - 1) for value in k) if mean and len(k) > 1 else None
    yield _check("spread about the mean", spread, f"at most {allowed:g}", high=allowed)

    fit = straight_line(range(len(k)), k)
    limit = f"within ±{sheet.steady.run_tolerance:g}, or not significant at 5%"
    if fit and mean and fit.f_critical:
        trend = fit.slope * (len(k) - 1) / mean
        clear = abs(trend) > sheet.steady.run_tolerance and (fit.f is None or fit.f > fit.f_critical)
        yield Check(name="trend", value=trend, limit=limit, outcome="fail" if clear else "pass")
    else:
        yield _check("trend", None, limit)

    ratios = [point.flow_ratio for point in last or stage.points[-1:] if point.flow_ratio is not None]
    low, high = limits.flow_ratio
    worst = max(ratios, key=lambda ratio: abs(ratio - 1), default=None)
    yield _check("outflow over inflow", worst, f"{low:g} to {high:g}", low, high)

    if falls := [point.head_ratio ** (1 / max(len(point.determinations_m_s), 1)) for point in last if point.head_ratio]:
        limit = f"at least {limits.min_head_ratio:g}"
        yield _check("head left after a determination", min(falls), limit, low=limits.min_head_ratio)
    yield _check("B-value", stage.b_value, f"at least {limits.min_b_value:g}", low=limits.min_b_value)

    greatest = greatest_gradient(sheet, mean) if mean else math.inf
    gradient = max((point.gradient for point in steady if point.gradient), default=None)
    yield _check("gradient", gradient, f"at most {greatest:g}" if mean else "depends on k", high=greatest)


def _d2434(sheet: Sheet, stage: Stage) -> Iterator[Check]:
    limits, specimen = sheet.limits, sheet.specimen
    laminar = sum(point.in_fit for point in stage.points)
    on_line = "at least 3, at different gradients"
    yield Check(
        name="points on the straight part", value=laminar, limit=on_line, outcome="pass" if stage.line else "fail"
    )
    ratio = None
    if specimen.largest_particle and specimen.area_m2:
        ratio = math.sqrt(4 * specimen.area_m2 / math.pi) / specimen.largest_particle
    limit = f"at least {limits.min_diameter_ratio:g}"
    yield _check("diameter over largest particle", ratio, limit, low=limits.min_diameter_ratio)
    percent = sheet.grading.grading().fines_percent if sheet.grading else None
    fines = None if percent is None else percent / 100
    yield _check("fines", fines, f"at most {limits.max_fines:g}", high=limits.max_fines)

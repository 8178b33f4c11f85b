"""Named sets of acceptance criteria. A stage is checked against them; that is no claim to conform to a standard."""

import math
from collections.abc import Iterator

from permlab.flags import Code
from permlab.methods.method import greatest_gradient
from permlab.regression import straight_line
from permlab.results import Check, Flag, Point, Stage
from permlab.sheet import Sheet

_NUMBER, _SPREAD, _TREND, _BALANCE = "determinations", "spread about the mean", "trend", "outflow over inflow"
_ON_LINE = "points on the straight part"
_ON_DETERMINATIONS = (_NUMBER, _SPREAD, _TREND, _BALANCE, _ON_LINE)


def check_stage(sheet: Sheet, stage: Stage) -> list[Check]:
    # Where k is still changing no point is steady, and the criteria are still of the final determinations.
    made = [point for point in stage.points if point.k_ref_m_s and point.status != "rejected"]
    steady = [point for point in made if point.status == "steady"] or [point for point in made if point.row]
    if sheet.test.criteria == "D5084":
        return list(_d5084(sheet, stage, steady))
    return list(_d2434(sheet, stage)) if sheet.test.criteria == "D2434" else []


def failed_criteria(sheet: Sheet, checks: list[Check]) -> Flag | None:
    """The flag for those that make a stage provisional. Any other failure stands beside the verdict."""
    failed = [check for check in checks if check.outcome == "fail" and check.name in _ON_DETERMINATIONS]
    words = "; ".join(f"{check.name} is {check.value:.3g}, and must be {check.limit}" for check in failed)
    return Code.CRITERIA_NOT_MET.flag(f"{sheet.test.criteria} is not met: {words}") if failed else None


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
    yield _check(_NUMBER, len(k), f"at least {limits.determinations}", low=limits.determinations)

    allowed = limits.low_k_spread if mean and mean < limits.low_k else limits.spread
    spread = max(abs(value / mean - 1) for value in k) if mean and len(k) > 1 else None
    yield _check(_SPREAD, spread, f"at most {allowed:g}", high=allowed)

    fit = straight_line(range(len(k)), k)
    limit = f"within ±{sheet.steady.run_tolerance:g}, or not significant at 5%"
    if fit and mean and fit.f_critical:
        trend = fit.slope * (len(k) - 1) / mean
        clear = abs(trend) > sheet.steady.run_tolerance and (fit.f is None or fit.f > fit.f_critical)
        yield Check(name=_TREND, value=trend, limit=limit, outcome="fail" if clear else "pass")
    else:
        yield _check(_TREND, None, limit)

    ratios = [point.flow_ratio for point in last or stage.points[-1:] if point.flow_ratio is not None]
    low, high = limits.flow_ratio
    worst = max(ratios, key=lambda ratio: abs(ratio - 1), default=None)
    yield _check(_BALANCE, worst, f"{low:g} to {high:g}", low, high)

    if falls := [point.head_ratio ** (1 / max(len(point.determinations_m_s), 1)) for point in last if point.head_ratio]:
        limit = f"at least {limits.min_head_ratio:g}"
        yield _check("head left after a determination", min(falls), limit, low=limits.min_head_ratio)
    yield _check("B-value", stage.b_value, f"at least {limits.min_b_value:g}", low=limits.min_b_value)

    greatest = greatest_gradient(sheet, mean) if mean else math.inf
    gradient = max((point.gradient for point in steady if point.gradient), default=None)
    yield _check("gradient", gradient, f"at most {greatest:g}" if mean else "depends on k", high=greatest)

    yield _check("k, for the standard's scope", stage.k_ref_m_s, f"at most {limits.max_k:g} m/s", high=limits.max_k)
    coldest, hottest = limits.temperatures
    read = [point.temperature_c for point in last if point.temperature_c is not None]
    furthest = max(read, key=lambda celsius: abs(celsius - (coldest + hottest) / 2), default=None)
    yield _check("temperature", furthest, f"{coldest:g} to {hottest:g} °C", coldest, hottest)


def _d2434(sheet: Sheet, stage: Stage) -> Iterator[Check]:
    limits, specimen = sheet.limits, sheet.specimen
    laminar = sum(point.in_fit for point in stage.points)
    on_line = "at least 3, at different gradients"
    yield Check(name=_ON_LINE, value=laminar, limit=on_line, outcome="pass" if stage.line else "fail")
    ratio = None
    if specimen.largest_particle and specimen.area_m2:
        ratio = math.sqrt(4 * specimen.area_m2 / math.pi) / specimen.largest_particle
    limit = f"at least {limits.min_diameter_ratio:g}"
    yield _check("diameter over largest particle", ratio, limit, low=limits.min_diameter_ratio)
    percent = sheet.grading.grading().fines_percent if sheet.grading else None
    fines = None if percent is None else percent / 100
    yield _check("fines", fines, f"at most {limits.max_fines:g}", high=limits.max_fines)
    largest_mm, most_mm = specimen.largest_particle and 1000 * specimen.largest_particle, 1000 * limits.max_particle
    yield _check("largest particle", largest_mm, f"at most {most_mm:g} mm", high=most_mm * (1 + 1e-9))

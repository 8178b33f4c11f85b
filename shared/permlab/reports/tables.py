"""A result as tables and sentences, for the terminal and the printed report alike."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from permlab.display import (
    MISSING,
    DisplayUnit,
    format_elapsed,
    format_interval,
    format_k,
    format_margin,
    format_number,
    format_percent,
    scientific,
)
from permlab.methods import Procedure, method_of
from permlab.reports.listing import Listing, ListingColumn, column, filled, fixed, scaled
from permlab.reports.notes import gathered_flags, is_excluded, numbered_points
from permlab.reports.verdicts import (
    alone_uncorrected,
    basis,
    criteria_caveat,
    explained_outcome,
    k_name,
    outcome,
    requirement,
    standing,
)
from permlab.results import Point, Result, Stage
from permlab.sheet.specification import Specification

__all__ = ["Listing", "basis", "gathered_flags", "k_name", "outcome", "requirement"]

YEAR_S = 365.25 * 86400
_T = TypeVar("_T")


def _exponent(value: float | None) -> str:
    return MISSING if value is None else scientific(value)


def is_timed(result: Result) -> bool:
    """Whether the points are windows of a log, and not hand readings."""
    points = (point for stage in result.stages for point in stage.points)
    return any((point.end_s or 0) > (point.start_s or 0) and not point.row for point in points)


def has_load_steps(result: Result) -> bool:
    return method_of(result).procedure(set()) is Procedure.LOAD_STEPS


def _statuses(stage: Stage) -> list[str]:
    def status(point: Point) -> str:
        if point.status == "steady" and not point.in_fit and any(other.in_fit for other in stage.points):
            return "steady, unused"
        return "excluded" if is_excluded(point) else point.status

    return list(map(status, stage.points))


def points_listing(result: Result, unit: DisplayUnit) -> Listing:
    numbered = numbered_points(result)
    points = [point for _, point in numbered]
    states = [status for stage in result.stages for status in _statuses(stage)]
    timed, corrected = is_timed(result), any(point.k_m_s != point.k_ref_m_s for point in points)
    timed = timed and not has_load_steps(result)  # whose times are in a table of their own
    as_read = not timed and all(point.head_ratio is None for point in points)
    return filled(
        "Points",
        [
            ListingColumn("Point", "", [label for label, _ in numbered], words=True),
            ListingColumn("Status", "", states, words=True),
            column("From", "h:m:s", points, lambda p: format_elapsed(p.start_s)) if timed else None,
            column("To", "h:m:s", points, lambda p: format_elapsed(p.end_s)) if timed else None,
            column("Time", "h:m:s", points, lambda p: format_elapsed(p.duration_s)),
            column("Head", "cm", points, lambda p: scaled(p.head_m, 100)) if as_read else None,
            column("Flow", "mL/min", points, lambda p: scaled(p.flow_m3_s, 6e7)) if as_read else None,
            column("Gradient", "", points, lambda p: format_number(p.gradient)),
            column("Velocity", unit, points, lambda p: format_k(p.velocity_m_s, unit)),
            column("Out/in", "", points, lambda p: fixed(p.flow_ratio, 2)),
            column("h2/h1", "", points, lambda p: fixed(p.head_ratio, 2)),
            column("Mean p", "kPa abs", points, lambda p: scaled(p.mean_pressure_pa, 1e-3, 4)),
            column("T", "°C", points, lambda p: fixed(p.temperature_c, 1)),
            column("k", unit, points, lambda p: format_k(p.k_m_s, unit)) if corrected else None,
            column(k_name(result), unit, points, lambda p: format_k(p.k_ref_m_s, unit)),
            column("95%", "", points, lambda p: format_margin(p.k_ref_m_s, p.k_ref_ci95_m_s)),
        ],
    )


def _steady_count(stage: Stage) -> str:
    return f"{sum(point.status == 'steady' for point in stage.points)} of {len(stage.points)}"


def _stage_numbers(stages: Sequence[Stage]) -> ListingColumn:
    return ListingColumn("Stage", "", [str(number) for number in range(1, len(stages) + 1)], words=True)


def stages_listing(
    result: Result, unit: DisplayUnit, specification: Specification | None = None, explained: bool = False
) -> Listing:
    """A terminal has no room for it to be `explained`, and gives the reasons underneath."""
    stages, judged = result.stages, explained_outcome if explained else outcome
    return filled(
        "Stages",
        [
            _stage_numbers(stages),
            column("Status", "", stages, standing, words=True),
            None if has_load_steps(result) else column("Steady", "points", stages, _steady_count),
            column("Void ratio", "", stages, lambda s: fixed(s.void_ratio, 3)),
            column("Eff. stress", "kPa", stages, lambda s: scaled(s.effective_stress_pa, 1e-3)),
            column(k_name(result), unit, stages, lambda s: format_k(s.k_ref_m_s, unit)),
            column("", "", stages, lambda s: "uncorrected" if alone_uncorrected(result, s) else "", words=True),
            column("95% interval", unit, stages, lambda s: format_interval(s.k_ref_ci95_m_s, unit)),
            ListingColumn("Specification", "", [judged(s, specification) for s in stages], True)
            if specification
            else None,
            column("Note", "", stages, lambda s: criteria_caveat(s), words=True) if explained else None,
        ],
    )


def detail_listings(result: Result, unit: DisplayUnit) -> list[Listing]:
    """What stages tell besides k. Only those tables that apply to this test."""
    stages, single = result.stages, len(result.stages) == 1

    def of(title: str, parts: Sequence[_T | None], *columns: tuple[str, str, Callable[[_T], str]]) -> Listing:
        present = [(str(number), part) for number, part in enumerate(parts, 1) if part is not None]
        numbers = ListingColumn("Stage", "", [number for number, _ in present], words=True)
        found = filled(title, (column(n, u, (p for _, p in present), show) for n, u, show in columns)).columns
        if [each.name for each in found] in ([], ["Height"]):  # which alone tells nothing new
            return Listing(title, [])
        return Listing(title, [numbers, *found] if len(stages) > 1 else found)

    listings = [
        of(
            "Velocity against gradient",
            [stage.line if stage.line and stage.line.r is not None else None for stage in stages],
            ("Slope", unit, lambda line: format_k(line.slope_m_s, unit, 4)),
            ("Intercept", unit, lambda line: format_k(line.intercept_m_s, unit, 2)),
            ("r", "", lambda line: fixed(line.r, 4)),
            ("F", "", lambda line: format_number(line.f)),
            ("F at 5%", "", lambda line: format_number(line.f_critical)),
        ),
        of(
            "Beyond the laminar range (Forchheimer: i = v/k + c·v²)",
            [stage.forchheimer for stage in stages],
            (k_name(result), unit, lambda fit: format_k(fit.k_ref_m_s, unit)),
            ("c", "s²/m²", lambda fit: format_number(fit.c_s2_m2)),
            ("Laminar below", "gradient", lambda fit: format_number(fit.laminar_below_gradient)),
        ),
        of(
            "Gas slip (Klinkenberg)",
            [stage.klinkenberg for stage in stages],
            ("K without slip", "m²", lambda fit: _exponent(fit.intrinsic_permeability_m2)),
            ("Slip factor b", "kPa", lambda fit: scaled(fit.slip_pa, 1e-3)),
        ),
        of(
            "Load steps",
            [stage.consolidation for stage in stages],
            ("Stress", "kPa", lambda step: scaled(step.stress_pa, 1e-3)),
            ("Settlement", "mm", lambda step: scaled(step.settlement_m, 1e3)),
            ("e at end", "", lambda step: fixed(step.void_ratio_end, 3)),
            ("mv", "m²/MN", lambda step: scaled(step.mv_per_pa, 1e6)),
            ("t90", "min", lambda step: scaled(step.t90_s, 1 / 60)),
            ("cv (root t)", "m²/yr", lambda step: scaled(step.cv_root_time_m2_s, YEAR_S)),
            ("t50", "min", lambda step: scaled(step.t50_s, 1 / 60)),
            ("cv (log t)", "m²/yr", lambda step: scaled(step.cv_log_time_m2_s, YEAR_S)),
        ),
        of(
            "During the test",
            [stage if stage.points else None for stage in stages],
            ("Height", "mm", lambda stage: scaled(stage.height_m, 1e3, 4)),
            ("Intrinsic permeability", "m²", lambda stage: _exponent(stage.intrinsic_permeability_m2)),
            ("Effective stress", "kPa", lambda stage: scaled(stage.effective_stress_pa, 1e-3) if single else MISSING),
            ("B-value", "", lambda stage: fixed(stage.b_value, 2)),
            ("Pore volumes passed", "", lambda stage: format_number(stage.pore_volumes)),
        ),
    ]
    return [listing for listing in listings if listing.columns]


def checks_listing(result: Result) -> Listing:
    checks = [(str(number), check) for number, stage in enumerate(result.stages, 1) for check in stage.checks]

    def found(value: float | None) -> str:
        if value is not None and float(value).is_integer():
            return f"{value:.0f}"
        return f"{value:.4f}" if value is not None and 1e-4 <= abs(value) < 0.1 else format_number(value)

    return filled(
        "Criteria",
        [
            column("Stage", "", checks, lambda row: row[0], words=True) if len(result.stages) > 1 else None,
            column("Criterion", "", checks, lambda row: row[1].name, words=True),
            column("Found", "", checks, lambda row: found(row[1].value)),
            column("Limit", "", checks, lambda row: row[1].limit, words=True),
            column("Outcome", "", checks, lambda row: row[1].outcome, words=True),
        ],
    )


def budget_text(stage: Stage) -> str:
    return ", ".join(f"{item.source.replace('_', ' ')} {format_percent(item.relative)}" for item in stage.budget)


def budget_listing(result: Result) -> Listing:
    """Each source's 95% half-width as a share of k: a row a source, or with several stages a row a stage."""
    stages = [(str(number), stage) for number, stage in enumerate(result.stages, 1) if stage.budget]
    totals = [f"±{format_percent(math.hypot(*(item.relative for item in stage.budget)))}" for _, stage in stages]
    if len(result.stages) > 1 or not stages:
        columns = [
            ListingColumn("Stage", "", [number for number, _ in stages], words=True),
            ListingColumn("Combined", "", totals, words=True),
            ListingColumn("Sources", "", [budget_text(stage) for _, stage in stages], words=True),
        ]
    else:
        items = result.stages[0].budget
        columns = [
            ListingColumn("Source", "", [*(item.source.replace("_", " ") for item in items), "combined"], words=True),
            ListingColumn("Share of k", "", [*(f"±{format_percent(item.relative)}" for item in items), *totals]),
        ]
    return filled("Uncertainty", columns)

"""A result as tables and sentences, for the terminal and the printed report alike."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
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
from permlab.flags import Code
from permlab.methods import Procedure, method_of
from permlab.results import Flag, Point, Result, Stage
from permlab.sheet.specification import Specification

YEAR_S = 365.25 * 86400
_FIGURE = re.compile(r"[-+]?\d[\d.,]*(?:e[-+]?\d+)?")
_MOST_ALIKE = 4
_T = TypeVar("_T")


@dataclass(frozen=True)
class ListingColumn:
    name: str
    unit: str
    cells: list[str]
    words: bool = False  # aligned left


@dataclass(frozen=True)
class Listing:
    title: str
    columns: list[ListingColumn]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def _listing(title: str, columns: Iterable[ListingColumn | None]) -> Listing:
    """Columns with nothing in them are left out, so that each method shows what it measures."""
    return Listing(title, [column for column in columns if column and set(column.cells) - {MISSING, ""}])


def _column(name: str, unit: str, items: Iterable[_T], show: Callable[[_T], str], words: bool = False) -> ListingColumn:
    return ListingColumn(name, unit, [show(item) for item in items], words)


def _scaled(value: float | None, factor: float, digits: int = 3) -> str:
    return MISSING if value is None else format_number(value * factor, digits)


def _fixed(value: float | None, places: int) -> str:
    return MISSING if value is None else f"{value:.{places}f}"


def _exponent(value: float | None) -> str:
    return MISSING if value is None else scientific(value)


def is_uncorrected(result: Result) -> bool:
    """Whether there is a k, but no temperature by which to correct it."""
    points = [point for stage in result.stages for point in stage.points if point.k_m_s is not None]
    return bool(points) and all(point.temperature_c is None for point in points)


def k_name(result: Result) -> str:
    return "k (uncorrected)" if is_uncorrected(result) else f"k at {result.reference_temperature_c:.4g} °C"


def numbered_points(result: Result) -> list[tuple[str, Point]]:
    """Points with their labels: "3", or "2.3" for the third of stage 2 when there are several stages."""
    several = len(result.stages) > 1
    return [
        (f"{stage_number}.{number}" if several else str(number), point)
        for stage_number, stage in enumerate(result.stages, 1)
        for number, point in enumerate(stage.points, 1)
    ]


def is_timed(result: Result) -> bool:
    """Whether the points are windows of a log, and not hand readings."""
    return any((point.end_s or 0) > (point.start_s or 0) for stage in result.stages for point in stage.points)


def has_load_steps(result: Result) -> bool:
    return method_of(result).procedure(set()) is Procedure.LOAD_STEPS


def _statuses(stage: Stage) -> list[str]:
    fitted = any(point.in_fit for point in stage.points)
    return ["steady, unused" if fitted and p.status == "steady" and not p.in_fit else p.status for p in stage.points]


def points_listing(result: Result, unit: DisplayUnit) -> Listing:
    numbered = numbered_points(result)
    points = [point for _, point in numbered]
    states = [status for stage in result.stages for status in _statuses(stage)]
    timed, corrected = is_timed(result), any(point.k_m_s != point.k_ref_m_s for point in points)
    as_read = not timed and all(point.head_ratio is None for point in points)
    return _listing(
        "Points",
        [
            ListingColumn("Point", "", [label for label, _ in numbered], words=True),
            ListingColumn("Status", "", states, words=True),
            _column("From", "h:m:s", points, lambda p: format_elapsed(p.start_s)) if timed else None,
            _column("To", "h:m:s", points, lambda p: format_elapsed(p.end_s)) if timed else None,
            _column("Head", "cm", points, lambda p: _scaled(p.head_m, 100)) if as_read else None,
            _column("Flow", "mL/min", points, lambda p: _scaled(p.flow_m3_s, 6e7)) if as_read else None,
            _column("Gradient", "", points, lambda p: format_number(p.gradient)),
            _column("Velocity", unit, points, lambda p: format_k(p.velocity_m_s, unit)),
            _column("Out/in", "", points, lambda p: _fixed(p.flow_ratio, 2)),
            _column("h2/h1", "", points, lambda p: _fixed(p.head_ratio, 2)),
            _column("Mean p", "kPa abs", points, lambda p: _scaled(p.mean_pressure_pa, 1e-3, 4)),
            _column("T", "°C", points, lambda p: _fixed(p.temperature_c, 1)),
            _column("k", unit, points, lambda p: format_k(p.k_m_s, unit)) if corrected else None,
            _column(k_name(result), unit, points, lambda p: format_k(p.k_ref_m_s, unit)),
            _column("95%", "", points, lambda p: format_margin(p.k_ref_m_s, p.k_ref_ci95_m_s)),
        ],
    )


def outcome(stage: Stage, specification: Specification) -> str:
    """A k that has not steadied is never passed or failed."""
    return specification.judge(stage.k_ref_ci95_m_s) if stage.steady else "not judged"


def requirement(specification: Specification, unit: DisplayUnit) -> str:
    limits = (("at least", specification.k_at_least), ("at most", specification.k_at_most))
    return "k " + " and ".join(f"{words} {format_k(k, unit)} {unit}" for words, k in limits if k)


def _steady_count(stage: Stage) -> str:
    return f"{sum(point.status == 'steady' for point in stage.points)} of {len(stage.points)}"


def basis(stage: Stage) -> str:
    """The points that a stage's k rests on: "4 steady points", or "3 of 5 points"."""
    used, count = sum(point.in_fit for point in stage.points), len(stage.points)
    return f"{used} of {count} points" if used < count else f"{used} steady point{'s' if used > 1 else ''}"


def standing(stage: Stage) -> str:
    return "steady" if stage.steady else "no k" if stage.k_ref_m_s is None else "provisional"


def _stage_numbers(stages: Sequence[Stage]) -> ListingColumn:
    return ListingColumn("Stage", "", [str(number) for number in range(1, len(stages) + 1)], words=True)


def stages_listing(result: Result, unit: DisplayUnit, specification: Specification | None = None) -> Listing:
    stages = result.stages
    return _listing(
        "Stages",
        [
            _stage_numbers(stages),
            _column("Status", "", stages, standing, words=True),
            _column("Steady", "points", stages, _steady_count),
            _column("Void ratio", "", stages, lambda s: _fixed(s.void_ratio, 3)),
            _column("Eff. stress", "kPa", stages, lambda s: _scaled(s.effective_stress_pa, 1e-3)),
            _column(k_name(result), unit, stages, lambda s: format_k(s.k_ref_m_s, unit)),
            _column("95% interval", unit, stages, lambda s: format_interval(s.k_ref_ci95_m_s, unit)),
            ListingColumn("Specification", "", [outcome(s, specification) for s in stages], True)
            if specification
            else None,
        ],
    )


def detail_listings(result: Result, unit: DisplayUnit) -> list[Listing]:
    """What stages tell besides k. Only those tables that apply to this test."""
    stages, single = result.stages, len(result.stages) == 1

    def of(title: str, parts: Sequence[_T | None], *columns: tuple[str, str, Callable[[_T], str]]) -> Listing:
        present = [(str(number), part) for number, part in enumerate(parts, 1) if part is not None]
        numbers = ListingColumn("Stage", "", [number for number, _ in present], words=True)
        found = _listing(title, (_column(n, u, (p for _, p in present), show) for n, u, show in columns)).columns
        if [column.name for column in found] in ([], ["Height"]):  # which alone tells nothing new
            return Listing(title, [])
        return Listing(title, [numbers, *found] if len(stages) > 1 else found)

    listings = [
        of(
            "Velocity against gradient",
            [stage.line for stage in stages],
            ("Slope", unit, lambda line: format_k(line.slope_m_s, unit, 4)),
            ("Intercept", unit, lambda line: format_k(line.intercept_m_s, unit, 2)),
            ("r", "", lambda line: _fixed(line.r, 4)),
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
            ("Slip factor b", "kPa", lambda fit: _scaled(fit.slip_pa, 1e-3)),
        ),
        of(
            "Load steps",
            [stage.consolidation for stage in stages],
            ("Stress", "kPa", lambda step: _scaled(step.stress_pa, 1e-3)),
            ("Settlement", "mm", lambda step: _scaled(step.settlement_m, 1e3)),
            ("e at end", "", lambda step: _fixed(step.void_ratio_end, 3)),
            ("mv", "m²/MN", lambda step: _scaled(step.mv_per_pa, 1e6)),
            ("t90", "min", lambda step: _scaled(step.t90_s, 1 / 60)),
            ("cv (root t)", "m²/yr", lambda step: _scaled(step.cv_root_time_m2_s, YEAR_S)),
            ("t50", "min", lambda step: _scaled(step.t50_s, 1 / 60)),
            ("cv (log t)", "m²/yr", lambda step: _scaled(step.cv_log_time_m2_s, YEAR_S)),
        ),
        of(
            "State of the specimen",
            [stage if stage.points else None for stage in stages],
            ("Height", "mm", lambda stage: _scaled(stage.height_m, 1e3, 4)),
            ("Intrinsic permeability", "m²", lambda stage: _exponent(stage.intrinsic_permeability_m2)),
            ("Effective stress", "kPa", lambda stage: _scaled(stage.effective_stress_pa, 1e-3) if single else MISSING),
            ("B-value", "", lambda stage: _fixed(stage.b_value, 2)),
            ("Pore volumes passed", "", lambda stage: format_number(stage.pore_volumes)),
        ),
    ]
    return [listing for listing in listings if listing.columns]


def checks_listing(result: Result) -> Listing:
    checks = [(str(number), check) for number, stage in enumerate(result.stages, 1) for check in stage.checks]

    def found(value: float | None) -> str:
        if value is not None and (float(value).is_integer() or abs(value) < 0.1):
            return f"{value:.0f}" if float(value).is_integer() else f"{value:.4f}"
        return format_number(value)

    return _listing(
        "Criteria",
        [
            _column("Stage", "", checks, lambda row: row[0], words=True) if len(result.stages) > 1 else None,
            _column("Criterion", "", checks, lambda row: row[1].name, words=True),
            _column("Found", "", checks, lambda row: found(row[1].value)),
            _column("Limit", "", checks, lambda row: row[1].limit, words=True),
            _column("Outcome", "", checks, lambda row: row[1].outcome, words=True),
        ],
    )


def budget_text(stage: Stage) -> str:
    return ", ".join(f"{item.source.replace('_', ' ')} {format_percent(item.relative)}" for item in stage.budget)


def budget_listing(result: Result) -> Listing:
    """Each source's 95% half-width as a share of k: a row a source, or with several stages a row a stage."""
    stages = [(str(number), stage) for number, stage in enumerate(result.stages, 1) if stage.budget]
    totals = [format_margin(stage.k_ref_m_s, stage.k_ref_ci95_m_s) for _, stage in stages]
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
    return _listing("Uncertainty", columns)


def gathered_flags(result: Result) -> list[tuple[str, Flag]]:
    """Each distinct flag once, with where it was raised: "Test", "Stage 2" or "Points 2.1–2.4"."""
    numbered = numbered_points(result)
    of_points = {flag for _, point in numbered for flag in point.flags}
    # A stage repeats its points' warnings, which are better told once, by point.
    of_stages = [[flag for flag in stage.flags if flag not in of_points] for stage in result.stages]
    numbers = [str(number) for number in range(1, len(result.stages) + 1)]
    by_stage = _gather("Stage", numbers, of_stages)
    return [
        *(("Test", flag) for flag in result.flags),
        *((where if len(numbers) > 1 else "Test", flag) for where, flag in by_stage if flag not in result.flags),
        *_gather("Point", [label for label, _ in numbered], [point.flags for _, point in numbered]),
    ]


def flags_listing(result: Result) -> Listing:
    flags = gathered_flags(result)
    return _listing(
        "Flags",
        [
            _column("Where", "", flags, lambda row: row[0], words=True),
            _column("Flag", "", flags, lambda row: row[1].code, words=True),
            _column("Meaning", "", flags, lambda row: row[1].message, words=True),
        ],
    )


def _gather(noun: str, labels: list[str], raised: list[list[Flag]]) -> Iterator[tuple[str, Flag]]:
    """Many flags that differ only in their figures are told by the first of them."""
    alike: dict[tuple[str, str], dict[Flag, list[int]]] = {}
    for index, flags in enumerate(raised):
        for flag in dict.fromkeys(flags):
            wording = (flag.code, flag.message if flag.code == Code.EXCLUDED else _FIGURE.sub("", flag.message))
            alike.setdefault(wording, {}).setdefault(flag, []).append(index)
    for group in alike.values():
        if len(group) <= _MOST_ALIKE:
            yield from ((_ranges(noun, indices, labels), flag) for flag, indices in group.items())
            continue
        first, indices = next(iter(group)), sorted({index for found in group.values() for index in found})
        message = f"{first.message} (at {noun.lower()} {labels[indices[0]]}; the others are alike)"
        yield _ranges(noun, indices, labels), Flag(code=first.code, message=message)


def _ranges(noun: str, indices: list[int], labels: list[str]) -> str:
    runs = [[index for _, index in run] for _, run in groupby(enumerate(indices), lambda pair: pair[1] - pair[0])]
    spans = [labels[run[0]] + (f"–{labels[run[-1]]}" if len(run) > 1 else "") for run in runs]
    return f"{noun}{'s' if len(indices) > 1 else ''} {', '.join(spans)}"

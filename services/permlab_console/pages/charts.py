"""What the charts show. static/charts.js draws these descriptions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from permlab.channels import CHANNELS
from permlab.display import DisplayUnit, in_unit
from permlab.reports.tables import has_load_steps
from permlab.results import Interval, Point, Result, Trace
from permlab.sheet.specification import Specification
from permlab_console import words

Style = Literal["line", "dashed", "dots", "rings", "band"]
_LOG_ABOVE = 25  # the ratio of largest to smallest that calls for a logarithmic axis
_MAX_MARKS = 1000
GREY = 7  # the last of the colours in static/charts.js
_LIMIT_IN_VIEW = 4.0  # times k: a limit that is further off would flatten the points
_BY_ROLE = {
    "inflow": "Inflow",
    "inflow_volume": "Inflow",
    "flow": "Outflow",
    "volume": "Outflow",
    "mass": "Outflow (g)",
}
_TOGETHER = {
    "Flow": ("inflow", "flow"),
    "Water passed": ("inflow_volume", "volume", "mass"),  # a gram of water is a millilitre
    "Burette levels": ("inflow_level", "outflow_level"),
    "Pressures": ("inlet_pressure", "outlet_pressure", "cell_pressure", "pore_pressure"),
}


@dataclass
class ChannelChart:
    """Where a logged channel is drawn. Those that share a chart do so under its title, each with its `label`."""

    title: str
    shared: str
    label: str
    unit: str
    scale: float


@dataclass
class Axis:
    label: str
    scale: Literal["linear", "log", "elapsed", "count"] = "linear"
    range: Interval | None = None
    down: bool = False  # it grows downwards


@dataclass
class ChartSeries:
    """`low` and `high` make error bars on marks, and the edges of a band."""

    label: str
    style: Style
    colour: int
    x: list[float]
    y: list[float | None] = field(default_factory=list)
    low: list[float | None] = field(default_factory=list)
    high: list[float | None] = field(default_factory=list)


@dataclass
class Chart:
    title: str
    x: Axis
    y: Axis
    series: list[ChartSeries]


def in_display_unit(values: Iterable[float | None], unit: DisplayUnit) -> list[float | None]:
    return [None if value is None else float(f"{in_unit(value, unit):.5g}") for value in values]


def interval_edges(
    intervals: Sequence[Interval | None], unit: DisplayUnit
) -> tuple[list[float | None], list[float | None]]:
    low, high = (
        in_display_unit((interval[end] if interval else None for interval in intervals), unit) for end in (0, 1)
    )
    return low, high


def k_axis(label: str, values: Iterable[float | None], *, log: bool = False) -> Axis:
    """At least ±10% tall, so that a steady k looks steady."""
    k = [value for value in values if value and value > 0] or [1.0]
    low, high = min(k), max(k)
    if log or high / low > _LOG_ABOVE:
        return Axis(label, "log", (low / 1.5, high * 1.5))
    room = max(0.12 * (high - low), (0.2 * high - (high - low)) / 2)
    return Axis(label, "linear", (max(0.0, low - room), high + room))


def k_label(celsius: float, unit: DisplayUnit) -> str:
    return f"k at {celsius:g} °C ({unit})"


def _k_label_of(result: Result, unit: DisplayUnit) -> str:
    corrected = all(stage.temperature_corrected for stage in result.stages)
    return k_label(result.reference_temperature_c, unit) if corrected else f"k, uncorrected ({unit})"


def channel_charts() -> dict[str, ChannelChart]:
    shared = {name: title for title, names in _TOGETHER.items() for name in names}
    return {
        name: ChannelChart(
            words.label(name), shared.get(name, name), _BY_ROLE.get(name, words.label(name)), *words.shown_unit(name)
        )
        for name in CHANNELS
    }


def _points(result: Result) -> list[Point]:
    return [point for stage in result.stages for point in stage.points][-_MAX_MARKS:]


def steady_windows(result: Result) -> list[Interval]:
    if has_load_steps(result):  # k comes from the whole of each load step
        return []
    steady = (point for point in _points(result) if point.status == "steady" and not point.row)
    return [
        (p.start_s, p.end_s) for p in steady if p.start_s is not None and p.end_s is not None and p.end_s > p.start_s
    ]


def k_against_time(
    result: Result, trace: Trace, unit: DisplayUnit, limits: Specification | None, rows: Mapping[float, int]
) -> Chart | None:
    """Hand readings may have no times of their own, so theirs is against their `rows`, by each point's began_s."""
    points = [point for point in _points(result) if point.k_ref_m_s]
    logged = any(point.began_s not in rows for point in points) if points else any(trace.k_ref_m_s)
    if not points and not logged:
        return None
    series, in_view = [], in_display_unit((point.k_ref_m_s for point in points), unit)
    if logged and not has_load_steps(result):
        series.append(
            ChartSeries("Running value", "line", 0, trace.t_s, line := in_display_unit(trace.k_ref_m_s, unit))
        )
        if values := [k for k in line if k and k > 0]:  # the swings just after a step need not be in view
            in_view += np.percentile(values, [3, 97]).tolist()
    kinds: tuple[tuple[str, Style, int, list[Point]], ...] = (
        ("Gives k", "dots", 2, [point for point in points if point.in_fit]),
        ("Steady, not used", "rings", 2, [point for point in points if not point.in_fit and point.status == "steady"]),
        ("Not steady", "rings", 1, [point for point in points if not point.in_fit and point.status != "steady"]),
    )
    for label, style, colour, marks in kinds:
        if marks:
            x = [_middle_s(point) if logged else rows[point.began_s] for point in marks]
            low, high = interval_edges([point.k_ref_ci95_m_s for point in marks], unit)
            y = in_display_unit((point.k_ref_m_s for point in marks), unit)
            series.append(ChartSeries(label, style, colour, x, y, low, high))
            in_view += low + high if style == "dots" else []
    ends = (0.0, max(trace.t_s, default=0.0)) if logged else (0.5, max(rows.values()) + 0.5)
    for limit in in_display_unit((limits.k_at_least, limits.k_at_most) if limits else (), unit):
        if limit and any(k and 1 / _LIMIT_IN_VIEW < limit / k < _LIMIT_IN_VIEW for k in in_view):
            series.append(ChartSeries("Specification", "dashed", GREY, [*ends], [limit, limit]))
            in_view.append(limit)
    x_axis = Axis("Time", "elapsed") if logged else Axis("Row of the bench sheet", "count", ends)
    y_axis = k_axis(_k_label_of(result, unit), in_view)
    return Chart("k against time" if logged else "k of each reading", x_axis, y_axis, series)


def _middle_s(point: Point) -> float:
    return point.began_s if point.row else ((point.start_s or 0) + (point.end_s or 0)) / 2


def velocity_against_gradient(result: Result, unit: DisplayUnit) -> Chart | None:
    """At the reference temperature, as the stage's line is. A ring is a point that the line leaves out."""
    series = []
    for index, stage in enumerate(result.stages):
        name = f"Stage {index + 1}" + (f", e = {stage.void_ratio:.3f}" if stage.void_ratio else "")
        placed = [(p.gradient, p.gradient * p.k_ref_m_s, p.in_fit) for p in stage.points if p.gradient and p.k_ref_m_s]
        for used in (True, False):
            if marks := [mark for mark in placed[-_MAX_MARKS:] if mark[2] == used]:
                x, y = [mark[0] for mark in marks], in_display_unit((mark[1] for mark in marks), unit)
                series.append(
                    ChartSeries(name if used else "Not in the line", "dots" if used else "rings", index, x, y)
                )
        if stage.k_ref_m_s and placed:
            x, intercept = [0.0, max(mark[0] for mark in placed)], stage.line.intercept_m_s if stage.line else 0.0
            y = in_display_unit((intercept + stage.k_ref_m_s * gradient for gradient in x), unit)
            series.append(ChartSeries("", "line" if stage.line else "dashed", index, x, y))
    if not any(stage.line or stage.forchheimer for stage in result.stages) or not series:
        return None  # at one gradient it would say no more than k does
    across = max(x for each in series for x in each.x)
    up = max(y or 0 for each in series for y in each.y)
    corrected = all(stage.temperature_corrected for stage in result.stages)
    y_axis = Axis(f"Velocity{f' at {result.reference_temperature_c:g} °C' * corrected} ({unit})", range=(0, 1.08 * up))
    return Chart("Velocity against gradient", Axis("Gradient", range=(0, 1.05 * across)), y_axis, series)


def stages_against_void_ratio(result: Result, unit: DisplayUnit) -> Chart | None:
    placed = [(stage.void_ratio, stage) for stage in result.stages if stage.void_ratio and stage.k_ref_m_s]
    if len(placed) < 2:
        return None
    y = in_display_unit((stage.k_ref_m_s for _, stage in placed), unit)
    low, high = interval_edges([stage.k_ref_ci95_m_s for _, stage in placed], unit)
    marks = ChartSeries("", "dots", 0, [e for e, _ in placed], y, low, high)
    y_axis = k_axis(_k_label_of(result, unit), y + low + high)
    return Chart("k against void ratio", Axis("Void ratio"), y_axis, [marks])

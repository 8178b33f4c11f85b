"""The report's charts, as PNG. No user's text is drawn in them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from permlab.display import format_number, in_unit
from permlab.reports import construction_charts
from permlab.reports.chart_style import GREY, INK, ROUND_STEPS, SHADE, STAGE_COLOURS, label, picture
from permlab.reports.notes import is_excluded
from permlab.reports.report import Report
from permlab.reports.tables import has_load_steps, is_timed
from permlab.reports.verdicts import k_name
from permlab.results import Point, Stage

_MARKS = {"steady": ("o", SHADE), "unsteady": ("^", "#C8861B"), "rejected": ("X", "#B3372F")}
_TIME_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 1))

Draw = Callable[[Report, Axes], None]


def chart_rows(report: Report, width_in: float) -> list[bytes]:
    """Pictures of one or two charts each, for those charts that this test has something to put in."""
    stages = report.result.stages
    points = [point for stage in stages for point in stage.points if point.k_ref_m_s and not is_excluded(point)]
    flowed = bool(points) and not has_load_steps(report.result)
    logged = flowed and is_timed(report.result) and any(k is not None for k in report.trace.k_ref_m_s)
    gradients = [
        p.gradient for p in points if p.gradient and p.velocity_m_s and p.head_ratio is None and p.status != "rejected"
    ]
    wanted: list[tuple[Draw, bool]] = [
        (_k_by_point, flowed and not logged),
        (_velocity, len(gradients) > 1 and max(gradients) > 1.1 * min(gradients)),
        (_compression, len(_load_steps(stages)) > 1),
        (_k_by_void_ratio, len({stage.void_ratio for stage in stages if stage.void_ratio and stage.k_ref_m_s}) > 1),
    ]
    small = [draw for draw, applies in wanted if applies]
    rows = [small[first : first + 2] for first in range(0, len(small), 2)]
    if logged and len(small) == 1:
        rows[0].insert(0, _k_by_time)
    elif logged:
        rows.insert(0, [_k_by_time])
    return [picture([partial(draw, report) for draw in row], width_in) for row in rows]


def construction_rows(report: Report, width_in: float) -> list[bytes]:
    """A picture of both constructions for each load step that has a curve."""
    steps = [step for stage in report.result.stages if (step := stage.consolidation) and len(step.times_s) > 2]
    both = (construction_charts.root_time, construction_charts.log_time)
    return [picture([partial(draw, step) for draw in both], width_in) for step in steps]


def _tick(value: float, position: int) -> str:
    if value == 0 or 0.01 <= abs(value) < 1e5:
        return f"{value:.5g}"
    mantissa, _, exponent = f"{value:.3e}".partition("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def _k_axis(axes: Axes, values: list[float]) -> None:
    """Spans the values, and at least ±10% so that noise does not look like drift."""
    if not values:
        return
    low, high = min(values), max(values)
    if low > 0 and high > 10 * low:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(_tick))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_ylim(low / 1.4, high * 1.4)
    elif half := max(0.65 * (high - low), 0.1 * abs(high)):
        bottom = (low + high) / 2 - half
        axes.set_ylim(max(bottom, 0) if low >= 0 else bottom, (low + high) / 2 + half)
    for bars in axes.containers:
        if bars.get_label() == "rejected" and not np.array_equal(
            k := bars[0].get_ydata(), np.clip(k, *axes.get_ylim())
        ):
            bars[0].set(ydata=np.clip(k, *axes.get_ylim()), clip_on=False)
            bars.set_label("off scale")


def _plot_points(axes: Axes, report: Report, placed: list[tuple[float, Point]]) -> list[float]:
    """Draws each point's k with its interval, and gives the values that should set the scale.

    An excluded point is not drawn, and a rejected one sets the scale only if there is no other.
    """
    drawn: list[float] = []
    for status, (marker, colour) in _MARKS.items():
        rows = [
            (x, *(in_unit(k, report.unit) for k in (p.k_ref_m_s, *(p.k_ref_ci95_m_s or (p.k_ref_m_s, p.k_ref_m_s)))))
            for x, p in placed
            if p.status == status and p.k_ref_m_s is not None and not is_excluded(p)
        ]
        if rows:
            x, k, low, high = np.array(rows).T
            size = 4 if len(placed) < 60 else 2
            axes.errorbar(
                x, k, np.abs([k - low, high - k]), fmt=marker, color=colour, ms=size, lw=0.7, label=status, zorder=3
            )
            if status != "rejected" or not drawn:
                drawn += [*k, *low, *high] if status == "steady" else list(k)
    return drawn


def _k_by_time(report: Report, axes: Axes) -> None:
    t = np.array(report.trace.t_s)
    k = np.array([np.nan if k is None else in_unit(k, report.unit) for k in report.trace.k_ref_m_s])
    name, seconds = next((unit for unit in _TIME_UNITS if t[-1] >= 3 * unit[1]), _TIME_UNITS[-1])
    # Dots, since a line across a gap in the trace would show a k that was never read.
    axes.plot(t / seconds, k, ".", color=INK, ms=2, alpha=0.7, label="readings")
    points = [point for stage in report.result.stages for point in stage.points]
    placed = []
    for point in points:
        if point.start_s is not None and point.end_s is not None:
            placed.append(((point.start_s + point.end_s) / 2 / seconds, point))
            if point.status == "steady":
                axes.axvspan(point.start_s / seconds, point.end_s / seconds, color=SHADE, alpha=0.12, linewidth=0)
    # The swings while a new head takes hold would squeeze the plateaus flat, so they may run off the chart.
    sound = np.isfinite(k)
    ends_s = [*(point.began_s for point in points[1:]), np.inf]
    for point, end_s in zip(points, ends_s, strict=True):
        sound &= ~((point.status == "rejected") & (t >= point.began_s) & (t < end_s))
    typical = np.percentile(k[sound], [5, 95]).tolist() if sound.any() else []
    _k_axis(axes, typical + _plot_points(axes, report, placed))
    shaded = " (steady windows shaded)" if any(point.status == "steady" for point in points) else ""
    label(axes, "k against time", f"Time in {name}{shaded}", f"{k_name(report.result)}, {report.unit}")


def _k_by_point(report: Report, axes: Axes) -> None:
    placed: list[tuple[float, Point]] = []
    for number, stage in enumerate(report.result.stages):
        first = len(placed) + 1
        placed += enumerate(stage.points, first)
        if stage.k_ref_m_s:
            k = in_unit(stage.k_ref_m_s, report.unit)
            axes.plot([first - 0.4, len(placed) + 0.4], [k, k], color=INK, lw=1, label=None if number else "stage’s k")
    stages_k = [in_unit(stage.k_ref_m_s, report.unit) for stage in report.result.stages if stage.k_ref_m_s]
    _k_axis(axes, stages_k + _plot_points(axes, report, placed))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    label(axes, "k of each point", "Point, in order", f"{k_name(report.result)}, {report.unit}")


def _velocity(report: Report, axes: Axes) -> None:
    stages, unit = report.result.stages, report.unit
    unused: list[tuple[float, float]] = []
    for number, stage in enumerate(stages):
        colour = STAGE_COLOURS[number % len(STAGE_COLOURS)]
        used: list[tuple[float, float]] = []
        for point in stage.points:
            if point.gradient and point.velocity_m_s and point.k_m_s and point.k_ref_m_s and point.status != "rejected":
                pair = (point.gradient, in_unit(point.velocity_m_s * point.k_ref_m_s / point.k_m_s, unit))
                (used if point.in_fit else unused).append(pair)
        if used:
            name = f"stage {number + 1}" if len(stages) > 1 else "used"
            name += f", e = {stage.void_ratio:.3f}" if len(stages) > 1 and stage.void_ratio else ""
            axes.plot(*zip(*used, strict=True), "o", color=colour, ms=4, label=name, zorder=3)
        if stage.line and used:
            x = np.array([0, 1.05 * max(used)[0]])
            axes.plot(x, in_unit(1, unit) * (stage.line.intercept_m_s + stage.line.slope_m_s * x), color=colour, lw=0.9)
        if fit := stage.forchheimer:
            fastest = max((p.gradient or 0) * (p.k_ref_m_s or 0) for p in stage.points if p.status != "rejected")
            v = np.linspace(0, fastest, 60)
            gradient = v / fit.k_ref_m_s + fit.c_s2_m2 * v**2
            axes.plot(gradient, in_unit(1, unit) * v, "--", color=colour, lw=0.8, label="Forchheimer")
    if unused:
        axes.plot(*zip(*unused, strict=True), "o", color=GREY, mfc="none", ms=4, label="not used")
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=ROUND_STEPS))
    names = axes.get_legend_handles_labels()[1]
    if 1 < len(names) <= 8 or names == ["not used"]:
        axes.legend(fontsize=6.5, frameon=False, loc="upper left")  # which velocity leaves empty
    label(
        axes,
        "Velocity against gradient",
        "Hydraulic gradient",
        f"Velocity{k_name(report.result).removeprefix('k')}, {unit}",
    )


def _k_by_void_ratio(report: Report, axes: Axes) -> None:
    placed = [
        (
            s.void_ratio,
            Point(status="steady" if s.steady else "unsteady", k_ref_m_s=s.k_ref_m_s, k_ref_ci95_m_s=s.k_ref_ci95_m_s),
        )
        for s in report.result.stages
        if s.void_ratio and s.k_ref_m_s
    ]
    _k_axis(axes, _plot_points(axes, report, placed))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=ROUND_STEPS))
    label(axes, "k against void ratio", "Void ratio", f"{k_name(report.result)}, {report.unit}")


def _load_steps(stages: list[Stage]) -> list[tuple[float, float]]:
    steps = [stage.consolidation for stage in stages if stage.consolidation]
    return [
        (s.stress_pa / 1000, s.void_ratio_end) for s in steps if s.stress_pa and s.stress_pa > 0 and s.void_ratio_end
    ]


def _compression(report: Report, axes: Axes) -> None:
    stresses, void_ratios = zip(*_load_steps(report.result.stages), strict=True)
    axes.semilogx(stresses, void_ratios, "o-", color=INK, ms=4, lw=0.9)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(stresses) < 100 * min(stresses) else (1,)))
    axes.set_xlim(min(stresses) / 1.5, 1.5 * max(stresses))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value, 1)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    label(axes, "Compression", "Vertical effective stress, kPa", "Void ratio at the step’s end")

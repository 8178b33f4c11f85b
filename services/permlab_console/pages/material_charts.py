"""The charts of a material's page."""

from collections.abc import Callable, Iterator

from permlab.display import DisplayUnit
from permlab.soils.fits.forms import packing
from permlab.soils.fits.questions import chosen_model
from permlab.soils.fits.records import Fit, MeasuredK, ModelName
from permlab.soils.grain.records import Grading
from permlab.soils.materials import MaterialReport
from permlab_console.pages.charts import (
    GREY,
    Axis,
    Chart,
    ChartSeries,
    in_display_unit,
    interval_edges,
    k_axis,
    k_label,
)

_COLOURS = {"water": 0, "air": 1}
_IMPORTED_COLOURS = {"water": 3, "air": 4}
_LEAST_SPAN = 0.1  # of the void ratio, so that a lone point has an axis


def against_void_ratio(report: MaterialReport, unit: DisplayUnit) -> Chart | None:
    """With the line of the model that answers questions, and the specification."""
    lines = [each for fit in report.fits if fit.models for each in _line(fit, chosen_model(fit), float, unit)]
    series = [*lines, *_marks(report.stages, float, unit)]
    if not series:
        return None
    low, high = (end(x for each in series for x in each.x) for end in (min, max))
    room = max(0.03 * (high - low), (_LEAST_SPAN * high - (high - low)) / 2)
    ends = [max(low - room, 0.0), high + room]
    for limit in report.limits:
        series.append(ChartSeries("Specification", "line", GREY, ends, in_display_unit([limit.k_m_s] * 2, unit)))
    y_axis = k_axis(_label(report, unit), _in_view(series), log=True)
    return Chart("k against void ratio", Axis("Void ratio", range=(ends[0], ends[1])), y_axis, series)


def against_packing(report: MaterialReport, unit: DisplayUnit) -> Chart | None:
    """Goetz's chart, on which the kozeny-carman model is straight."""
    lines = [each for fit in report.fits if fit.models for each in _line(fit, "kozeny-carman", packing, unit)]
    if not lines:
        return None
    series = [*lines, *_marks(report.stages, packing, unit)]
    y_axis = Axis(_label(report, unit), range=(0, 1.25 * max(_in_view(series))))
    return Chart("k against e³/(1+e)", Axis("e³/(1+e)"), y_axis, series)


def grading_curve(grading: Grading) -> Chart:
    x = [sieve.size_mm for sieve in grading.curve]
    y: list[float | None] = [sieve.passing_percent for sieve in grading.curve]
    x_axis = Axis("Grain size (mm)", "log", (min(x) / 1.5, max(x) * 1.5))
    series = [ChartSeries("", "line", 0, x, y), ChartSeries("", "dots", 0, x, y)]
    return Chart("Grading curve", x_axis, Axis("Passing (%)", range=(0, 102)), series)


def _label(report: MaterialReport, unit: DisplayUnit) -> str:
    return k_label(report.reference_temperature_c, unit) if report.is_corrected else f"k, uncorrected ({unit})"


def _in_view(series: list[ChartSeries]) -> list[float]:
    return [k for each in series if each.style != "dashed" for k in each.y if k]


def _line(fit: Fit, name: ModelName, across: Callable[[float], float], unit: DisplayUnit) -> Iterator[ChartSeries]:
    curve, colour = fit.models[name].curve, _COLOURS[fit.permeant]
    x, y = [across(each.void_ratio) for each in curve], in_display_unit((each.k_m_s for each in curve), unit)
    for intervals in ([each.pi95_m_s for each in curve], [each.ci95_m_s for each in curve]):
        yield ChartSeries("", "band", colour, x, [], *interval_edges(intervals, unit))
    yield ChartSeries("", "dashed", colour, x, y)
    inside = [None if each.extrapolated else k for each, k in zip(curve, y, strict=True)]
    yield ChartSeries(f"{name} in {fit.permeant}", "line", colour, x, inside)


def _marks(stages: list[MeasuredK], across: Callable[[float], float], unit: DisplayUnit) -> Iterator[ChartSeries]:
    groups: dict[tuple[str, bool, bool], list[MeasuredK]] = {}
    for stage in stages:
        if stage.void_ratio and stage.k_m_s:
            groups.setdefault((stage.permeant, bool(stage.imported), stage.excluded), []).append(stage)
    for (permeant, imported, excluded), own in groups.items():
        yield ChartSeries(
            f"{permeant.capitalize()}{', imported' * imported}{', excluded' * excluded}",
            "rings" if excluded else "dots",
            (_IMPORTED_COLOURS if imported else _COLOURS)[permeant],
            [across(stage.void_ratio or 0) for stage in own],
            in_display_unit((stage.k_m_s for stage in own), unit),
            *interval_edges([stage.k_ci95_m_s for stage in own], unit),
        )

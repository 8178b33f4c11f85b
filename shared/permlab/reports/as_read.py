"""Hand readings as they were read, so that a client can work k out again."""

from collections.abc import Sequence
from dataclasses import dataclass

from permlab.channels import CHANNELS
from permlab.display import format_elapsed
from permlab.reports.listing import Listing, ListingColumn, column, filled, fixed
from permlab.reports.notes import is_excluded, numbered_points
from permlab.reports.report import Report
from permlab.results import Point, Result, Stage
from permlab.usual_units import USUAL_UNITS

_NAMES = {"head_start": "Head at start", "head_end": "Head at end", "temperature": "Temp."}
_COLUMNS = sorted(CHANNELS, key=lambda channel: channel == "temperature")  # which comes last
_MOST_TIMES = 40  # more are a logger's, and are left to the charts
_LOADS_ACROSS = 10


@dataclass(frozen=True)
class ReadRow:
    point: str  # the label of the point that it ends; empty if it only begins one
    at_s: float | None  # of a clock reading
    cells: dict[str, float]


def without_excluded_values(result: Result) -> Result:
    """An excluded point keeps its number, and shows nothing that could be taken for a determination."""

    def cleared(stage: Stage) -> Stage:
        points = [Point(status="rejected", row=p.row, flags=p.flags) if is_excluded(p) else p for p in stage.points]
        return stage.model_copy(update={"points": points})

    return result.model_copy(update={"stages": list(map(cleared, result.stages))})


def read_rows(report: Report, excluded: bool) -> list[ReadRow]:
    """Either the rows that the operator `excluded`, or the others."""
    rows: list[ReadRow] = []
    for label, point in numbered_points(report.result):
        if not point.row or is_excluded(point) != excluded:
            continue
        if point.opening_row and not (rows and rows[-1].cells == point.opening_row):
            began_s = point.end_s - point.duration_s if point.end_s is not None and point.duration_s else None
            rows.append(ReadRow("", began_s, point.opening_row))
        rows.append(ReadRow(label, point.end_s if point.opening_row else None, point.row))
    return rows


def as_written(report: Report, channel: str) -> tuple[str, float]:
    """A channel's unit, and the factor from SI."""
    unit, factor = USUAL_UNITS[CHANNELS[channel]]
    mercury = CHANNELS[channel] == "head" and report.sheet.apparatus.manometer_fluid == "mercury"
    return (f"{unit} Hg" if mercury else unit), factor


def readings_listing(report: Report, excluded: bool = False) -> Listing:
    rows = read_rows(report, excluded)

    def of(channel: str) -> ListingColumn:
        unit, factor = as_written(report, channel)
        name = _NAMES.get(channel) or channel.replace("_", " ").capitalize()
        values = [row.cells.get(channel) for row in rows]
        if channel == "duration" and any(value and value >= 3600 for value in values):
            return column(name, "h:m:s", values, format_elapsed)
        return ListingColumn(name, unit, _with_same_places(values, factor))

    return filled(
        "Excluded readings" if excluded else "Readings",
        [
            column("Point", "", rows, lambda row: row.point or "start", words=True),
            column("Elapsed", "h:m:s", rows, lambda row: format_elapsed(row.at_s)),
            *(of(channel) for channel in _COLUMNS if any(channel in row.cells for row in rows)),
        ],
    )


def _with_same_places(values: Sequence[float | None], factor: float) -> list[str]:
    """With as many decimal places as were written down; five figures for values converted from another unit."""
    shown = [
        float(f"{value * factor:.5g}" if abs(value * factor) < 1e3 else f"{value * factor:.2f}")
        for value in values
        if value is not None
    ]
    places = next((n for n in range(9) if all(round(value, n) == value for value in shown)), 9)
    return [fixed(value, places, factor) for value in values]


def settlement_listings(report: Report) -> list[Listing]:
    """An oedometer's hand readings: a row for each time, and a column for each load."""
    steps = [
        (
            stage.consolidation.stress_pa or 0.0,
            dict(zip(_minutes(times), stage.consolidation.settlements_m, strict=True)),
        )
        for stage in report.result.stages
        if stage.consolidation and (times := stage.consolidation.times_s)
    ]
    minutes = sorted({time for _, read in steps for time in read})
    if len(minutes) > _MOST_TIMES:
        return []
    loads = [
        ListingColumn(f"{stress_pa / 1000:.4g} kPa", "mm", [fixed(read.get(time), 3, 1e3) for time in minutes])
        for stress_pa, read in steps
    ]
    elapsed = column("Time", "min", minutes, "{:g}".format)
    return [
        Listing("Settlement since each load went on", [elapsed, *loads[first : first + _LOADS_ACROSS]])
        for first in range(0, len(loads), _LOADS_ACROSS)
    ]


def _minutes(times_s: Sequence[float]) -> list[float]:
    return [float(f"{time / 60:.4g}") for time in times_s]

"""An oedometer load's root-time and log-time constructions, as charts."""

import math
from collections.abc import Callable

from permlab.display import format_number
from permlab.results import Consolidation, DrawnConstruction, Stage
from permlab_console.pages.charts import GREY, Axis, Chart, ChartSeries

_ROOT_TIME_SHOWN = 4.0  # times t90: the rest is secondary compression, and would crowd the straight part
_MOST_DOTS = 60  # a logged curve is a line


def constructions(stage: Stage, number: int) -> list[Chart]:
    """The readings alone, until there are enough to draw the constructions on."""
    step = stage.consolidation
    if step is None or sum(t > 0 for t in step.times_s) < 2:
        return []
    load = f"Load {number}" + (f", {step.stress_pa / 1000:.4g} kPa" if step.stress_pa else "")
    first_s, last_s = min(t for t in step.times_s if t > 0), max(step.times_s)
    shown_s = min(last_s, _ROOT_TIME_SHOWN * step.root_time.time_s) if step.root_time else last_s
    root = Axis("Root of time (√min)", range=(0, 1.03 * _root_minutes(shown_s)))
    log = Axis("Time (min)", "log", (_minutes(first_s) / 1.3, _minutes(last_s) * 1.3))
    return [
        _chart(f"{load}: root time", step, step.root_time, root, _root_minutes, "t90"),
        _chart(f"{load}: log time", step, step.log_time, log, _minutes, "t50"),
    ]


def _minutes(seconds: float) -> float:
    return seconds / 60


def _root_minutes(seconds: float) -> float:
    return math.sqrt(max(seconds, 0.0) / 60)


def _chart(
    title: str, step: Consolidation, drawn: DrawnConstruction | None, x: Axis, place: Callable[[float], float], t: str
) -> Chart:
    assert x.range
    read = [
        (place(s), 1000 * m) for s, m in zip(step.times_s, step.settlements_m, strict=True) if s or x.scale != "log"
    ]
    across, down = [each for each, _ in read], [each for _, each in read]
    series = [ChartSeries("", "line", 0, across, [*down])]
    if len(read) <= _MOST_DOTS:
        series.append(ChartSeries("Readings", "dots", 0, across, [*down]))
    if drawn:
        for line in drawn.lines:
            ends = [place(seconds) for seconds in line.times_s]
            series.append(ChartSeries("Construction", "line", 1, ends, [1000 * m for m in line.settlements_m]))
        for level_m in (drawn.zero_m, drawn.end_m):
            series.append(ChartSeries("0% and 100%", "dashed", GREY, [*x.range], [1000 * level_m] * 2))
            down.append(1000 * level_m)
        label = f"{t} = {format_number(_minutes(drawn.time_s))} min"
        series.append(ChartSeries(label, "rings", 4, [place(drawn.time_s)], [1000 * drawn.settlement_m]))
    low, high = min(*down, 0.0), max(*down, 0.0)
    room = 0.06 * (high - low) or 0.01
    return Chart(title, x, Axis("Settlement (mm)", range=(low - room, high + room), down=True), series)

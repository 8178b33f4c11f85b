"""A load step's root-time and log-time constructions, with settlement downwards as they are drawn by hand."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from permlab.display import format_number
from permlab.readings import Floats
from permlab.reports.chart_style import GREY, INK, STAGE_COLOURS, label
from permlab.results import Consolidation, DrawnConstruction

_ROOT_SPAN = 4.0  # times t90: the whole night would squeeze the straight start against the axis
_FEW_READINGS = 40


def root_time(step: Consolidation, axes: Axes) -> None:
    drawn = step.root_time
    _draw(step, drawn, axes, lambda t: np.sqrt(t / 60), "t90", _ROOT_SPAN * drawn.time_s if drawn else np.inf)
    axes.set_xlim(0, None)
    label(axes, f"{_load(step)}: root time", "Square root of time in minutes", "Settlement, mm")


def log_time(step: Consolidation, axes: Axes) -> None:
    axes.set_xscale("log")
    _draw(step, step.log_time, axes, lambda t: t / 60, "t50", np.inf)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    label(axes, f"{_load(step)}: log time", "Time in minutes", "Settlement, mm")


def _load(step: Consolidation) -> str:
    return f"{(step.stress_start_pa or 0) / 1000:.4g} to {(step.stress_pa or 0) / 1000:.4g} kPa"


def _draw(
    step: Consolidation,
    drawn: DrawnConstruction | None,
    axes: Axes,
    place: Callable[[Floats], Floats],
    mark: str,
    until_s: float,
) -> None:
    t, settlement = np.array(step.times_s), 1000 * np.array(step.settlements_m)
    shown = slice(int(np.searchsorted(t, until_s)) + 1)
    size = 3 if len(t) < _FEW_READINGS else 1.5
    axes.plot(place(t[shown]), settlement[shown], "o-", color=INK, ms=size, lw=0.6)
    if drawn:
        for line, colour in zip(drawn.lines, STAGE_COLOURS[1:], strict=False):
            ends = place(np.array(line.times_s)), 1000 * np.array(line.settlements_m)
            axes.plot(*ends, color=colour, lw=0.9, label=line.name)
        for name, level_m in (("0%", drawn.zero_m), ("100%", drawn.end_m)):
            axes.axhline(1000 * level_m, color=GREY, lw=0.6, ls=":")
            at = (0.5 if name == "0%" else 0.01, 1000 * level_m)
            axes.annotate(name, at, xycoords=("axes fraction", "data"), fontsize=6.5, color=GREY, va="bottom")
        words = f"{mark} = {format_number(drawn.time_s / 60)} min"
        axes.plot(place(np.array([drawn.time_s])), 1000 * drawn.settlement_m, "D", color="#B3372F", ms=4, label=words)
        axes.margins(y=0.08)
        axes.legend(fontsize=6.5, frameon=False, loc="upper right", borderaxespad=1.4)
        if t[-1] > until_s:
            axes.set_xlim(right=float(place(np.array(until_s))))
    axes.invert_yaxis()

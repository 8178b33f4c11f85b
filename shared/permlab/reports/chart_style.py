"""How the report's charts look, and how a row of them becomes a PNG."""

import io
import math
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

HEIGHT_IN = 2.3
INK, GREY, SHADE = "#1F3A5F", "#7A8694", "#2E8B57"
STAGE_COLOURS = (INK, "#C8651B", "#2E8B57", "#8E4B9E", "#2B8FB8", "#8C6D1F")
ROUND_STEPS = (1, 2, 5, 10)
_DPI = 200
_GAP = {"wspace": 0.07}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def picture(row: Sequence[Callable[[Axes], None]], width_in: float) -> bytes:
    figure = Figure(figsize=(width_in, HEIGHT_IN), layout="constrained")
    for draw, axes in zip(row, figure.subplots(1, len(row), squeeze=False, gridspec_kw=_GAP)[0], strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(GREY)
        axes.grid(color="#E4E8ED", linewidth=0.6)
        axes.set_axisbelow(True)
        draw(axes)
        axes.tick_params(which="both", labelsize=7, color=GREY)
        _scale_ticks(axes)
        _legend(axes)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DPI)
    return file.getvalue()


def _legend(axes: Axes) -> None:
    """Unless the chart has placed its own, it goes beside the title, clear of the data."""
    names = axes.get_legend_handles_labels()[1]
    if axes.get_legend() is None and 1 < len(names) <= 4:
        spacing = {"handlelength": 1.0, "handletextpad": 0.3, "columnspacing": 0.7, "borderaxespad": 0.0}
        columns = len(names) if len(names) < 4 else 2
        axes.legend(fontsize=6.5, frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, **spacing)


def _scale_ticks(axes: Axes) -> None:
    """Moves the power of ten from a linear axis's numbers to its label."""
    if axes.get_yscale() != "linear":
        return
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=ROUND_STEPS))  # the same ticks whatever room the layout leaves
    ticks = axes.get_yticks()
    power = math.floor(math.log10(max(map(abs, axes.get_ylim()))))
    if -2 < power < 4:
        power = 0
    places = next((n for n in range(5) if np.allclose(ticks / 10.0**power, np.round(ticks / 10.0**power, n))), 5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / 10.0**power:.{places}f}"))
    if power:
        name, _, unit = axes.get_ylabel().rpartition(", ")
        axes.set_ylabel(f"{name}, 10{str(power).translate(_RAISED)} {unit}")


def label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, loc="left", fontsize=8.5, fontweight="bold", color=INK)
    axes.set_xlabel(x, fontsize=7.5)
    axes.set_ylabel(y, fontsize=7.5)

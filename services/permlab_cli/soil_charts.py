"""The charts that --plot draws for fit, predict, grading and infiltrate."""

import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from permlab.display import DisplayUnit, format_k, in_unit
from permlab.errors import InputError
from permlab.soils.fits.forms import packing
from permlab.soils.fits.questions import chosen_model
from permlab.soils.fits.records import Answer, Limit, MeasuredK, ModelName
from permlab.soils.grain.predict import LAB, SoilPrediction
from permlab.soils.grain.records import Bias, Grading
from permlab.soils.infiltration import Layer
from permlab.soils.materials import MaterialReport
from permlab_cli.terminal import warn

# Told apart with any colour vision.
_BLUE, _ORANGE, _RED, _GREY = "#0072b2", "#e69f00", "#d55e00", "#777777"
_COLOURS = {"water": _BLUE, "air": _ORANGE}
_MOST_PANELS = 12
_MOST_CURVES = 20


def plot_fits(
    reports: Sequence[MaterialReport],
    answers: Mapping[str, Sequence[Answer]],
    path: Path,
    unit: DisplayUnit,
    model: ModelName | None = None,
) -> None:
    """For each material, Goetz's straight line, and beside it the model that answers, with its answers and limits."""
    reports = [report for report in reports if any(m.k_m_s and m.void_ratio for m in report.stages)]
    _warn_if_cut(len(reports), _MOST_PANELS, "materials")
    if len(reports) > _MOST_PANELS:  # those with a line have most to show
        reports = sorted(reports, key=lambda report: not any(fit.models for fit in report.fits))[:_MOST_PANELS]
    figure, panels = _panels(2 * max(len(reports), 1), 2, (5.6, 3.6))
    for report, straight, logarithmic in zip(reports, panels[::2], panels[1::2], strict=False):
        _draw_fits(straight, report, unit, "kozeny-carman", against_packing=True)
        straight.set(xlabel="e³/(1+e)", ylim=(0, None))
        _draw_fits(logarithmic, report, unit, model, against_packing=False)
        ks = [in_unit(m.k_m_s, unit) for m in report.stages if m.k_m_s]
        ks += _draw_questions(logarithmic, answers.get(report.material, ()), report.limits, unit)
        for axes in (straight, logarithmic):
            axes.legend(fontsize=8, loc="best")
        logarithmic.set(xlabel="void ratio e", yscale="log", ylim=(min(ks) / 2, max(ks) * 2))
        _label_log_axis(logarithmic, "y")
    bands = "Dark band: 95% confidence in the line. Light band: 95% prediction for one more test."
    figure.supxlabel(f"{bands} Dotted: extrapolated.", size=9)
    _save(figure, path)


def _draw_questions(axes: Axes, answers: Sequence[Answer], limits: Sequence[Limit], unit: DisplayUnit) -> list[float]:
    """Gives each k drawn, so that the axis can hold it."""
    drawn = []
    for answer in answers:
        colour, k = _COLOURS[answer.permeant], in_unit(answer.k_m_s or 0, unit)
        label = f"{answer.permeant} at e {answer.void_ratio:.3f}{', extrapolated' * answer.extrapolated}"
        axes.plot(answer.void_ratio, k, "D", color=colour, mec="black", label=label, zorder=4)
        if answer.pi95_m_s:
            axes.plot([answer.void_ratio] * 2, [in_unit(edge, unit) for edge in answer.pi95_m_s], color=colour, lw=1)
        drawn.append(k)
    for kind, k in {limit.kind: in_unit(limit.k_m_s, unit) for limit in limits}.items():
        axes.axhline(k, color="black", lw=1, ls="--" if kind == "at least" else "-.", label=f"k {kind}")
        drawn.append(k)
    return drawn


def _draw_fits(
    axes: Axes, report: MaterialReport, unit: DisplayUnit, model: ModelName | None, against_packing: bool
) -> None:
    scale = in_unit(1.0, unit)

    def x(void_ratios: list[float]) -> list[float]:
        return [packing(e) for e in void_ratios] if against_packing else void_ratios

    def mark(points: list[MeasuredK], label: str, style: str, colour: str, size: float = 5, fill: bool = True) -> None:
        if pairs := [(m.void_ratio, m.k_m_s * scale) for m in points if m.void_ratio and m.k_m_s]:
            xs, ys = x([e for e, _ in pairs]), [k for _, k in pairs]
            axes.plot(xs, ys, style, color=colour, ms=size, mfc=colour if fill else "none", label=label, zorder=3)

    for fit in report.fits:
        colour, label = _COLOURS[fit.permeant], str(fit.permeant)
        if fit.models:
            name = chosen_model(fit, model)
            label += f": {name}, r = {fit.models[name].r or 0:.3f}"
            curve = [point for point in fit.models[name].curve if point.k_m_s]
            xs = x([point.void_ratio for point in curve])
            ks = np.array([point.k_m_s for point in curve]) * scale
            axes.plot(xs, ks, ":", color=colour, lw=1.4)
            axes.plot(xs, np.where([point.extrapolated for point in curve], np.nan, ks), color=colour, lw=1.4)
            for band, alpha in (([p.ci95_m_s for p in curve], 0.2), ([p.pi95_m_s for p in curve], 0.1)):
                if band and all(band):
                    low, high = np.array(band).T * scale
                    axes.fill_between(xs, low, high, color=colour, alpha=alpha, lw=0)
        own = [m for m in report.stages if m.permeant == fit.permeant and not m.excluded]
        mark(own, label, "o" if fit.permeant == "water" else "s", colour)
    mark([m for m in report.stages if m.excluded], "excluded", "x", _GREY, 7)
    mark([m for m in report.stages if m.suspect and not m.excluded], "suspect", "o", _RED, 12, fill=False)
    axes.set_title(_plain(report.material), loc="left")
    axes.set_ylabel(f"k [{unit}]")
    plain = axes.get_ylim()[1] > 0.01
    axes.yaxis.set_major_formatter(FuncFormatter(lambda k, _: f"{k:g}" if plain else format_k(k, digits=2)))


def plot_predictions(
    predictions: Sequence[SoilPrediction], biases: Mapping[str, Bias], path: Path, unit: DisplayUnit
) -> None:
    """Measured against predicted for each method, where several soils were measured; else each soil's predictions."""
    if max((bias.n for bias in biases.values()), default=0) > 3:
        methods = sorted(biases, key=lambda method: biases[method].rmse_log10)
        figure, panels = _panels(len(methods), 4, (3.2, 3.2))
        for axes, method in zip(panels, methods, strict=True):
            _draw_agreement(axes, predictions, method, unit)
            axes.set_title(f"{method}: RMS {biases[method].rmse_log10:.2f}", loc="left", size=10)
        figure.supylabel(f"measured k [{unit}]")
        figure.supxlabel(f"predicted k [{unit}]\nDashed: a factor of two. Hollow: outside the method's range.")
    else:
        _warn_if_cut(len(predictions), _MOST_PANELS, "soils")
        figure, panels = _panels(min(len(predictions), _MOST_PANELS), 3, (5.0, 4.0))
        for axes, prediction in zip(panels, predictions, strict=False):
            _draw_soil(axes, prediction, unit)
        bar = " Bar: the lab model's 90% interval." * any(p.lab_pi90_m_s for p in predictions)
        figure.supxlabel(f"Hollow: outside the method's range.{bar}", size=9)
    _save(figure, path)


def _draw_agreement(axes: Axes, predictions: Sequence[SoilPrediction], method: str, unit: DisplayUnit) -> None:
    rows = [
        (p.k_m_s[method], p.soil.k_m_s, method in p.outside_range)
        for p in predictions
        if p.soil.k_m_s and method in p.k_m_s
    ]
    predicted, measured, outside = np.array(rows).T * np.array([[in_unit(1.0, unit)], [in_unit(1.0, unit)], [1]])
    size, alpha = (4, 0.9) if len(rows) < 200 else (2, 0.2)
    for chosen, fill in ((outside == 0, _BLUE), (outside == 1, "none")):
        axes.loglog(
            predicted[chosen], measured[chosen], "o", ms=size, alpha=alpha, color=_BLUE, mfc=fill, rasterized=True
        )
    ends = np.array([min(predicted.min(), measured.min()) / 2, max(predicted.max(), measured.max()) * 2])
    for factor, style in ((1, "-"), (2, "--"), (0.5, "--")):
        axes.plot(ends, ends * factor, style, color=_GREY, lw=0.8)
    axes.set(xlim=ends, ylim=ends, aspect="equal")
    _label_log_axis(axes, "x")
    _label_log_axis(axes, "y")


def _draw_soil(axes: Axes, prediction: SoilPrediction, unit: DisplayUnit) -> None:
    methods = sorted(prediction.k_m_s, key=prediction.k_m_s.__getitem__)
    for place, method in enumerate(methods):
        colour = _RED if method == LAB else _BLUE
        if method == LAB and prediction.lab_pi90_m_s:
            axes.plot([in_unit(k, unit) for k in prediction.lab_pi90_m_s], [place, place], color=colour)
        fill = "white" if method in prediction.outside_range else colour
        axes.plot(in_unit(prediction.k_m_s[method], unit), place, "o", color=colour, mfc=fill)
    if prediction.soil.k_m_s:
        axes.axvline(in_unit(prediction.soil.k_m_s, unit), color="black", lw=1, label="measured")
        axes.legend(fontsize=8, loc="lower right")
    axes.set_yticks(range(len(methods)), methods)
    axes.set(xscale="log", xlabel=f"k at 20 °C [{unit}]")
    axes.set_title(_plain(prediction.soil.id), loc="left")
    _label_log_axis(axes, "x")


def plot_gradings(gradings: Mapping[str, Grading], path: Path) -> None:
    """Grading curves, dotted where a size was extrapolated."""
    _warn_if_cut(len(gradings), _MOST_CURVES, "samples")
    figure, [axes] = _panels(1, 1, (9.0, 5.0))
    lines = []
    shown = list(gradings.items())[:_MOST_CURVES]
    for index, (_, grading) in enumerate(shown):
        curve = [(sieve.size_mm, sieve.passing_percent) for sieve in grading.curve]
        lines += axes.semilogx(*zip(*curve, strict=True), marker="os"[index // 10], ms=4, clip_on=False)
        for name in grading.extrapolated:
            size, percent = curve[0] if grading.d_mm[name] < curve[0][0] else curve[-1]
            axes.plot([size, grading.d_mm[name]], [percent, float(name[1:])], ":", color=lines[-1].get_color())
    axes.set(xlabel="grain size [mm]", ylabel="passing [%]", ylim=(0, 100), yticks=range(0, 101, 10))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda size, _: f"{size:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(which="minor", alpha=0.15)
    axes.set_title("Grading" + ("; dotted where extrapolated" * any(g.extrapolated for _, g in shown)), loc="left")
    figure.legend(lines, [_plain(name, 30) for name, _ in shown], loc="outside right upper", fontsize=9)
    _save(figure, path)


def plot_profile(layers: Sequence[Layer], means: Mapping[str, float], path: Path, unit: DisplayUnit) -> None:
    """k against depth, with each way of averaging it."""
    figure, [axes] = _panels(1, 1, (7.0, 5.0))
    depths = list(accumulate((layer.thickness_m for layer in layers), initial=0.0))
    ks = [in_unit(layer.k_m_s, unit) for layer in layers]
    axes.stairs(ks, depths, orientation="horizontal", baseline=None, color=_BLUE, lw=2, label="layers")
    for (name, k), colour in zip(means.items(), (_RED, _GREY), strict=True):
        axes.axvline(in_unit(k, unit), color=colour, ls="--", label=f"{name} mean, {format_k(k, unit)}")
    axes.set(xscale="log", xlim=(min(ks) / 3, max(ks) * 3), ylim=(depths[-1], 0))
    axes.set(xlabel=f"k [{unit}]", ylabel="depth [m]")
    _label_log_axis(axes, "x")
    if len(layers) <= _MOST_CURVES:
        middles = [top + layer.thickness_m / 2 for top, layer in zip(depths, layers, strict=False)]
        axes.secondary_yaxis("right").set_yticks(middles, [_plain(layer.name, 30) for layer in layers], size=9)
    figure.legend(loc="outside upper center", ncols=3, fontsize=9)
    _save(figure, path)


def _panels(count: int, across: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(size[0] * columns + 0.3, size[1] * rows + 0.4), layout="constrained")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def _label_log_axis(axes: Axes, which: str) -> None:
    """Ticks as k is written in tables, and between the decades if there are few of them."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    steps = (1.0,) if high / low > 100 else (1.0, 3.0) if high / low > 20 else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    axis.set_major_formatter(FuncFormatter(lambda k, _: f"{k:g}" if low > 1e-3 else format_k(k, digits=1)))
    axis.set_minor_formatter(NullFormatter())


def _plain(words: str, width: int = 50) -> str:
    """A user's words, short enough to fit, with no dollar sign left to start a formula."""
    words = "".join(character for character in words if character.isprintable())
    return textwrap.fill(words, width, max_lines=2, placeholder="…").replace("$", r"\$")


def _warn_if_cut(count: int, most: int, what: str) -> None:
    if count > most:
        warn(f"the chart shows {most} of {count:,} {what}")


def _save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {path}: name a file that ends in .png, .svg or .pdf")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"--plot: {path}: cannot be written ({error.strerror}); choose another place") from None

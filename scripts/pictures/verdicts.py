"""The pictures that explain the steady test and the verdict on a stage. Both are drawn from real reductions."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import permlab

K = 1e-4
SHEET = {
    "test": {"id": "picture", "method": "constant-head"},
    "specimen": {"area": "100 cm2", "height": "10 cm"},
    "conditions": {"temperature": "20 degC", "head": "10 cm"},
}
GREEN, AMBER, RED, GREY, INK = "#1b7f4b", "#c8861b", "#b3372f", "#9aa4af", "#1f3a5f"


def _plain(axes):
    axes.spines[["top", "right"]].set_visible(False)


def steady_test(path: Path) -> None:
    t = np.arange(600.0)
    share = (1 - 0.35 * np.exp(-t / 45)) * (1 + 0.012 * np.random.default_rng(3).standard_normal(len(t)))
    [point] = permlab.reduce(SHEET, {"time [s]": t, "flow [mL/s]": share}).stages[0].points
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    axes, level, span = figure.subplots(), 100 * point.k_ref_m_s / K, np.array([point.start_s, point.end_s]) / 60
    axes.plot(t / 60, 100 * share, ".", color=GREY, markersize=2.5, label="Readings, as k")
    axes.axvspan(*span, color=GREEN, alpha=0.07, linewidth=0)
    blocks = np.array_split(np.flatnonzero(t >= point.start_s), 16)
    axes.plot(
        [t[rows].mean() / 60 for rows in blocks],
        [100 * share[rows].mean() for rows in blocks],
        "o",
        color=INK,
        markersize=4,
        label="Means of 16 blocks",
    )
    for sign in (1, -1):
        ends = sign * np.array([-50, 50])
        axes.plot(
            span,
            level + 0.03 * ends,
            "--",
            color=RED,
            linewidth=1,
            label="The tolerance: a drift of 3%" if sign > 0 else None,
        )
        words = f"The most drift that they allow: {point.drift_bound:.1%}"
        axes.plot(span, level + point.drift_bound * ends, color=GREEN, linewidth=1.5, label=words if sign > 0 else None)
    axes.text(0.15, 104.2, "The flow catches up with the head", color=INK)
    axes.text(span[0] + 0.1, 104.2, "The later half is judged", color=GREEN)
    axes.set(
        xlabel="Minutes since the head was set", ylabel="k, as % of its final value", ylim=(90, 105.5), xlim=(0, 10)
    )
    axes.legend(loc="lower right", frameon=False, fontsize=9)
    _plain(axes)
    figure.savefig(path, dpi=100)


def stage_verdicts(path: Path) -> None:
    cases = {
        "It settles": [1.48, 1.27, 1.12, 1.01, 0.99, 1.005, 0.995],
        "A decimal has slipped": [1.0, 1.015, 0.99, 0.101, 1.005, 0.985, 1.01],
        "It is still falling": [1.42, 1.33, 1.27, 1.18, 1.13, 1.05, 1.0],
    }
    figure = Figure(figsize=(8, 3), layout="constrained")
    for axes, (title, shares) in zip(figure.subplots(1, 3, sharey=True), cases.items(), strict=True):
        [stage] = permlab.reduce(SHEET, {"flow [mL/s]": shares}).stages
        for number, point in enumerate(stage.points, 1):
            mark, colour = ("o", GREEN) if point.in_fit else ("X", RED) if point.status == "rejected" else ("^", AMBER)
            axes.plot(number, point.k_ref_m_s / K, mark, color=colour)
        colour = GREEN if stage.steady else AMBER
        axes.axhline(stage.k_ref_m_s / K, color=colour, linewidth=1, linestyle="-" if stage.steady else "--")
        axes.set_title(f"{title}:\n{'steady' if stage.steady else 'provisional'}", color=colour, fontsize=11)
        axes.set(xlabel="Determination", xticks=range(1, 8), ylim=(0, 1.6))
        _plain(axes)
    figure.axes[0].set_ylabel("k (1e-4 m/s)")
    for words, mark, colour in (("In k", "o", GREEN), ("Not settled", "^", AMBER), ("Kept out", "X", RED)):
        figure.axes[0].plot([], [], mark, color=colour, label=words)
    figure.axes[0].legend(loc="lower left", frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    steady_test(Path(sys.argv[1], "steady-test.png"))
    stage_verdicts(Path(sys.argv[1], "stage-verdicts.png"))

"""The time and error of a programme, beside fixed ten-minute steps, on simulated rigs and simulated time."""

import argparse
import sys
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_sim.driven import driven_rig
from permlab_sim.soil import Approach

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.programme import Trial, output_of

FIXED_STEP_S = 600.0
GRADIENTS = {"gradients": [0.2, 0.4, 0.6, 0.8, 1.0]}
# By name: the rig, what is changed of it, and the programme.
SOILS = {
    "coarse sand, lag 3 s": ("sand", {"lag_s": 3.0, "specimen": {"k_ref_m_s": 1e-3}}, GRADIENTS),
    "medium sand, lag 12 s": ("sand", {}, GRADIENTS),
    "silty sand, lag 60 s": ("sand", {"lag_s": 60.0, "specimen": {"k_ref_m_s": 2e-5}}, GRADIENTS),
    "sand that is still saturating": ("sand", {"specimen": {"approach": Approach(0.6, 400.0)}}, GRADIENTS),
    "clay, pumped, lag 400 s": ("clay", {}, {"flows": ["0.15 mL/h", "0.3 mL/h", "0.45 mL/h"]}),
}


class Outcome(NamedTuple):
    minutes: float
    error: float | None  # of a steady stage's k
    gradient_miss: float  # the worst, as a share


def outcome(rig, sheet, stage, seconds):
    error = abs(stage.k_ref_m_s / rig.k_ref_m_s - 1) if stage.steady else None
    gave = [point.gradient for point in stage.points if point.gradient]
    misses = [min(abs(found / asked - 1) for found in gave) for asked in sheet.programme.gradients]
    return Outcome(seconds / 60, error, max(misses, default=np.nan))


def by_programme(rig, programme):
    trial = Trial(rig, programme, output_of(rig, Path())).run()
    return outcome(rig, trial.sheet, trial.stage, trial.now_s)


def by_the_clock(rig, programme):
    sheet = parse_sheet(rig.sheet("fixed") | {"programme": programme})
    reducer, steps = Reducer(sheet), sheet.programme.steps
    for number, step in enumerate(steps):
        rig.set(step * sheet.programme.setting_per_step(sheet), number * FIXED_STEP_S)
        reducer.feed(rig.advance((number + 1) * FIXED_STEP_S))
    return outcome(rig, sheet, reducer.result().stages[-1], len(steps) * FIXED_STEP_S)


def row(soil, way, outcomes):
    errors = [each.error for each in outcomes if each.error is not None]
    spread = f"{median(errors):.2%}, {max(errors):.2%}" if errors else "–"
    miss = max(each.gradient_miss for each in outcomes)
    cells = [f"{median(each.minutes for each in outcomes):.1f}", f"{len(errors)} of {len(outcomes)}", spread]
    return f"| {' | '.join([soil, way, *cells, '–' if np.isnan(miss) else f'{miss:.1%}'])} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    print("| Soil | Steps | Median minutes | Steady | Error in k: median, worst | Worst miss of a gradient |")
    print("| --- " * 6 + "|")
    for soil, (name, changes, programme) in SOILS.items():
        for way, run in (("programme", by_programme), ("10 min each", by_the_clock)):
            print(row(soil, way, [run(driven_rig(name, seed, **changes), programme) for seed in seeds]), flush=True)

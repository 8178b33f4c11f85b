"""The k to expect of each test of a material, from anything but that test, and a flag if it measures far from it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from permlab.display import format_number
from permlab.flags import Code
from permlab.readings import Floats
from permlab.results import Flag, Interval
from permlab.soils.fits.forms import packing
from permlab.soils.fits.records import MeasuredK
from permlab.soils.grain.formulas import FORMULAS
from permlab.soils.grain.lab_model import FORMULA, LabModel
from permlab.soils.grain.records import Expected
from permlab.soils.grain.soil import Soil
from permlab_fitting.summary import FORMULA_TEMPERATURE_C, Facts, temperature_factor

FAR = 2.0  # a measurement is flagged when it is beyond the 90% interval by this factor
# Until a material's tests say otherwise, in log10 k: specimens differ by about 40%, and k follows e³/(1+e).
_SPECIMEN_SD, _SPECIMEN_WEIGHT = 0.15, 4
_SLOPE, _SLOPE_SD, _STAGE_SD = 1.0, 0.5, 0.05
_FEWEST_TO_OUTVOTE = 3


class _Guess(NamedTuple):
    k_m_s: float
    pi90_m_s: Interval

    def excess(self, k_m_s: float) -> float:
        """The factor by which k lies beyond the interval; below 1 inside it."""
        return max(k_m_s / self.pi90_m_s[1], self.pi90_m_s[0] / k_m_s)


def expectations(tests: Sequence[Facts], soils: Sequence[Soil | None], model: LabModel) -> dict[str, Expected]:
    """`soils` holds each test's soil, and `model` must not have been trained on this material."""
    # A provisional k teaches nothing, but is judged: a slipped unit shows in the first run.
    measured, steady = ([_kept(test, provisional) for test in tests] for provisional in (True, False))
    ratios = [[test.void_ratio, *(m.void_ratio for m in stages)] for test, stages in zip(tests, measured, strict=True)]
    graded = _from_grading(soils, ratios, model)
    summaries = np.array([_summary(stages) for stages in steady])
    has_k = np.array([bool(stages) for stages in steady])
    plausible = np.array([not (guesses and _flag(s, guesses[1:])) for s, guesses in zip(measured, graded, strict=True)])
    found = {}
    for index, test in enumerate(tests):
        if test.imported:
            continue
        others = has_k & (np.arange(len(tests)) != index)
        if others.sum() < _FEWEST_TO_OUTVOTE:
            others &= plausible  # or one slipped test would cast doubt on a sound one
        source: Literal["other tests", "lab model", "grading"] = "lab model" if len(model) else "grading"
        guesses = graded[index]
        if others.any():
            source, guesses = "other tests", _from_others(summaries[others], ratios[index])
        if guesses:
            factor = temperature_factor(FORMULA_TEMPERATURE_C, test.reference_temperature_c)
            k, (low, high) = guesses[0]
            found[test.test] = Expected(
                k_m_s=k * factor,
                pi90_m_s=(low * factor, high * factor),
                void_ratio=test.void_ratio,
                source=source,
                flag=_flag(measured[index], guesses[1:]),
            )
    return found


def _kept(test: Facts, provisional: bool) -> list[MeasuredK]:
    return [m for m in test.stages_at(FORMULA_TEMPERATURE_C, provisional=provisional) if m.k_m_s and not m.excluded]


def _from_grading(
    soils: Sequence[Soil | None], ratios: list[list[float | None]], model: LabModel
) -> list[list[_Guess]]:
    asked = [
        [replace(soil, void_ratio=e) for e in own] if soil and _is_predictable(soil) else []
        for soil, own in zip(soils, ratios, strict=True)
    ]
    answers = iter(model.predict([soil for own in asked for soil in own]))
    return [[_Guess(*answer) for _ in own if (answer := next(answers))] for own in asked]


def _is_predictable(soil: Soil) -> bool:
    """A clay, or a soil whose d10 lies far below its sieves, would be flagged for the formula's fault."""
    finest_mm = soil.grading.curve[0].size_mm if soil.grading else 0.0
    return soil.d_mm.get(10, 0.0) >= finest_mm / 2 and not FORMULAS[FORMULA].outside_range(soil)


def _summary(stages: list[MeasuredK]) -> tuple[float, float, float, float]:
    """One test as the means of x = log10 e³/(1+e) and of log10 k, and the sums that give its own slope."""
    pairs = [(math.log10(packing(m.void_ratio)), math.log10(m.k_m_s)) for m in stages if m.void_ratio and m.k_m_s]
    if not pairs:
        logs = [math.log10(m.k_m_s) for m in stages if m.k_m_s]
        return math.nan, sum(logs) / max(len(logs), 1), 0.0, 0.0
    x, y = np.array(pairs).T
    dx = x - x.mean()
    return float(x.mean()), float(y.mean()), float(dx @ dx), float(dx @ y)


def _from_others(summaries: Floats, void_ratios: list[float | None]) -> list[_Guess]:
    """The median of the other tests, each carried to the void ratio along the slope found within tests."""
    x, y, sxx, sxy = summaries.T
    precision = 1 / _SLOPE_SD**2 + sxx.sum() / _STAGE_SD**2
    slope = (_SLOPE / _SLOPE_SD**2 + sxy.sum() / _STAGE_SD**2) / precision
    count, guesses = len(y), []
    freedom = _SPECIMEN_WEIGHT + count - 1
    for void_ratio in void_ratios:
        gaps = np.nan_to_num(math.log10(packing(void_ratio)) - x) if void_ratio else np.zeros(count)
        carried = y + slope * gaps
        middle = float(np.median(carried))
        spread = 1.4826 * float(np.median(np.abs(carried - middle)))
        variance = (_SPECIMEN_WEIGHT * _SPECIMEN_SD**2 + (count - 1) * spread**2) / freedom * (1 + 1 / count)
        reach = float(stdtrit(freedom, 0.95) * np.sqrt(variance + gaps.mean() ** 2 / precision))
        k, low, high = np.power(10.0, np.clip([middle, middle - reach, middle + reach], -30, 30)).tolist()
        guesses.append(_Guess(k, (low, high)))
    return guesses


def _flag(stages: list[MeasuredK], guesses: list[_Guess]) -> Flag | None:
    pairs = [(m.k_m_s, guess, m.stage) for m, guess in zip(stages, guesses, strict=True) if m.k_m_s]
    worst = max(pairs, key=lambda pair: pair[1].excess(pair[0]), default=None)
    if worst is None or worst[1].excess(worst[0]) <= FAR:
        return None
    ratio = worst[0] / worst[1].k_m_s
    which = f"k of stage {worst[2] + 1}" if len(stages) > 1 else "k"
    if ratio > 1:
        message = f"{which} is {format_number(ratio, 2)} times that expected; check the units, and for a side-wall leak"
    else:
        message = (
            f"{which} is 1/{format_number(1 / ratio, 2)} of that expected; check the units, and for air or clogging"
        )
    return Code.FAR_FROM_EXPECTED.flag(message)

"""A load step's readings and constructions as they go into the result, for pages and reports to draw."""

import math
from collections.abc import Callable
from typing import TypedDict

from permlab.reduction.consolidation.constructions import Construction, StraightLine
from permlab.reduction.consolidation.dial import Settlement
from permlab.reduction.consolidation.step import LoadStep
from permlab.reduction.consolidation.verdict import LoadStepVerdict
from permlab.results import ConstructionLine, DrawnConstruction


class StepDrawing(TypedDict):
    times_s: list[float]
    settlements_m: list[float]
    root_time: DrawnConstruction | None
    log_time: DrawnConstruction | None


def drawing(step: LoadStep, verdict: LoadStepVerdict, settlement: Settlement) -> StepDrawing:
    t, readings, _ = step.readings()
    t = t + (verdict.curve.delay_s if verdict.curve else 0.0)
    root, log = verdict.root_time, verdict.log_time

    def settled(movement_m: float) -> float:
        return _short(settlement.since_loading(math.copysign(1, verdict.moved_m) * movement_m))

    return {
        "times_s": [_short(each) for each in t],
        "settlements_m": [_short(settlement.since_loading(each)) for each in readings],
        "root_time": _root_time(root, settled) if root else None,
        "log_time": _log_time(log, settled, float(t[0]), float(t[-1])) if log else None,
    }


def _short(value: float) -> float:
    """Six figures are more than any gauge gives, and keep a result small."""
    return float(f"{value:.6g}")


def _root_time(drawn: Construction, settled: Callable[[float], float]) -> DrawnConstruction:
    def line(name: str, straight: StraightLine, to_s: float) -> ConstructionLine:
        ends = settled(straight.at(0)), settled(straight.at(math.sqrt(to_s)))
        return ConstructionLine(name=name, times_s=(0.0, to_s), settlements_m=ends)

    lines = [
        line("straight start", drawn.first_line, drawn.time_s),
        line("1.15 line", drawn.second_line, 1.3 * drawn.time_s),
    ]
    return _drawn(drawn, lines, 0.9, settled)


def _log_time(
    drawn: Construction, settled: Callable[[float], float], first_s: float, last_s: float
) -> DrawnConstruction:
    def line(name: str, straight: StraightLine, from_s: float, to_s: float) -> ConstructionLine:
        ends = settled(straight.at(math.log10(from_s))), settled(straight.at(math.log10(to_s)))
        return ConstructionLine(name=name, times_s=(from_s, to_s), settlements_m=ends)

    tangent = drawn.first_line
    met_s = 10 ** min((drawn.zero_m + drawn.primary_m - tangent.intercept) / tangent.slope, math.log10(last_s))
    lines = [
        line("steepest tangent", tangent, max(drawn.time_s / 3, first_s), min(1.6 * met_s, last_s)),
        line("secondary line", drawn.second_line, max(met_s / 4, first_s), last_s),
    ]
    return _drawn(drawn, lines, 0.5, settled)


def _drawn(
    drawn: Construction, lines: list[ConstructionLine], degree: float, settled: Callable[[float], float]
) -> DrawnConstruction:
    return DrawnConstruction(
        lines=lines,
        zero_m=settled(drawn.zero_m),
        end_m=settled(drawn.zero_m + drawn.primary_m),
        time_s=drawn.time_s,
        settlement_m=settled(drawn.zero_m + degree * drawn.primary_m),
    )

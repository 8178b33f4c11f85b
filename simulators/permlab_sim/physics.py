"""What every apparatus gives: its exact behaviour, one step after another, for ever."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, cycle
from typing import Any, Protocol

import numpy as np

from permlab.readings import Floats
from permlab_sim.soil import Specimen
from permlab_sim.truth import Plateau, TrueStage

# Shares of a step at which it is solved: closely spaced at first, where it changes fastest.
GRID = np.concatenate([[0.0], np.geomspace(1e-6, 0.02, 120, endpoint=False), np.linspace(0.02, 1, 491)])


@dataclass(frozen=True)
class Span:
    """One step, as perfect sensors would see it, on a grid fine enough to interpolate."""

    t: Floats
    values: dict[str, Floats]
    plateau: Plateau | None = None  # None while nothing is being measured, as in a refill
    stage: TrueStage | None = None  # given by the step that opens the stage


class ApparatusModel(Protocol):
    @property
    def specimen(self) -> Specimen: ...

    @property
    def programme(self) -> int:
        """How many spans the planned test has."""

    def spans(self, seed: int) -> Iterator[Span]: ...

    def tables(self) -> dict[str, dict[str, Any]]:
        """Its part of the sheet."""


@dataclass(frozen=True)
class Step:
    """One setting of a flow-through rig, held for `duration_s`.

    `drive` is the head in metres of water or, for a pump, the flow in m³/s.
    """

    duration_s: float
    drive: float
    void_ratio: float | None = None  # the specimen is compacted to this as the step begins
    blocked: bool = False  # a valve is shut
    cell_rise_pa: float = 0.0  # a B check


def endless(steps: Sequence[Step]) -> Iterator[Step]:
    """The programme, and then its last stage over and over."""
    last = max((n for n, step in enumerate(steps) if step.void_ratio is not None), default=0)
    again = [step for step in steps[last:] if not step.cell_rise_pa]
    return chain(steps, cycle(again or steps))


def ease(t: Floats, start: float, target: float, time_constant_s: float) -> Floats:
    """An exponential approach to a fixed target."""
    return np.asarray(target + (start - target) * np.exp((t[0] - t) / time_constant_s))


def follow(t: Floats, start: float, target: Floats, time_constant_s: float) -> Floats:
    """A first-order lag behind a moving target, exact where the target is linear between the times `t`."""
    steps = np.diff(t) / time_constant_s
    kept = np.exp(-steps)
    slips = np.diff(target) * np.expm1(-steps) / steps
    behind = [start - float(target[0])]
    for keep, slip in zip(kept.tolist(), slips.tolist(), strict=True):
        behind.append(behind[-1] * keep + slip)
    return np.asarray(target + behind)


def integral(t: Floats, rate: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum(np.diff(t) * (rate[1:] + rate[:-1]) / 2)])

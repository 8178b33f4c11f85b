"""What passes from a plateau, run or row to its point, and from points to their stage."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from permlab.methods.darcy import Surroundings
from permlab.results import BudgetItem, Flag, Point

Status = Literal["steady", "unsteady", "rejected"]


@dataclass(frozen=True, slots=True)
class Measurement:
    """One determination, before the specimen's shape is applied."""

    start_s: float
    end_s: float
    head_m: float
    conductance_ref: float  # flow over head, times `darcy.to_reference`
    around: Surroundings
    scatter: float | None = None  # this and the drifts are relative to k, and half-widths are at 95%
    drift: float | None = None
    drift_bound: float | None = None
    resolution: float = 0.0
    flow_ratio: float | None = None
    imbalance: float = 0.0  # how far inflow and outflow each lie from their mean
    fall: tuple[float, float] | None = None  # a falling head's start and end
    passed_m3: float | None = None
    parts: tuple[float, ...] = ()  # successive parts of the window, relative to the whole
    read: dict[str, float] = field(default_factory=dict)  # the size of what each sensor measured, for its tolerance


@dataclass(frozen=True, slots=True)
class Finding:
    """A point, with what its stage needs to know of it."""

    point: Point
    until_s: float  # when its plateau, run or row ended
    height_m: float | None = None
    random: float | None = None  # the part of its half-width that another point would not share
    shared: tuple[BudgetItem, ...] = ()  # and the parts that it would
    gain: float = 1.0  # how much the stone correction magnifies errors
    is_run: bool = False
    by_hand: bool = False

    def amended(self, flag: Flag | None = None, **changes: object) -> "Finding":
        if flag:
            changes["flags"] = [flag, *self.point.flags]
        return replace(self, point=self.point.model_copy(update=changes))

    def widened(self, source: str, relative: float) -> "Finding":
        """With one more source of uncertainty of its own."""
        point = self.point
        if not point.k_ref_m_s or self.random is None:
            return self
        budget = sorted([*point.budget, BudgetItem(source=source, relative=relative)], key=lambda item: -item.relative)
        half = point.k_ref_m_s * math.hypot(*(item.relative for item in budget))
        wider = self.amended(budget=budget, k_ref_ci95_m_s=(max(point.k_ref_m_s - half, 0.0), point.k_ref_m_s + half))
        return replace(wider, random=math.hypot(self.random, relative))

    def refused(self, status: Status, code: str, message: str) -> "Finding":
        return self.amended(Flag(code=code, message=message), status=status, steady_at_s=None)

    def __deepcopy__(self, memo: object) -> "Finding":
        return self

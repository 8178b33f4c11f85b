"""What passes from points to their stage."""

import math
from dataclasses import dataclass, replace

from permlab.flags import Severity, has_severity
from permlab.results import BudgetItem, Consolidation, Flag, Point


@dataclass(frozen=True, slots=True)
class Finding:
    """A point, with what its stage needs to know of it."""

    point: Point
    until_s: float  # when its plateau, run or row ended
    height_m: float | None = None
    random: float | None = None  # the part of its half-width that another point would not share
    shared: tuple[BudgetItem, ...] = ()  # and the parts that it would
    resolution: float = 0.0  # the half-width that rounding alone gives it
    is_run: bool = False
    by_hand: bool = False
    load_step: Consolidation | None = None
    confinement_pa: float | None = None
    vouched_for: bool = False  # the operator has looked at it, and taken it back in

    @property
    def k(self) -> float:
        return self.point.k_ref_m_s or math.nan

    @property
    def drive(self) -> float:
        """The gradient, or the head where there is none."""
        return self.point.gradient or self.point.head_m or 1.0

    @property
    def is_interval(self) -> bool:
        """Whether it lies between two readings of a clock."""
        return self.by_hand and self.load_step is None and self.point.start_s != self.point.end_s

    def amended(self, flag: Flag | None = None, **changes: object) -> "Finding":
        if flag:
            changes["flags"] = [flag, *self.point.flags]
        return replace(self, point=self.point.model_copy(update=changes))

    def widened(self, source: str, relative: float) -> "Finding":
        """With one more source of uncertainty of its own."""
        point = self.point
        if not point.k_ref_m_s or self.random is None or not relative:
            return self
        budget = sorted([*point.budget, BudgetItem(source=source, relative=relative)], key=lambda item: -item.relative)
        half = point.k_ref_m_s * math.hypot(*(item.relative for item in budget))
        wider = self.amended(budget=budget, k_ref_ci95_m_s=(max(point.k_ref_m_s - half, 0.0), point.k_ref_m_s + half))
        return replace(wider, random=math.hypot(self.random, relative))

    def refused(self, flag: Flag) -> "Finding":
        """No longer steady, for this reason."""
        status = "rejected" if has_severity(flag, Severity.REJECTED) else "unsteady"
        return self.amended(flag, status=status, steady_at_s=None)

    def __deepcopy__(self, memo: object) -> "Finding":
        return self

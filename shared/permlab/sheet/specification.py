"""The sheet's [specification] table, and the one rule by which a k passes or fails."""

from typing import Literal

from pydantic import model_validator

from permlab.errors import InputError
from permlab.results import Interval, Stage
from permlab.schema import Conductivity, Table

Outcome = Literal["pass", "fail", "too close to call", "not judged"]


class Specification(Table):
    """Limits on k at the reference temperature."""

    k_at_least: Conductivity | None = None
    k_at_most: Conductivity | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> "Specification":
        if self.k_at_least is None and self.k_at_most is None:
            raise InputError("give k_at_least, k_at_most or both")
        if self.k_at_least and self.k_at_most and self.k_at_least >= self.k_at_most:
            raise InputError("k_at_least must be below k_at_most")
        return self

    def outcome(self, stage: Stage) -> Outcome:
        """Only a steady stage is passed or failed."""
        return self.judge(stage.k_ref_ci95_m_s if stage.steady else None)

    def judge(self, interval_m_s: Interval | None) -> Outcome:
        """Pass or fail only when the whole 95% interval of a steady k lies on one side of the limits."""
        if interval_m_s is None:
            return "not judged"
        low, high = interval_m_s
        least, most = self.k_at_least or float("-inf"), self.k_at_most or float("inf")
        if high < least or low > most:
            return "fail"
        return "pass" if least <= low and high <= most else "too close to call"


def why_not_judged(stage: Stage) -> str | None:
    """None for a stage that can be judged."""
    if stage.k_ref_m_s is None:
        return "there is no k"
    if not stage.steady:
        return "k is provisional"
    return "one reading gives no uncertainty" if stage.k_ref_ci95_m_s is None else None

"""What a plateau, a run or a row of hand readings showed, before it is turned into k."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from permlab.methods.measurement import Measurement
from permlab.results import Flag

Status = Literal["steady", "unsteady", "rejected"]


@dataclass(frozen=True, slots=True)
class Determination:
    """Unless it is steady, its first flag says why not."""

    status: Status
    began_s: float
    until_s: float
    measured: Measurement | None = None
    steady_at_s: float | None = None
    flags: tuple[Flag, ...] = ()
    head_m: float | None = None  # this and the height are what is known even where nothing could be measured
    height_m: float | None = None
    by_hand: bool = False
    row: Mapping[str, float] | None = None
    opening_row: Mapping[str, float] | None = None
    duration_s: float | None = None

    def rejected(self, flag: Flag) -> "Determination":
        return replace(self, status="rejected", steady_at_s=None, flags=(flag, *self.flags))

    def __deepcopy__(self, memo: object) -> "Determination":
        return self

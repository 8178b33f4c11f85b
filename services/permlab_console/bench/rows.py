"""A test's hand readings as they now stand, each with the point that it gave."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel, Field

from permlab.actions import MendRow
from permlab.archive import Archive, StoredTest
from permlab.channels import RATES, READ_AT, RESET
from permlab.messages.state import ResultMessage
from permlab.methods import Procedure
from permlab.readings import Readings
from permlab.results import Point
from permlab.sheet import Sheet

SAME_ROW_S = 1e-4  # rows are entered at least a millisecond apart
Cells = Mapping[str, float]


class BenchRow(BaseModel):
    at_s: float = Field(description="When it was entered, in seconds from the first reading. This names it.")
    time: float | None = Field(description="When it was read, in Unix seconds, if that is known.")
    reset: bool = Field(description="The burettes were reset before it.")
    values: dict[str, float] = Field(description="By channel, in SI, with every mend.")
    mended: dict[str, float | None] = Field(description="What each mended cell held when it was entered.")
    stage: int = Field(description="From 1.")
    point: Point | None = Field(description="None for a row that only begins an interval, or lies within a load.")

    @property
    def cells(self) -> dict[str, float]:
        """As the reducer takes them."""
        return self.values | ({} if self.time is None else {READ_AT: self.time}) | ({RESET: 1.0} if self.reset else {})


def has_loads(sheet: Sheet) -> bool:
    return sheet.method.procedure(sheet.conditions.keys()) is Procedure.LOAD_STEPS


def is_clock_reading(sheet: Sheet, channels: Sequence[str] | Cells) -> bool:
    """Whether a row of these needs the row before it, and the time between them, to give a k."""
    return not has_loads(sheet) and not {"duration", *RATES} & {*channels, *sheet.conditions}


def table_of(t: Sequence[float], rows: Sequence[Cells]) -> Readings:
    names = dict.fromkeys(name for row in rows for name in row)
    return Readings(np.array(t), {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}, True)


def bench_rows(archive: Archive, test: StoredTest, stored: ResultMessage | None) -> list[BenchRow]:
    if (table := archive.hand_rows(test)) is None:
        return []
    first_t = stored.first_t if stored and stored.first_t is not None else float(table.t[0])
    stages = stored.result.stages if stored else []
    stages_began = [stage.began_s - SAME_ROW_S for stage in stages]
    points = {_key(point.began_s): point for stage in stages for point in stage.points}
    mends: dict[int, dict[str, float | None]] = {}
    for action in archive.reducer_actions(test.id):
        if isinstance(action, MendRow):
            mends.setdefault(_key(action.at_s), {}).update(action.values)
    rows = []
    for index, t in enumerate(table.t.tolist()):
        at_s = (round(t * 1e6) - round(first_t * 1e6)) / 1e6  # as the reducer counts it
        entered = {name: float(column[index]) for name, column in table.values.items() if not math.isnan(column[index])}
        mend = mends.get(_key(at_s), {})
        values = {name: value for name, value in (entered | mend).items() if value is not None}
        rows.append(
            BenchRow(
                at_s=at_s,
                time=values.pop(READ_AT, None if test.recorded else t),
                reset=bool(values.pop(RESET, 0)),
                values=values,
                mended={name: entered.get(name) for name in mend if mend[name] != entered.get(name)},
                stage=max(bisect_right(stages_began, at_s), 1),
                point=points.get(_key(at_s)),
            )
        )
    return rows


def _key(at_s: float) -> int:
    return round(at_s * 1e6)
